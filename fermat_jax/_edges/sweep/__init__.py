"""Sweeps: a config names a grid of cells, a worker measures each, a folder keeps the records."""
