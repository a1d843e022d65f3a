"""Choose the devices on which proofs may run."""

import os
import re
from functools import cache

import jax
import numpy as np

from fermat_jax._arithmetic.finding import Finding
from fermat_jax._arithmetic.selftest import try_assumptions
from fermat_jax._arithmetic.settings import compiler_options

# Platforms whose float64 is documented to be IEEE 754. Passing tests alone proves too little.
IEEE_PLATFORMS = ("cpu", "gpu")
_SAMPLES = 4096
_FEW_SAMPLES = 32


def check(device: jax.Device | None = None) -> list[Finding]:
    """Test the arithmetic of a JAX device, by default the one that JAX would use.

    Results are compared with exact rational arithmetic. A test can refute an assumption; passing
    is evidence for it, and no proof.
    """
    device = device or search_device()
    known = device.platform in IEEE_PLATFORMS
    documented = f"{device.platform} is {'' if known else 'not '}documented as IEEE 754"
    fast = device.platform == "cpu" and _asks_for_fast_math()
    # Proofs are compiled with our options, and inside a caller's `jit` with none.
    runs = [try_assumptions(device, {}, _SAMPLES)]
    if options := compiler_options(device.platform):
        runs.append(try_assumptions(device, options, _SAMPLES))
    with np.errstate(under="ignore"):
        kept = (np.full(64, 2.0**-1022) / 4 * 4 == 2.0**-1022).all()
    return [
        Finding("float64 format", known, documented),
        Finding(
            "compiler flags", not fast, f"XLA_FLAGS {'names' if fast else 'names no'} fast-math"
        ),
        *(min(same, key=lambda found: found.holds) for same in zip(*runs, strict=True)),
        Finding("host subnormals", bool(kept), "NumPy on the host keeps subnormals"),
    ]


def _asks_for_fast_math() -> bool:
    return bool(re.search(r"enable_fast_math(?!=(false|0))", os.environ.get("XLA_FLAGS", ""), re.I))


def search_device() -> jax.Device:
    """JAX's default device."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return jax.local_devices(backend=chosen)[0] if isinstance(chosen, str | None) else chosen


@cache
def trusted(device: jax.Device) -> bool:
    """Whether proofs may run on a device: it is documented as IEEE, and behaves so.

    Flags reach XLA in more ways than we can read, such as in a file, so every device is tried. The
    test suite covers the CPU's own arithmetic, and there a few samples show what the compiler does.
    """
    if device.platform not in IEEE_PLATFORMS:
        return False
    if device.platform != "cpu":
        return all(found.holds for found in check(device))
    return not _asks_for_fast_math() and all(
        found.holds for found in try_assumptions(device, {}, _FEW_SAMPLES)
    )


def proving_device(device: jax.Device | None = None) -> jax.Device:
    """The given or default device if it is trusted, and otherwise the host's CPU."""
    if trusted(device := device or search_device()):
        return device
    host = jax.local_devices(backend="cpu")[0]
    if not trusted(host):
        raise RuntimeError(
            "no device passes the arithmetic self-test, so nothing can be proven: "
            "remove fast-math options from XLA_FLAGS, and run `fermat check` for details"
        )
    return host
