"""Bounds on the distance from a point to the minimisers."""
