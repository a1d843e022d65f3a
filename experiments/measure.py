"""Clocks and gauges that the experiments share."""

import platform
import re
import time
from pathlib import Path

import jax
import numpy as np

from fermat_jax._batching.threads import cores
from fermat_jax._newton.native.kernel import loaded


def machine():
    device = jax.devices()[0].device_kind
    kernel = getattr(loaded(), "__name__", "_absent").rpartition("_")[2]
    return (
        f"JAX {jax.__version__} on {device}, kernel {kernel}, {cores()} {platform.machine()} cores"
    )


def timed(call):
    """The seconds that a call takes, and its result."""
    began = time.perf_counter()
    result = call()
    return time.perf_counter() - began, result


def warm(call, repeats=5):
    """The median time of a call after its first, and its result."""
    result = call()
    return float(np.median([timed(call)[0] for _ in range(repeats)])), result


def memory(field):
    """A figure of this process in MB, such as VmRSS or RssAnon; NaN outside Linux."""
    status = Path("/proc/self/status")
    found = re.search(rf"{field}:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) / 1024 if found else np.nan


def peak_memory(call):
    """By how many MB a call raises the resident memory at its peak."""
    try:
        Path("/proc/self/clear_refs").write_text("5")
    except OSError:
        return np.nan
    before = memory("VmRSS")
    call()
    return memory("VmHWM") - before


def table_row(*cells):
    return f"| {' | '.join(cells)} |"


def table(title, header, rows):
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(table_row(*row), flush=True)
