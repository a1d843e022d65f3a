"""Bounds on the cost of several facilities. docs/facilities-bound.md derives them."""
