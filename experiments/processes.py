"""Time whole processes, from start to exit: python -m experiments.processes

Each run has an empty compilation cache. Python's own bytecode is cached, as it is in an install.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

REPEATS = 7
PLACES = "lon,lat\n2.35,48.86\n13.4,52.52\n12.5,41.9\n-3.7,40.42\n21.01,52.23\n4.9,52.37\n"
# Each tool loads the same numbers from a file in its own layout and type.
OURS = """
import sys, numpy, fermat_jax
assert fermat_jax.solve(numpy.load(sys.argv[1]), eps=1e-9).certified.all()
"""
GEOMAD = """
import os, sys, numpy, geomad
geomad.nangeomedian_pcm(numpy.load(sys.argv[1]), num_threads=os.cpu_count())
"""


def seconds(arguments, folder):
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryDirectory() as cache:
        environment |= {"JAX_COMPILATION_CACHE_DIR": cache, "PYTHONPYCACHEPREFIX": str(folder)}
        start = time.perf_counter()
        command = [sys.executable, *map(str, arguments)]
        subprocess.run(command, env=environment, capture_output=True, check=True)
        return time.perf_counter() - start


def comparisons(folder):
    """Each row's name, our command, and the name and command of what it stands beside."""
    for n in (10, 100_000):
        points = np.random.default_rng(0).standard_normal((n, 100, 2))
        stack = np.ascontiguousarray(points.transpose(0, 2, 1), np.float32)
        np.save(ours := folder / f"points{n}.npy", points)
        np.save(theirs := folder / f"stack{n}.npy", stack.reshape(min(n, 100), -1, 2, 100))
        yield f"A script, {n:,} instances", ["-c", OURS, ours], "geomad", ["-c", GEOMAD, theirs]
    (places := folder / "places.csv").write_text(PLACES)
    libraries = "import click, numpy, polars, pyproj"
    command = ["-m", "fermat_jax", "solve", places]
    yield "`fermat solve`, six places", command, f"`{libraries}`", ["-c", libraries]


def main():
    print(
        "\n| Process | Ours (s) | Beside | Its time (s) | Its time / ours |\n|---|--:|---|--:|--:|"
    )
    with tempfile.TemporaryDirectory() as name:
        for row, ours, peer, theirs in comparisons(folder := Path(name)):
            runs = [[seconds(each, folder) for each in (ours, theirs)] for _ in range(REPEATS + 1)]
            us, them = map(statistics.median, zip(*runs[1:], strict=True))
            print(f"| {row} | {us:.2f} | {peer} | {them:.2f} | {them / us:.2f} |", flush=True)


if __name__ == "__main__":
    main()
