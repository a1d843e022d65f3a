"""Warnings that point at the caller's own line, however deep in the library they arise."""

import inspect
import traceback
import warnings

_OURS = ("fermat_jax", "contextlib")  # The latter wraps some of the public functions.


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    level = 1
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _OURS:
            break
        level += 1
    warnings.warn(message, category, stacklevel=level)
