"""Load the extension module that suits this CPU. There is one for each instruction set."""

import os
from functools import cache
from importlib import import_module
from types import ModuleType

SETTING = "FERMAT_JAX_KERNEL"
"""An environment variable that names the instruction set to use, or is "none"."""


class KernelMissing(ValueError):
    """Says why there is no kernel, and so why it is a mistake to ask for one."""


def module_for(instruction_set: str) -> ModuleType:
    try:
        return import_module(f"{__package__}._{instruction_set}")
    except ModuleNotFoundError:
        raise KernelMissing(
            "fermat_jax was installed without its compiled kernel; "
            "to build it, install again where there is GCC or Clang"
        ) from None
    except ImportError as error:
        raise KernelMissing(f"the compiled kernel does not load: {error}") from None


def instruction_sets() -> list[str]:
    """Those that this CPU runs, the fastest last. Any CPU runs the baseline: SSE2, or NEON."""
    return ["baseline", "avx2"] if module_for("baseline").has_avx2() else ["baseline"]


def instruction_set() -> str:
    """The one to be used.

    Raises:
        KernelMissing: If there is none.
    """
    asked = os.environ.get(SETTING)
    if asked == "none":
        raise KernelMissing(f"{SETTING}=none turns the compiled kernel off")
    choices = instruction_sets()
    if asked and asked not in choices:
        raise ValueError(f"{SETTING} must be one of {', '.join(choices)}, none; not {asked!r}")
    return asked or choices[-1]


@cache
def loaded() -> ModuleType | str:
    """The kernel, or why there is none."""
    try:
        return module_for(instruction_set())
    except KernelMissing as reason:
        return str(reason)
