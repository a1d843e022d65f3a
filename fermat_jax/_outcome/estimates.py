"""Lengths and centres that guide a search. No proof rests on them."""

import numpy as np

from fermat_jax._arithmetic.axes import Indices, Places, Points, Weights


def length(vectors: np.ndarray) -> np.ndarray:
    """The length along the last axis, at any scale."""
    with np.errstate(all="ignore"):
        return np.minimum(np.hypot.reduce(abs(vectors), axis=-1), np.finfo(float).max)


def coordinate_median(points: Points, weights: Weights) -> Places:
    """A central point that no minority of the weight can drag."""
    each = np.arange(len(points))[:, None, None]
    order = np.argsort(points, axis=1)
    with np.errstate(under="ignore"):
        passed = np.cumsum((weights / weights.max(1, keepdims=True))[each, order], axis=1)
    middle = (2 * passed >= passed[:, -1:]).argmax(1, keepdims=True)
    return np.take_along_axis(points, np.take_along_axis(order, middle, 1), 1)[:, 0]


def focus_nearest_to(centre: Places, points: Points, weights: Weights) -> Indices:
    """Among those of positive weight."""
    with np.errstate(all="ignore"):
        return np.where(weights > 0, length(points - centre[:, None]), np.inf).argmin(1)
