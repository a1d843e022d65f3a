"""Exact conversion where some of the numbers may be traced."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from fermat_jax._arithmetic.conversion.containers import Given, is_tracer
from fermat_jax._arithmetic.conversion.numbers import exact_array
from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._arithmetic.subnormals import host_subnormals
from fermat_jax._arithmetic.sums import settled

FLOATS = (jnp.bfloat16, jnp.float16, jnp.float32, jnp.float64)


@host_subnormals()
def exact_operand(given: Given, name: str) -> Array | np.ndarray:
    """As `exact_array`, but a JAX array stays where it is, and lists may hold tracers.

    Anything else stays on the host, so that JAX does not round it to float32. A JAX array of
    `is_long` integers may hold values that float64 rounds: that is for the proof to test.
    """
    if isinstance(given, list | tuple) and _tracers(given):
        names = [f"{name}[{i}]" for i in range(len(given))]
        return exact_stack(list(map(exact_operand, given, names)), names, name)
    if not isinstance(given, Array):
        return exact_array(given, name)
    if not any(jnp.issubdtype(given.dtype, kind) for kind in (*FLOATS, jnp.integer, jnp.bool_)):
        raise ValueError(f"{name} must hold real numbers of 16 to 64 bits, not {given.dtype}")
    return given


@host_subnormals()
def exact_float64(given: Given, name: str) -> Array | np.ndarray:
    """Exactly the same numbers in float64: a NumPy array, unless some are traced.

    A traced value is stored. Otherwise the compiler could fuse the caller's last product or
    constant into the next sum, which would then enclose some other number's result.
    """
    if not (tracers := _tracers(given)):
        return exact_array(given, name).astype(np.float64, copy=False)
    for tracer in tracers:
        if tracer.dtype != np.float64:
            raise ValueError(
                f"{name} is traced as {tracer.dtype}, so JAX may already have rounded it. Pass "
                "float64, and call the transformed function inside `with jax.enable_x64(True):`."
            )
    value = jnp.asarray(exact_operand(given, name))
    return jnp.where(jnp.isnan(value), np.nan, settled(value))


def is_long(dtype: np.dtype) -> bool:
    """Whether this is an integer type that float64 may round."""
    return bool(jnp.issubdtype(dtype, jnp.integer) and dtype.itemsize == 8)


def widened(x: Array) -> Array:
    """x in float64, with its derivative. A plain conversion may flush subnormals."""
    plain = x.astype(jnp.float64)
    if x.dtype not in FLOATS or x.dtype == jnp.float64:
        return plain
    info = jnp.finfo(x.dtype)
    pattern = lax.bitcast_convert_type(lax.stop_gradient(x), f"int{info.bits}")
    magnitude = pattern & jnp.iinfo(pattern.dtype).max
    digits = jnp.where(pattern < 0, -magnitude, magnitude).astype(jnp.float64)
    subnormal = digits * 2.0 ** (info.minexp - info.nmant) + (plain - lax.stop_gradient(plain))
    return jnp.where(magnitude < 1 << info.nmant, subnormal, plain)


def _tracers(given: Given) -> list[Array]:
    leaves = jax.tree.leaves(given) if isinstance(given, list | tuple) else [given]
    return list(filter(is_tracer, leaves))


@host_subnormals()
def exact_stack(parts: list[Array | np.ndarray], names: list[str], name: str) -> Array | np.ndarray:
    """Results of `exact_operand` along a new axis. JAX's own promotion would round some."""
    for part, place in zip(parts, names, strict=True):
        if part.shape != parts[0].shape:
            raise ValueError(
                f"{name} is not rectangular: {place} has shape {part.shape}, "
                f"but {names[0]} has shape {parts[0].shape}"
            )
    if not any(isinstance(part, Array) for part in parts):
        return exact_array(parts, name)
    with kernel_settings():
        if len({part.dtype for part in parts}) == 1:
            return jnp.stack(parts)
        for part in parts:
            if isinstance(part, Array) and is_long(part.dtype):
                raise ValueError(
                    f"{name} mixes {part.dtype} with other types; convert it to float64"
                )
        return jnp.stack(
            [widened(x) if isinstance(x, Array) else x.astype(np.float64) for x in parts]
        )
