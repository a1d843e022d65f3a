"""The settings that JAX kernels are written for, whatever the caller's are."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import jax
import numpy as np

Options = dict[str, bool | int | str]

_SKIPPED_PASSES = (
    "while-loop-invariant-code-motion",  # Hoisting a slice of the foci out of a loop copies them.
    "cpu-parallel-task-assigner",  # The host's threads keep the cores busy with fewer hand-overs.
)


@cache
def compiler_options(platform: str) -> Options:
    """For kernels that the host calls. JAX refuses them inside another `jit`."""
    if platform != "cpu":
        return {}
    options: Options = {"xla_disable_hlo_passes": ",".join(_SKIPPED_PASSES)}
    if jax.__version_info__ < (0, 11):
        # The older code generator compiles these kernels in half the time.
        options["xla_cpu_use_fusion_emitters"] = False
    return known_options(options)


def known_options(options: Options) -> Options:
    """Those that this XLA takes for a CPU. They are private, so any release may drop one."""
    if _compiles(options):
        return options
    return {name: value for name, value in options.items() if _compiles({name: value})}


def _compiles(options: Options) -> bool:
    with jax.core.eval_context(), jax.default_device(jax.local_devices(backend="cpu")[0]):
        try:
            jax.jit(lambda x: x).lower(np.int32(0)).compile(options)  # type: ignore[arg-type]
        except (jax.errors.JaxRuntimeError, ValueError):
            return False
    return True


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
