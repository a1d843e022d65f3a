"""From what the paper's tests prove of boxes, to verdicts."""

import numpy as np

from fermat_jax._arithmetic.axes import Indices, Numbers, Points, Weights
from fermat_jax._arithmetic.host import scale_down, scale_up
from fermat_jax._arithmetic.interval import Interval
from fermat_jax._proof.boxes.frame import Frame
from fermat_jax._proof.verdict import Verdict, at_foci, bounded


def of_enclosures(frame: Frame, boxes: Interval) -> Verdict:
    """For boxes in these frames that are proven to hold the minimisers."""
    return bounded(*frame.restore(boxes))


def of_values(values: Interval, exponent: Numbers, dimension: int) -> Verdict:
    """For enclosures of the least φ, in units of 2^exponent."""
    value = np.stack([scale_down(values.lo, exponent), scale_up(values.hi, exponent)], 1)
    blank = Verdict.unknown(len(value), dimension)
    return bounded(blank.point, blank.error, value)


def of_foci(points: Points, weights: Weights, focus: Indices) -> Verdict:
    """For foci that have passed the focus test. The first of positive weight there is named."""
    places = points[np.arange(len(points)), focus]
    copies = (points == places[:, None]).all(2) & (weights > 0)
    return at_foci(places, copies.argmax(1))
