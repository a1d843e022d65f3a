"""Compiler options for kernels that the host calls. JAX refuses them inside another `jit`."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax

_SKIPPED_PASSES = (
    "while-loop-invariant-code-motion",  # Hoisting a slice of the foci out of a loop copies them.
    "cpu-parallel-task-assigner",  # The host's threads keep the cores busy with fewer hand-overs.
)
_CPU: dict[str, Any] = {
    "xla_disable_hlo_passes": ",".join(_SKIPPED_PASSES),
    "xla_cpu_prefer_vector_width": 512,
}
if jax.__version_info__ < (0, 11):
    # The older code generator compiles these kernels in half the time.
    _CPU["xla_cpu_use_fusion_emitters"] = False

# Only this lets a CPU vectorise a sum. It voids every rounding bound.
_FAST_MATH = {
    "xla_cpu_enable_fast_math": True,
    "xla_cpu_fast_math_honor_nans": True,
    "xla_cpu_fast_math_honor_infs": True,
}


@cache
def compiled(kernel: Callable[..., Any], platform: str, fast_math: bool = False) -> Any:
    """`jax.jit(kernel)`, whose keyword-only arguments are static."""
    code = kernel.__code__
    static = code.co_varnames[code.co_argcount : code.co_argcount + code.co_kwonlyargcount]
    options = _CPU | (_FAST_MATH if fast_math else {}) if platform == "cpu" else None
    return jax.jit(kernel, static_argnames=static, compiler_options=options)
