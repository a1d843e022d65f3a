"""A focus to start from that no minority of the weight can drag away. Nothing here is trusted.

From a focus that lies many orders of magnitude out, every order costs the search a round or more.
"""

import jax.numpy as jnp
from jax import Array, lax

from fermat_jax._arithmetic.bits import bits

_SAMPLED_COORDINATES = 16


def argmin(scores: Array) -> Array:
    """`jnp.argmin`, which JAX cannot lower for float64 if the caller has x64 off."""
    index = jnp.arange(len(scores), dtype=jnp.int32)
    return jnp.where(scores == scores.min(), index, len(scores) - 1).min()


def upper_median(keys: Array, weights: Array, digits: int) -> Array:
    """For each column of (k, m) integers in [0, 2^digits), the least that has more than half of
    the weight at or below it. It is found digit by digit, which is quicker than XLA's sort."""
    half = weights.sum() / 2

    def refine(_: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        found, digit = carry
        under = jnp.where(keys < found + digit, weights[:, None], 0).sum(0)
        return jnp.where(under > half, found, found + digit), digit >> 1

    first = jnp.zeros_like(keys[0] + weights[0].astype(keys.dtype))
    return lax.fori_loop(0, digits, refine, (first, jnp.array(1 << (digits - 1), keys.dtype)))[0]


def robust_focus(points: Array, weights: Array, eligible: Array) -> Array:
    """The `eligible` focus nearest the coordinate-wise median, judged on a few coordinates."""
    sample = points[:, :: -(-points.shape[1] // _SAMPLED_COORDINATES)]
    width = 8 * points.dtype.itemsize
    largest, lowest = jnp.iinfo(bits(sample).dtype).max, 1 << (width - 2)

    def flipped(pattern: Array) -> Array:
        """Bit patterns in the order of their numbers, and back."""
        return jnp.where(pattern < 0, pattern ^ largest, pattern)

    # The last bit is given up, so that the keys are not negative.
    keys = upper_median((flipped(bits(sample)) >> 1) + lowest, weights, width - 1)
    centre = lax.bitcast_convert_type(flipped((keys - lowest) << 1), points.dtype)
    return argmin(jnp.where(eligible, ((sample - centre) ** 2).sum(1), jnp.inf))
