"""The choice of a frame and of root boxes. Any choice is correct; a good one saves boxes."""

import numpy as np

from fermat_jax._arithmetic.axes import Flags, Places, Points, Weights
from fermat_jax._arithmetic.interval import Interval, ends
from fermat_jax._outcome.estimates import coordinate_median
from fermat_jax._proof.boxes.frame import Axes, Frame

_FLAT = 2.0**-40  # A side this much shorter than the longest is little more than rounding.
_SAMPLE = 1023  # Foci that stand for more in choosing an origin.
_CORRELATION = 0.7  # Of two axes in the Hessian, beyond which other axes are better.


def choose_frame(points: Points, weights: Weights, pca: bool, axes: Axes | None = None) -> Frame:
    """A frame in which the foci are at most √d from the origin, by default on their principal axes.

    Moving a focus into the frame blurs it in proportion to its distance from the origin. So the
    origin is the weighted median of each coordinate, which no far outlier can drag from the answer.
    """
    n, _, d = points.shape
    weights = weights / weights.max(1, keepdims=True)
    origin = _origin(points, weights)
    offsets = points - origin[:, None]
    size = np.maximum(offsets.max(1), -offsets.min(1)).max(1)
    if axes is None and pca:
        offsets /= size[:, None, None]
        offsets -= (weights[:, None] @ offsets) / weights.sum(1)[:, None, None]
        axes = _principal(_scatter(offsets, weights))
    elif axes is None:
        axes = np.broadcast_to(np.eye(d), (n, d, d))
    return Frame.of(origin, axes, np.frexp(size)[1])


def _origin(points: Points, weights: Weights) -> Places:
    """Equal weights need no sorting, and many foci are sampled in proportion to theirs."""
    if points.shape[1] > _SAMPLE:
        shares = (np.arange(_SAMPLE) + 0.5) / _SAMPLE
        picks = np.array([np.searchsorted(sums, shares * sums[-1]) for sums in weights.cumsum(1)])
        points = points[np.arange(len(points))[:, None], picks]
    elif weights.min() < 1:
        return coordinate_median(points, weights)
    middle = (points.shape[1] - 1) // 2
    return np.partition(points, middle, axis=1)[:, middle].copy()


def _scatter(offsets: Points, weights: Weights) -> Axes:
    return (weights[..., None] * offsets).transpose(0, 2, 1) @ offsets


def _principal(scatter: Axes) -> Axes:
    return np.linalg.eigh(scatter)[1][..., ::-1].copy()


def valley_axes(points: Points, weights: Weights, hulls: Interval) -> tuple[Flags, Axes]:
    """Whether φ has a valley across the present axes within each hull, and the axes along it.

    They are those of ∇²φ = Σ (wᵢ/rᵢ³)(rᵢ²I − vᵢvᵢᵀ) at the hull's middle, with no rᵢ in the
    divisor less than the hull's size. So neither a far focus nor a near one decides them alone.
    """
    d = points.shape[-1]
    offsets = (points - hulls.mid[:, None]) / (hulls.hi - hulls.lo).max(1)[:, None, None]
    offsets = np.nan_to_num(offsets).clip(-1e100, 1e100)
    distances = np.maximum(np.linalg.norm(offsets, axis=2), 1)
    scatter = _scatter(offsets / distances[..., None], weights / distances)
    # On the diagonal, the sum of the other squares does not cancel.
    diagonal = np.sqrt(np.diagonal(scatter, axis1=1, axis2=2) @ (1 - np.eye(d)))
    across = abs(scatter) * (1 - np.eye(d)) > _CORRELATION * diagonal[:, None] * diagonal[..., None]
    return across.any((1, 2)), _principal(scatter)


def unflattened(boxes: Interval) -> Interval:
    """Boxes whose flat sides are as long as their shortest other side.

    No test could tell the two halves of a flat side apart, so each would double the frontier.
    """
    sides = boxes.hi - boxes.lo
    flat = sides < _FLAT * sides.max(-1, keepdims=True)
    return widened(boxes, np.where(flat, np.inf, sides).min(-1, keepdims=True))


def widened(boxes: Interval, sides: np.ndarray) -> Interval:
    """Boxes that contain these, with at least about the given sides.

    Two thirds of the growth go to one side, so that no later cut falls on the old middle.
    """
    growth = np.maximum(sides - (boxes.hi - boxes.lo), 0) / 3
    return ends(boxes.lo - growth, boxes.hi + 2 * growth)
