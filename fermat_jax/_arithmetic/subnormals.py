"""Make sure that the host keeps subnormal numbers and rounds to nearest, as its proofs assume."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager


def is_standard(least_normal: float = sys.float_info.min, ulp: float = 2.0**-52) -> bool:
    """Whether this thread's arithmetic does both. The arguments keep Python from folding it."""
    to_nearest = 1 + ulp / 4 == 1 and 1 + ulp * 0.75 > 1
    return to_nearest and least_normal / 4 * 4 == least_normal


@contextmanager
def host_subnormals() -> Iterator[None]:
    """Make this thread, and those it starts, use standard arithmetic, or refuse to go on.

    XLA flushes subnormals in the threads that run its callbacks, and loading a library that was
    built with fast-math can do so for a whole program. An interval library may leave its thread
    rounding upward, where an operation errs by two units and double-double is not exact.
    """
    if is_standard():
        yield
        return
    refusal = RuntimeError(
        "this thread flushes subnormal numbers or does not round to nearest, "
        "so nothing can be proven"
    )
    if sys.platform != "linux":
        raise refusal
    libc, before = ctypes.CDLL(None), ctypes.create_string_buffer(256)
    libc.fegetenv(before)
    libc.fesetenv(ctypes.c_void_p(-1))  # FE_DFL_ENV
    try:
        if not is_standard():
            raise refusal
        yield
    finally:
        libc.fesetenv(before)
