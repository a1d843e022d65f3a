"""Make sure that the host's arithmetic keeps subnormal numbers, as its proofs assume."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager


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
