"""Compile the kernels that the host calls."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax

from fermat_jax._arithmetic.settings import compiler_options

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
    options = compiler_options(platform) | (_FAST_MATH if fast_math and platform == "cpu" else {})
    return jax.jit(kernel, static_argnames=static, compiler_options=options)
