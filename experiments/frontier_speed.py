"""Warm times of the box methods and of k-ellipses, beside those of another checkout.

    python -m experiments.frontier_speed [--against FOLDER] [--share 0.1] [--work disks foci curves]

Each checkout runs in a process of its own. `--share` shrinks the numbers of disks and of foci.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from unittest import mock

import jax
import numpy as np

import fermat_jax as fj
from experiments.measure import machine, table, timed
from experiments.subdivision import METHODS, disks

WORK = ("disks", "foci", "curves")
# An editable install's finder would import this checkout, whatever PYTHONPATH says.
IN_OTHER_CHECKOUT = f"""
import os, runpy, sys
sys.meta_path[:] = [each for each in sys.meta_path if "editable" not in each.__module__]
import fermat_jax
assert fermat_jax.__file__.startswith(os.environ["PYTHONPATH"]), fermat_jax.__file__
runpy.run_path({__file__!r}, run_name="__main__")
"""


def calls(work: list[str], share: float):
    """Each row's name, its call, and a cheaper one that compiles the same kernels."""
    n, k = int(10_000 * share), int(1_000_000 * share)
    many, large = disks(n), disks(1, k)[0]
    for kind, name, points in [("disks", f"{n:,} disks", many), ("foci", f"k = {k:,}", large)]:
        for method in METHODS if kind in work else ():
            call = partial(fj.solve, points, eps=1e-9, method=method)
            yield f"{name}, {method}", call, partial(call, max_rounds=2)
    if "curves" in work:
        radii = partial(fj.ellipse, many[0], excess=np.linspace(0.01, 0.5, 50))
        yield "50 radii, k = 100", radii, partial(radii, excess=0.1)
        curve = partial(fj.ellipse, large, excess=0.05, eps=1e-3)
        # An eps as wide as the curve, and a hundred foci of any weight, leave little but compiling.
        few = np.arange(k) < 100
        yield f"One curve, k = {k:,}, eps 1e-3", curve, partial(curve, weights=few, eps=1)


def host_share(call) -> float:
    """On one thread, the share of the time in which no kernel is being launched or run."""
    from fermat_jax._subdivision import driver, frontier, tiles

    spent = []

    def watched(launch):
        def waited(*arguments):
            began = time.perf_counter()
            results = jax.block_until_ready(launch(*arguments))
            spent.append(time.perf_counter() - began)
            return results

        return waited

    with (
        mock.patch.object(driver, "in_threads", map),
        mock.patch.object(tiles, "launch", watched(tiles.launch)),
        mock.patch.object(frontier, "_split", watched(frontier._split)),
    ):
        seconds = timed(call)[0]
    return 1 - sum(spent) / seconds


def measured(work: list[str], share: float, own: bool) -> dict[str, dict]:
    rows = {}
    for name, call, rehearsal in calls(work, share):
        (call if own else rehearsal)()
        seconds, result = timed(call)
        rows[name] = {"seconds": seconds, "work": "", "host": ""}
        if isinstance(result, fj.Solution):
            rows[name]["work"] = f"{np.mean(result.rounds):.1f} ({np.mean(result.boxes):.0f})"
        if not all(np.all(each.certified) for each in (result if "radii" in name else [result])):
            raise RuntimeError(f"{name} was not certified")
        if own and "disks" in name:
            rows[name]["host"] = f"{host_share(call):.0%}"
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, help="the root of the other checkout")
    parser.add_argument("--share", type=float, default=1.0)
    parser.add_argument("--work", nargs="+", choices=WORK, default=WORK)
    parser.add_argument("--as-other", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    rows = measured(options.work, options.share, own=not options.as_other)
    if options.as_other:
        print(json.dumps(rows))
        return
    header = ["Work", "Time", "Rounds (boxes)", "Host's share"]
    lines = [[name, f"{r['seconds']:.2f} s", r["work"], r["host"]] for name, r in rows.items()]
    if options.against:
        command = [sys.executable, "-P", "-c", IN_OTHER_CHECKOUT, "--as-other", *sys.argv[1:]]
        environment = os.environ | {"PYTHONPATH": str(options.against.resolve())}
        other = json.loads(subprocess.check_output(command, env=environment))
        header += ["Other's time", "Other's rounds (boxes)", "Speed-up"]
        for line, ours, theirs in zip(lines, rows.values(), other.values(), strict=True):
            gain = theirs["seconds"] / ours["seconds"]
            line += [f"{theirs['seconds']:.1f} s", theirs["work"], f"{gain:.1f}×"]
    table(machine(), header, lines)


if __name__ == "__main__":
    main()
