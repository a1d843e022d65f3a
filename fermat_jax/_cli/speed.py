"""`fermat check --speed`: what this machine is, and how fast it solves a few seeded workloads."""

import platform
import time
from collections import Counter
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any, NamedTuple

import jax
import numpy as np

import fermat_jax as fj
from fermat_jax._api.solution import Solution
from fermat_jax._batching.threads import usable_cores
from fermat_jax._newton.native.kernel import instruction_set, loaded
from fermat_jax._terminal import aligned_rows, progress

EPS = 1e-9
WARM_CALLS = 3


class Workload(NamedTuple):
    name: str
    shape: tuple[int, int, int]
    """Instances, points and coordinates."""
    method: str = "auto"


WORKLOADS = (
    Workload("batch", (50_000, 100, 2)),
    Workload("large instance", (1, 4_000_000, 3)),
    Workload("box method", (1_000, 100, 2), "esub"),
)


def machine(prover: str | None) -> dict[str, str]:
    """Users send this to strangers, so it names no host, user or path."""
    kinds = Counter(f"{it.platform} ({it.device_kind})" for it in jax.local_devices())
    return {
        "python": platform.python_version(),
        "fermat_jax": fj.__version__,
        **{name: version(name) for name in ("jax", "jaxlib", "numpy")},
        "platform": f"{platform.system()} {platform.machine()}",
        "cores": str(usable_cores()),
        "kernel": instruction_set() if _has_kernel() else "none",
        "devices": ", ".join(f"{count} x {kind}" for kind, count in kinds.items()),
        "proving_device": prover or "none",
    }


def timings() -> list[dict[str, Any]]:
    records: list[dict[str, Any]] = []
    with progress("Timing") as advance:
        for done, workload in enumerate(WORKLOADS, 1):
            records += _runs(workload)
            advance(done, len(WORKLOADS))
    return records


def timing_table(records: list[dict[str, Any]]) -> str:
    rows = [
        {
            "workload": record["workload"],
            "shape": " x ".join(map(str, record["shape"])),
            "method": record["method"],
            "backend": record["backend"],
            "first (s)": f"{record['first_seconds']:.3f}",
            "warm (s)": f"{record['warm_seconds']:.3f}",
            "certified": f"{record['certified']}/{record['shape'][0]}",
            "agrees": {None: "-", True: "yes", False: "NO"}[record["agrees"]],
        }
        for record in records
    ]
    return aligned_rows(rows, left=("workload", "shape", "method", "backend", "agrees"))


def _has_kernel() -> bool:
    return not isinstance(loaded(), str)


def _runs(workload: Workload) -> Iterator[dict[str, Any]]:
    """One record for each way to solve the workload. The others are compared with the first."""
    points = np.random.default_rng(0).standard_normal(workload.shape)
    ways = [("auto", "native" if _has_kernel() else "jax"), (workload.method, "jax")]
    reference = None
    for method, backend in dict.fromkeys(ways):
        seconds = []
        for _ in range(1 + WARM_CALLS):
            start = time.perf_counter()
            solution = fj.solve(points, eps=EPS, method=method, backend=backend)
            seconds.append(time.perf_counter() - start)
        yield {
            "workload": workload.name,
            "shape": workload.shape,
            "method": method,
            "backend": backend,
            "first_seconds": seconds[0],
            "warm_seconds": min(seconds[1:]),
            "certified": int(solution.certified.sum()),
            "agrees": None if reference is None else _agree(reference, solution),
        }
        if reference is None:
            reference = solution


def _agree(first: Solution, second: Solution) -> bool:
    """Points in general position have one median, and both answers are within their error of it."""
    apart = np.linalg.norm(first.point - second.point, axis=-1)
    return bool((apart <= first.error + second.error).all())
