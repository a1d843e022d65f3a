"""The default eps: a billionth of the spread, and never finer than float64 can write the answer.

The spread is the weighted harmonic mean of the distances from a central point to the foci, less
the one nearest that point. A far outlier adds next to nothing to it.
"""

import numpy as np

from fermat_jax._arithmetic.host import SMALLEST
from fermat_jax._arithmetic.rounding import UNIT

RELATIVE = 1e-9
RESOLUTION = 2 * UNIT
"""Times ‖x‖, at least the diagonal of the cell of the float64 grid that holds x."""


def length(vectors: np.ndarray) -> np.ndarray:
    """An estimate of the length along the last axis, at any scale."""
    with np.errstate(all="ignore"):
        return np.minimum(np.hypot.reduce(abs(vectors), axis=-1), np.finfo(float).max)


def resolution(point: np.ndarray) -> np.ndarray:
    return np.maximum(RESOLUTION * length(point), 2 * point.shape[-1] * SMALLEST)


def default_eps(points: np.ndarray, weights: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """For clean (n, k, d) points, with the spread measured from the (n, d) centres."""
    with np.errstate(all="ignore"):
        r = np.where(weights > 0, length(points - centre[:, None]), np.inf)
        nearest = points[np.arange(len(r)), r.argmin(1), None]
        w = np.where((points == nearest).all(2), 0, weights)
        w = w / w.max(1, keepdims=True)
        r = np.where(w > 0, r, np.inf)
        least = r.min(1)
        spread = least * (w.sum(1) / (w * (least[:, None] / r)).sum(1))
        return np.maximum(RELATIVE * np.nan_to_num(spread), resolution(centre))


def coordinate_median(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A central point that no minority of the weight can drag: (n, d) from (n, k, d)."""
    each = np.arange(len(points))[:, None, None]
    order = np.argsort(points, axis=1)
    with np.errstate(under="ignore"):
        passed = np.cumsum((weights / weights.max(1, keepdims=True))[each, order], axis=1)
    middle = (2 * passed >= passed[:, -1:]).argmax(1, keepdims=True)
    return np.take_along_axis(points, np.take_along_axis(order, middle, 1), 1)[:, 0]
