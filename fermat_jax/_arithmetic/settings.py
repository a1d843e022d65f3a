"""The settings that kernels and host arithmetic are written for, whatever the caller's are."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax

_SKIPPED_PASSES = (
    "while-loop-invariant-code-motion",  # Hoisting a slice of the foci out of a loop copies them.
    "cpu-parallel-task-assigner",  # The host's threads keep the cores busy with fewer hand-overs.
)


def compiler_options(platform: str) -> dict[str, Any]:
    """For kernels that the host calls. JAX refuses them inside another `jit`."""
    if platform != "cpu":
        return {}
    options = {
        "xla_disable_hlo_passes": ",".join(_SKIPPED_PASSES),
        "xla_cpu_prefer_vector_width": 512,
    }
    if jax.__version_info__ < (0, 11):
        # The older code generator compiles these kernels in half the time.
        options["xla_cpu_use_fusion_emitters"] = False
    return options


@contextmanager
def kernel_settings() -> Iterator[None]:
    """Float64, NumPy's promotion rules, and NaN and infinity as values; for this thread alone."""
    with (
        jax.enable_x64(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.debug_nans(False),
        jax.debug_infs(False),
    ):
        yield


def keeps_subnormals(least_normal: float = sys.float_info.min) -> bool:
    """Whether this thread's arithmetic does."""
    return least_normal / 4 * 4 == least_normal


@contextmanager
def host_subnormals() -> Iterator[None]:
    """Make this thread, and those it starts, keep subnormals, or refuse to go on.

    XLA flushes them in the threads that run its callbacks, and loading a library that was built
    with fast-math can do so for a whole program.
    """
    if keeps_subnormals():
        yield
        return
    refusal = RuntimeError(
        "this thread flushes subnormal numbers to zero, so nothing can be proven"
    )
    if sys.platform != "linux":
        raise refusal
    libc, before = ctypes.CDLL(None), ctypes.create_string_buffer(256)
    libc.fegetenv(before)
    libc.fesetenv(ctypes.c_void_p(-1))  # FE_DFL_ENV
    try:
        if not keeps_subnormals():
            raise refusal
        yield
    finally:
        libc.fesetenv(before)
