"""Which arithmetic a traced program may use, and whether what it proves counts."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

from fermat_jax._arithmetic.devices import IEEE_PLATFORMS, search_device, trusted


def working_type() -> DTypeLike:
    """Float64, unless the default device only imitates it, as a TPU does with float32's range."""
    return jnp.float64 if search_device().platform in IEEE_PLATFORMS else jnp.float32


def _passes(platform: str) -> bool:
    try:
        devices = jax.local_devices(backend=platform)
    except RuntimeError:
        return False
    return all(map(trusted, devices))


def proofs_hold() -> Array:
    """Whether the program is being compiled for a platform whose devices here are all trusted.

    A trace does not know where it will run, so the choice is left to the compiler.
    """
    platforms = ("cpu", "cuda", "rocm")
    # The self-test must run now, and another thread is outside the caller's trace.
    with ThreadPoolExecutor(1) as outside:
        verdicts = [partial(jnp.array, verdict) for verdict in outside.map(_passes, platforms)]
    return lax.platform_dependent(
        default=partial(jnp.array, False), **dict(zip(platforms, verdicts, strict=True))
    )
