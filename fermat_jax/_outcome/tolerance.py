"""The default eps: a billionth of the spread, and never finer than float64 can write the answer.

The spread is the weighted harmonic mean of the distances from the answer to the foci, less the one
nearest to it. A far outlier adds next to nothing to it.
"""

from typing import Annotated

import numpy as np

from fermat_jax._arithmetic.axes import Numbers, Places, Points, Weights
from fermat_jax._arithmetic.host import SMALLEST
from fermat_jax._arithmetic.rounding import UNIT, Number
from fermat_jax._outcome.estimates import length

RELATIVE = 1e-9
RESOLUTION = 2 * UNIT
"""Times ‖x‖, at least the diagonal of the cell of the float64 grid that holds x."""

Distances = Annotated[np.ndarray, "n k"]


def eps_formula(spread: Number, size: Number, least: float) -> Number:
    """For an answer of length `size`, on the host or in a kernel, whose `least` eps differs."""
    maximum = spread.__array_namespace__().maximum
    return maximum(RELATIVE * spread, maximum(RESOLUTION * size, least))


def eps_for_spread(spread: Numbers, answer: Places) -> Numbers:
    with np.errstate(under="ignore"):
        return eps_formula(spread, length(answer), 2 * answer.shape[-1] * SMALLEST)


def resolution(point: Places) -> Numbers:
    """The finest default there is at these points."""
    return eps_for_spread(np.zeros(len(point)), point)


def default_eps(points: Points, weights: Weights, answer: Places) -> Numbers:
    """For valid foci."""
    distances, shares = condensed(points, weights, answer)
    return eps_for_spread(np.where(shares[:, 1] > 0, distances[:, 1], 0), answer)


def condensed(points: Points, weights: Weights, centre: Places) -> tuple[Distances, Weights]:
    """Two foci that stand for these: the place nearest the centre, and the others' harmonic mean.

    Their weights are in units of the largest weight.
    """
    with np.errstate(all="ignore"):
        r = np.where(weights > 0, length(points - centre[:, None]), np.inf)
        nearest = (points == points[np.arange(len(r)), r.argmin(1), None]).all(2)
        others = np.where(nearest, 0, weights)
        w = others / others.max(1, keepdims=True)
        beyond = np.where(w > 0, r, np.inf)
        least = beyond.min(1)
        mean = least * (w.sum(1) / (w * (least[:, None] / beyond)).sum(1))
        shares = weights / weights.max(1, keepdims=True)
        totals = [(shares * nearest).sum(1), (shares * ~nearest).sum(1) + SMALLEST * (mean > 0)]
        return np.nan_to_num(np.stack([r.min(1), mean], 1)), np.nan_to_num(np.stack(totals, 1))
