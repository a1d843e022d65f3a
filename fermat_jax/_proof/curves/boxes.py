"""Which boxes a level set may meet, and the corners that those boxes give the outer polygon."""

from typing import Annotated

import numpy as np
from jax import Array

from fermat_jax._arithmetic.interval import Interval, ends
from fermat_jax._proof.boxes.soft_functions import LIGHTEST, BlurredFoci, exact_foci, pull
from fermat_jax._proof.boxes.table import FociTable
from fermat_jax._proof.curves.enclosure import Enclosure
from fermat_jax._proof.curves.frame import LevelFrame
from fermat_jax._proof.curves.polygons import convex_hull
from fermat_jax._proof.curves.sandwich import Probes


def box_foci(frame: LevelFrame) -> BlurredFoci:
    """One instance's columns for `steepness`, which must not lose a focus to flushing."""
    return exact_foci(frame.points, np.maximum(frame.weights, LIGHTEST))


def square_around(curves: list[Enclosure]) -> Annotated[np.ndarray, "2 2"]:
    """The lower and the upper corner of about a square that contains all these curves."""
    corners = np.concatenate([curve.outer for curve in curves])
    lo, hi = corners.min(axis=0), corners.max(axis=0)
    margin = (1.1 * (hi - lo).max() - (hi - lo)) / 2
    return np.stack([np.minimum(lo - margin, lo), np.maximum(hi + margin, hi)])


def steepness(table: FociTable[BlurredFoci], row: Array, box: Interval) -> Array:
    """max □‖∇φ(B)‖, which is a Lipschitz constant of φ on the box."""
    return pull(table.row(row), box).norm.hi


def may_meet(frame: LevelFrame, boxes: Interval, middles: Probes, steep: np.ndarray) -> np.ndarray:
    """False proves that a box misses the curve: r ∉ □φ(B), by the paper's Lemma 4.1.

    φ − r at the middle comes from a probe, which unlike a plain sum stays sharp when r is barely
    above the optimum. `steep` is each box's `steepness`, which says nothing of a middle outside it.
    It is that of the foci as scaled. Where scaling underflowed, their φ is within 2⁻¹⁰⁷⁴W of the
    true one, which the outward rounding of `change` covers.
    """
    held = ((boxes.lo <= middles.point) & (middles.point <= boxes.hi)).all(axis=1)
    lipschitz = np.where(held, np.minimum(steep, frame.total), frame.total)
    change = ((boxes - middles.point).norm() * lipschitz).hi
    return ~(ends(middles.lower, middles.upper) + ends(-change, change)).misses(0.0)


def covered(frame: LevelFrame, corners: np.ndarray, boxes: Interval) -> np.ndarray:
    """The corners of a convex polygon that holds these corners and boxes, and scales back."""
    lo, hi = frame.snap_outwards(boxes.lo, boxes.hi)
    mixed = np.c_[lo[:, 0], hi[:, 1]], np.c_[hi[:, 0], lo[:, 1]]
    corners = np.concatenate([corners, lo, hi, *mixed])
    return corners[convex_hull(corners)]
