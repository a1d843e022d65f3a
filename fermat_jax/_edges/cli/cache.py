"""JAX's persistent compilation cache, which spares later runs the compiling."""

import os
import sys

from platformdirs import user_cache_path


def keep_compiled_kernels() -> None:
    """Point JAX at the user's cache folder, unless the user has set it otherwise."""
    if "jax" in sys.modules:  # We run inside another program, whose settings are its own.
        return
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = user_cache_path("fermat_jax", appauthor=False)
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # It holds code that we will run.
        except OSError:
            return
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_ENTRY_SIZE_BYTES", "-1")
