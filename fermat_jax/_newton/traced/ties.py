"""Ties: foci on one line, with half of the weight on either side of a gap between two of them.

Every point of the gap is then a minimiser (see `_proof/point/collinear.py`), and its middle is
returned.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from fermat_jax._newton.traced.start import least


class Tie(NamedTuple):
    found: Array  # the foci tie, as far as floating point can tell
    proven: Array  # they tie exactly
    middle: Array  # (d,): the mean of the gap's ends, with one rounding
    shares: Array  # (k,): each focus's part in that mean; zero unless found


def tie_at(points: Array, weights: Array, index: Array) -> Tie:
    """Look for a tie that has the focus `index` for one end. No number may be subnormal."""
    a, live = points[index], weights > 0
    square = ((points - a) ** 2).sum(1)
    others = live & (square > 0)
    inverse = jnp.where(others, 1 / jnp.sqrt(square), 0)
    pull = ((weights * inverse)[:, None] * (points - a)).sum(0)
    cosine = ((points - a) * pull).sum(1) * inverse / jnp.sqrt((pull * pull).sum())
    ahead = others & (cosine > 0)
    b = points[least(jnp.where(ahead, square, jnp.inf))]
    noise = 16 * float(jnp.finfo(points.dtype).eps)
    straight = (~others | (abs(cosine) >= 1 - noise)).all()
    balanced = jnp.where(ahead, weights, 0).sum() == jnp.where(ahead, 0, weights).sum()

    # The proof only compares and counts: equal weights, and half of the foci on either side.
    at_a, at_b = (points == a).all(1) & live, (points == b).all(1) & live
    side_a, side_b = at_a, at_b
    if points.shape[1] == 1:
        side_a = live & (points[:, 0] <= jnp.minimum(a, b))
        side_b = live & (points[:, 0] >= jnp.maximum(a, b))
    proven = (
        (~live | ((side_a != side_b) & (weights == weights.max()))).all()
        & (side_a.sum() == side_b.sum())
        & live.any()
    )
    found = proven | (straight & balanced & ahead.any())
    on_a, on_b = jnp.where(at_a, weights, 0), jnp.where(at_b, weights, 0)
    shares = jnp.where(found, (on_a / on_a.sum() + on_b / on_b.sum()) / 2, 0)
    return Tie(found, proven, (a + b) / 2, shares)
