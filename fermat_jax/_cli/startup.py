"""Settings for a short-lived process, made before JAX is imported."""

import atexit
import gc
import os
import sys

from platformdirs import user_cache_path


def prepare_process() -> None:
    if "jax" in sys.modules:  # We run inside another program, whose settings are its own.
        return
    keep_compiled_kernels()
    # Importing JAX makes many objects and no garbage: do not search them over and over, or at exit.
    gc.set_threshold(20_000, 20, 100)
    atexit.register(gc.freeze)


def compile_afresh() -> None:
    """Leave the cache unused, so that a first call takes as long in every run."""
    if "jax" not in sys.modules:
        os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"


def keep_compiled_kernels() -> None:
    """Put JAX's compilation cache in the user's cache folder, unless the user has chosen one."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = user_cache_path("fermat_jax", appauthor=False)
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # It holds code that we will run.
        except OSError:
            return
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_ENTRY_SIZE_BYTES", "-1")
