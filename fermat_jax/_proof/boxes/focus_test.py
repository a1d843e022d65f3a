"""The paper's O(kd) test of one focus, on the host and on the foci as they were given."""

from typing import Annotated

import numpy as np

from fermat_jax._arithmetic.axes import Indices, Points, Weights
from fermat_jax._arithmetic.balls import precision
from fermat_jax._arithmetic.interval import Interval, in_float64
from fermat_jax._arithmetic.rounding import TINY, gamma
from fermat_jax._proof.point.balls import BallEvaluation, BallFoci

_BITS = (128, 4096)
_MOST_FOCI = 2**18  # Balls take a few seconds for so many.


@in_float64
def surplus(points: Points, weights: Weights, focus: Indices) -> Interval:
    """For n instances, w − ‖g‖: the weight at a focus, less the length of the others' gradient.

    The focus is a minimiser if and only if this is at least zero. Differences of foci must be
    finite, and weights at most 1 and within 2⁻¹⁰⁰⁰ of the true ones.
    """
    n, k, d = points.shape
    offsets = points[np.arange(n), focus, None] - points
    size = abs(offsets).max(-1, keepdims=True)
    # Each offset has its own scale, so no focus is too near or too far.
    offsets = np.ldexp(offsets, -np.frexp(size)[1])
    directions = offsets / np.sqrt((offsets * offsets).sum(-1, keepdims=True))
    terms = np.where(size == 0, 0, weights[..., None] * directions)
    held = np.where(size[..., 0] == 0, weights, 0).sum(1)
    # In IEEE arithmetic a term has a difference, a length of (d + 3)/2 + 1 units, a quotient and a
    # product. Only adding a term that is not zero rounds. `TINY` covers the weights' own error.
    additions = np.count_nonzero(weights, axis=1)
    share = (additions + (d + 3) / 2 + 5) * gamma(1)
    slack = share[:, None] * abs(terms).sum(1) + k * TINY
    gradient = terms.sum(1) + Interval(-slack, slack)
    return held + Interval(-share * held, share * held) - gradient.norm()


def is_answer_exactly(
    points: Annotated[np.ndarray, "k d"], weights: Annotated[np.ndarray, "k"], focus: int
) -> bool:
    """True proves that the focus is a minimiser, even if its surplus is exactly zero."""
    if np.count_nonzero(weights) > _MOST_FOCI:
        return False
    foci = BallFoci(points, weights)
    for bits in _BITS:
        with precision(bits):
            at = BallEvaluation(foci, points[focus].tolist())
            if at.is_answer or at.slope > 0:
                break
    return at.is_answer
