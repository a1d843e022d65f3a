"""Choose powers of two that bring the foci into the range of the working type. Not trusted."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp

from fermat_jax._newton.traced.start import upper_median
from fermat_jax._proof.traced.layout import Foci, PerFocus, Scalar
from fermat_jax._proof.traced.scaling import NO_HEIGHT, height

# By the width of the working type: the greatest height of a scaled focus, the least of a typical
# one, and the least of a coordinate. Float64's leave the certificate room for all of float32.
_HEIGHTS = {64: (250, -50, -128), 32: (40, -10, -50)}


class Shifts(NamedTuple):
    common: Scalar
    own: PerFocus
    least: float  # Foci closer together than the kernels resolve would trap the search.
    ordinary: PerFocus  # the foci that are not much larger than most


def focus_shifts(blocks: Sequence[Foci], weights: PerFocus) -> Shifts:
    """A focus so far out that the others would underflow is drawn in along its ray from the
    origin: its pull barely changes, but the problem is no longer exact."""
    top, floor, least = _HEIGHTS[jnp.finfo(weights.dtype).bits]
    heights = reduce(jnp.maximum, map(height, blocks))
    counted = jnp.where(weights > 0, heights, NO_HEIGHT)
    typical = upper_median(counted[:, None] - NO_HEIGHT, weights, 13)[0] + NO_HEIGHT
    shift = top - counted.max()
    shift = jnp.where(typical == NO_HEIGHT, shift, jnp.maximum(shift, floor - typical))
    ordinary = (weights > 0) & (heights <= typical + 1)
    return Shifts(shift, jnp.minimum(shift, top - heights), 2.0**least, ordinary)
