"""Estimates of a polygon's size."""

import numpy as np


def directions(count: int) -> np.ndarray:
    """`count` unit vectors at equal angles."""
    angles = np.arange(count) * (2 * np.pi / count)
    return np.stack([np.cos(angles), np.sin(angles)], axis=1)


def diameter(polygon: np.ndarray) -> float:
    """An estimate of the diameter, at most 0.2% short."""
    return float(np.ptp((polygon - polygon[0]) @ directions(64).T, axis=0).max())


def length(vectors: np.ndarray) -> np.ndarray:
    """An estimate for each of (n, 2) vectors."""
    return np.hypot(vectors[:, 0], vectors[:, 1])


def area(polygon: np.ndarray) -> float:
    """An estimate for a counter-clockwise polygon."""
    x, y = (polygon - polygon[0]).T
    return float(x[:-1] @ (y[1:] - y[:-1]) - y[:-1] @ (x[1:] - x[:-1])) / 2
