"""Time and peak memory of `fermat solve --by` on a large CSV: python -m experiments.large_csv

The rows are shuffled, so that no group is contiguous, and the numbers have all their digits. The
first run starts with an empty compilation cache.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl


def write_table(path: Path, rows: int, groups: int, degrees: bool) -> None:
    rng = np.random.default_rng(0)
    codes = rng.permutation(rows) % groups
    points = rng.uniform(-60, 60, (groups, 2))[codes] + rng.standard_normal((rows, 2))
    names = ("lon", "lat") if degrees else ("x", "y")
    table = {
        "site": pl.Series([f"site-{i:06}" for i in range(groups)]).gather(codes),
        **dict(zip(names, points.T, strict=True)),
        "demand": rng.integers(1, 1000, rows),
    }
    pl.DataFrame(table).write_csv(path)


def measure(table: Path, result: Path, cache: Path) -> tuple[float, float]:
    """Seconds and peak gigabytes of one run of the command, start-up included."""
    command = [sys.executable, "-m", "fermat_jax", "solve", str(table)]
    command += ["--by", "site", "--weight", "demand", "--output", str(result)]
    start = time.perf_counter()
    process = subprocess.Popen(command, env=os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache)})
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in (0, 1):
        sys.exit(f"fermat ended with status {process.returncode}")
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, usage.ru_maxrss * unit / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--groups", type=int, default=100_000)
    parser.add_argument("--degrees", action="store_true", help="name the columns lon and lat")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        table, result, cache = (Path(folder, name) for name in ("in.csv", "out.csv", "cache"))
        # In a process of its own, because a child inherits its parent's peak memory.
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            pool.apply(write_table, (table, options.rows, options.groups, options.degrees))
        print(f"{options.rows:,} rows, {table.stat().st_size / 1e6:.0f} MB")
        for run in ("first run", "second run"):
            seconds, gigabytes = measure(table, result, cache)
            certified = pl.read_csv(result)["certified"]
            print(
                f"{run}: {seconds:.1f} s, {gigabytes:.2f} GB, "
                f"{certified.sum():,} of {len(certified):,} groups certified"
            )


if __name__ == "__main__":
    main()
