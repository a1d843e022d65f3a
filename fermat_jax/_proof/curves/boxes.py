"""Which boxes a level set may meet, and the polygon that those boxes prove."""

import numpy as np
from jax import Array

from fermat_jax._arithmetic.interval import Interval, ends
from fermat_jax._proof.boxes.soft_functions import IntervalFoci, pull
from fermat_jax._proof.curves.polygons import convex_hull
from fermat_jax._proof.curves.sandwich import Probes


def steepness(foci: IntervalFoci, box: Interval) -> Array:
    """max □‖∇φ(B)‖, which is a Lipschitz constant of φ on the box."""
    return pull(foci, box).norm.hi


def may_meet(boxes: Interval, middles: Probes, lipschitz: np.ndarray) -> np.ndarray:
    """False proves that a box misses the curve: r ∉ □φ(B), by the paper's Lemma 4.1.

    φ − r at the middle comes from a probe, which unlike a plain sum stays sharp when r is barely
    above the optimum. The middle must lie in the box.
    """
    change = ((boxes - middles.point).norm() * lipschitz).hi
    return ~(ends(middles.lower, middles.upper) + ends(-change, change)).misses(0.0)


def hull_of_boxes(lo: np.ndarray, hi: np.ndarray) -> np.ndarray:
    """If the boxes cover the curve, this contains the region, which is the curve's hull."""
    corners = np.concatenate([lo, hi, np.c_[lo[:, 0], hi[:, 1]], np.c_[hi[:, 0], lo[:, 1]]])
    return corners[convex_hull(corners)]
