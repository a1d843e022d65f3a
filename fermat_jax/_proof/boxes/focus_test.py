"""The paper's O(kd) test of one focus, on the host and on the foci as they were given."""

import numpy as np

from fermat_jax._arithmetic.interval import Interval, in_float64
from fermat_jax._arithmetic.rounding import TINY, gamma


@in_float64
def surplus(points: np.ndarray, weights: np.ndarray, focus: np.ndarray) -> Interval:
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
