"""Choose between the compiled kernel and JAX."""

import os
import sys
from functools import cache
from importlib.util import find_spec

from fermat_jax._batching.instances import Instances, OnHost
from fermat_jax._newton.native.engine import NativeEngine
from fermat_jax._newton.native.kernel import KernelMissing, loaded

BACKENDS = ("auto", "jax", "native")
LARGE = 2**28
"""From so many coordinates on, the kernel takes about as long as JAX needs to start and compile."""


def native_engine(backend: str, instances: Instances) -> NativeEngine | None:
    """The kernel, if it is to solve these instances."""
    if backend == "jax" or not isinstance(instances, OnHost):
        return None
    if isinstance(kernel := loaded(), str):
        if backend == "native":
            raise KernelMissing(f'backend="native" cannot be used: {kernel}')
        return None
    if backend == "auto" and instances.coordinates >= LARGE and has_accelerator():
        return None
    return NativeEngine(kernel)


def has_accelerator() -> bool:
    """Whether JAX's default device is one. JAX is imported only if it might be."""
    if "jax" not in sys.modules and (os.environ.get("JAX_PLATFORMS") == "cpu" or not _has_plugin()):
        return False
    from fermat_jax._arithmetic.devices import search_device

    return bool(search_device().platform != "cpu")


@cache
def _has_plugin() -> bool:
    """These are the places where JAX looks for the drivers of its accelerators."""
    from importlib.metadata import entry_points

    return bool(
        find_spec("jax_plugins")
        or find_spec("libtpu")
        or entry_points(group="jax_plugins")
        or os.environ.get("PJRT_NAMES_AND_LIBRARY_PATHS")
    )
