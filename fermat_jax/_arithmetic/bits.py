"""Floats by their bit patterns, which no flushing or fast-math can change."""

import jax.numpy as jnp
from jax import Array, lax


def bits(x: Array) -> Array:
    """The bit pattern, which tells a subnormal from zero.

    Never test it for "zero of either sign": LLVM turns that back into a comparison of floats.
    """
    return lax.bitcast_convert_type(x, jnp.dtype(f"int{8 * x.dtype.itemsize}"))


def is_nan(x: Array) -> Array:
    return bits(x) & jnp.iinfo(bits(x).dtype).max > bits(jnp.array(jnp.inf, x.dtype))


def _index_mask(k: int) -> int:
    return (1 << (k - 1).bit_length()) - 1


def ranked(score: Array, index: Array, k: int) -> Array:
    """A non-negative score with an index below k in its last bits: an argmax that vectorises."""
    return bits(score) & ~_index_mask(k) | (_index_mask(k) - index).astype(bits(score).dtype)


def rank_index(key: Array, k: int) -> Array:
    """The index inside a result of `ranked`."""
    return jnp.minimum(_index_mask(k) - (key & _index_mask(k)), k - 1).astype(jnp.int32)
