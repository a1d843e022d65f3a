"""Ties: foci on one line, with half of the weight on either side of a gap between two of them.

Every point of the gap is then a minimiser (see `_proof/point/collinear.py`), and its middle is
returned. Nothing here is trusted.
"""

from typing import NamedTuple

import jax.numpy as jnp

from fermat_jax._newton.traced.linear import or_one
from fermat_jax._newton.traced.start import argmin
from fermat_jax._proof.traced.layout import Foci, PerFocus, Scalar


class SeenTie(NamedTuple):
    found: Scalar  # the foci tie, as far as floating point can tell
    partner: Scalar  # the focus at the other end of the gap


def tie_at(points: Foci, weights: PerFocus, index: Scalar) -> SeenTie:
    """Look for a tie that has the focus `index` for one end. No number may be subnormal."""
    a, live = points[index], weights > 0
    square = ((points - a) ** 2).sum(1)
    others = live & (square > 0)
    inverse = jnp.where(others, 1 / jnp.sqrt(square), 0)
    pull = ((weights * inverse)[:, None] * (points - a)).sum(0)
    cosine = ((points - a) * pull).sum(1) * inverse / jnp.sqrt((pull * pull).sum())
    ahead = others & (cosine > 0)
    noise = 16 * float(jnp.finfo(points.dtype).eps)
    collinear = (~others | (abs(cosine) >= 1 - noise)).all()
    balanced = jnp.where(ahead, weights, 0).sum() == jnp.where(ahead, 0, weights).sum()
    return SeenTie(collinear & balanced & ahead.any(), argmin(jnp.where(ahead, square, jnp.inf)))


def by_weight(weights: PerFocus, chosen: PerFocus) -> PerFocus:
    """Shares of one among the `chosen` foci, or zeros if they have no weight."""
    weights = jnp.where(chosen, weights, 0)
    return weights / or_one(weights.sum())


def tie_shares(tied: Scalar, weights: PerFocus, at_one: PerFocus, at_other: PerFocus) -> PerFocus:
    """Each focus's part in the mean of the gap's ends; zeros unless `tied`."""
    return jnp.where(tied, (by_weight(weights, at_one) + by_weight(weights, at_other)) / 2, 0)
