"""What `fermat solve` on a small file costs beyond starting JAX: python -m experiments.start_up"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from importlib.resources import files

SOLVE = ["-m", "fermat_jax", "solve", str(files("fermat_jax") / "data" / "eu_capitals.csv")]
COMMANDS = {
    "starting JAX": ["-c", "import jax; jax.devices()"],
    "planar": [*SOLVE, "--planar"],
    "degrees": SOLVE,
}
REPEATS = 7


def seconds(arguments: list[str], cache: str) -> float:
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, check=True)
    return time.perf_counter() - start


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        print(f"first run, with an empty cache: {seconds(COMMANDS['planar'], cache):.2f} s")
        rounds = [[seconds(each, cache) for each in COMMANDS.values()] for _ in range(REPEATS)]
    for name, times in zip(COMMANDS, zip(*rounds, strict=True), strict=True):
        print(f"{name}: {statistics.median(times):.2f} s (median of {REPEATS} interleaved runs)")


if __name__ == "__main__":
    main()
