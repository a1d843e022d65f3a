"""Move numbers between the caller's types and the kernels' range, on the device.

Conversions and products may flush subnormals, so numbers are taken apart by their bits.
"""

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

from fermat_jax._arithmetic.bits import bits
from fermat_jax._arithmetic.sums import settled

NO_HEIGHT = -4096
"""The height of zero: less than that of any other number."""


def _magnitude(x: Array) -> Array:
    return bits(x) & jnp.iinfo(bits(x).dtype).max


def _digits(x: Array) -> Array:
    """The significand as a signed integer."""
    magnitude, one = _magnitude(x), 1 << jnp.finfo(x.dtype).nmant
    digits = jnp.where(magnitude < one, magnitude, magnitude & (one - 1) | one)
    return jnp.where(bits(x) < 0, -digits, digits)


def with_sign_of(x: Array) -> Array:
    """A normal number of the sign of x, or zero if x is.

    Comparing bits is not enough: LLVM can turn that back into a comparison of floats, which takes
    subnormals for zero. It does not see through this product.
    """
    digits = _digits(x).astype(jnp.float32)
    return digits * abs(digits)


def _exponent(magnitude: Array, info: jnp.finfo) -> Array:
    return jnp.maximum((magnitude >> info.nmant).astype(jnp.int32), 1) + (info.minexp - 1)


def height(x: Array) -> Array:
    """An e with |x| < 2^e along the last axis: the least one, unless all of x is subnormal."""
    largest = _magnitude(x).max(-1)
    zero = with_sign_of(lax.bitcast_convert_type(largest, x.dtype)) == 0
    return jnp.where(zero, NO_HEIGHT, _exponent(largest, jnp.finfo(x.dtype)) + 1)


def scaled(x: Array, shift: Array | int, dtype: DTypeLike) -> Array:
    """x·2^shift in a type at least as wide: exact if that is a normal number, and otherwise zero
    or infinite. What is not finite stays as it is."""
    source, target = jnp.finfo(x.dtype), jnp.finfo(dtype)
    fraction = _digits(x).astype(dtype) * 2.0**-source.nmant
    exponent = jnp.clip(_exponent(_magnitude(x), source) + shift, target.minexp - 1, target.maxexp)
    # The lowest exponent field spells zero, and the highest infinity.
    field = (exponent - (target.minexp - 1)).astype(f"int{target.bits}")
    product = fraction * lax.bitcast_convert_type(field << target.nmant, dtype)
    return jnp.where(
        jnp.isfinite(x), jnp.where(abs(product) >= target.tiny, product, 0), x.astype(dtype)
    )


def narrowed(x: Array, dtype: DTypeLike) -> Array:
    """x rounded to a finite number of `dtype` that no later copy can flush or round again."""
    most = float(min(jnp.finfo(dtype).max.item(), jnp.finfo(x.dtype).max.item()))
    least = float(jnp.finfo(jnp.promote_types(dtype, jnp.float32)).tiny)
    kept = jnp.where(abs(x) < least, 0, jnp.clip(x, -most, most))
    return settled(kept.astype(dtype))


def scaled_up(bound: Array, shift: Array | int, dtype: DTypeLike) -> Array:
    """At least bound·2^shift in float32 or float64, for a normal or zero float64 bound."""
    info = jnp.finfo(dtype)
    # The product and the conversion each lose at most a factor 1 − eps/2, and the scaling is
    # exact unless the result is below `tiny`, or infinite.
    padded = scaled(bound * (1 + 2 * float(info.eps)), shift, bound.dtype)
    return jnp.where(bound == 0, 0, jnp.maximum(padded, float(info.tiny))).astype(dtype)
