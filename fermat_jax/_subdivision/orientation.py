"""The choice of a frame and of root boxes. Any choice is correct; a good one saves boxes."""

import numpy as np

from fermat_jax._arithmetic.interval import Interval, ends
from fermat_jax._outcome.estimates import coordinate_median
from fermat_jax._proof.boxes.frame import Frame

_FLAT = 2.0**-40  # A side this much shorter than the longest is little more than rounding.


def choose_frame(points: np.ndarray, weights: np.ndarray, pca: bool) -> Frame:
    """A frame in which the foci are at most √d from the origin, along their principal axes.

    Moving a focus into the frame blurs it in proportion to its distance from the origin. So the
    origin is the weighted median of each coordinate, which no far outlier can drag from the answer.
    """
    n, _, d = points.shape
    origin = coordinate_median(points, weights)
    offsets = points - origin[:, None]
    exponent = np.frexp(abs(offsets).max((1, 2)))[1]
    axes = np.broadcast_to(np.eye(d), (n, d, d))
    if pca:
        offsets = np.ldexp(offsets, -exponent[:, None, None])
        offsets -= (weights[:, None] @ offsets) / weights.sum(1)[:, None, None]
        scatter = (weights[..., None] * offsets).transpose(0, 2, 1) @ offsets
        axes = np.linalg.eigh(scatter)[1][..., ::-1].copy()
    return Frame.of(origin, axes, exponent)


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
