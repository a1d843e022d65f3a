"""Run one cell and time it. Only the worker process imports this."""

import platform
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from typing import Any

import jax
import numpy as np

from fermat_jax import __version__
from fermat_jax._api.certify import certify
from fermat_jax._api.solution import Solution
from fermat_jax._api.solve import solve
from fermat_jax._batching.threads import cores
from fermat_jax._files.foci import Foci
from fermat_jax._newton.native.kernel import instruction_set, loaded
from fermat_jax._outcome.status import Route
from fermat_jax.sweep import _baselines as baselines
from fermat_jax.sweep._cell import BASELINES, Cell
from fermat_jax.sweep._sources import Source
from fermat_jax.sweep._synthetic import generate
from fermat_jax.sweep._table import ESTIMATE

Columns = dict[str, Any]


def environment() -> Columns:
    device = jax.devices()[0]
    return {
        "device": device.device_kind,
        "kernel": "none" if isinstance(loaded(), str) else instruction_set(),
        "cores": cores(),
        "platform": platform.platform(),
        "python_version": platform.python_version(),
        "fermat_jax_version": __version__,
        **{f"{name}_version": version(name) for name in ("jax", "jaxlib", "numpy")},
    }


def measure(cell: Cell, source: Source | None) -> Iterator[Columns]:
    """The cell's columns as they become known, so that one cut short keeps what it has."""
    foci = _foci(cell, source)
    call: Callable[[], Any]
    if cell.method in BASELINES:
        points, weights = baselines.stacked(foci)
        call = partial(baselines.estimate, cell, points, weights)
        if cell.method != "weiszfeld":
            yield {"optax_version": version("optax")}
    else:
        names = ("method", "eps", "backend", "pca", "max_rounds", "max_boxes")
        options = {name: value for name, value in cell.settings.items() if name in names}
        call = partial(solve, foci.points, foci.weights, groups=foci.codes, **options)

    with _compilations() as spans:
        result, seconds = _timed(call)
    yield {"compile_seconds": _covered(spans), "first_seconds": seconds}
    if cell.method in BASELINES:
        yield _judged(points, weights, cell.eps, *result)
    else:
        yield _summary(result, cell)
    times = [_timed(call)[1] for _ in range(cell.repeats)]
    yield {
        "run_seconds": statistics.median(times),
        "run_seconds_min": min(times),
        "run_seconds_max": max(times),
    }


def _foci(cell: Cell, source: Source | None) -> Foci:
    if source is None:
        return Foci(generate(cell.settings), axes=[])
    foci = source.read(lambda message: None)  # The config's check has shown the notes.
    if source.has_changed():
        raise ValueError(f"{source.path} has changed since the sweep began")
    return foci


def _timed(call: Callable[[], Any]) -> tuple[Any, float]:
    """Every call ends with NumPy arrays, so no work is left in flight."""
    start = time.perf_counter()
    result = call()
    return result, time.perf_counter() - start


@contextmanager
def _compilations() -> Iterator[list[tuple[float, float]]]:
    """The start and end of all the tracing, lowering and compiling that JAX reports."""
    spans = []

    def listener(event: str, start_time: float, end_time: float, **_: Any) -> None:
        if event.startswith("/jax/core/compile/"):
            spans.append((start_time, end_time))

    jax.monitoring.register_event_time_span_listener(listener)
    try:
        yield spans
    finally:
        jax.monitoring.unregister_event_time_span_listener(listener)


def _covered(spans: list[tuple[float, float]]) -> float:
    """The length of their union: traces nest, and threads compile side by side."""
    total, reached = 0.0, -np.inf
    for start, end in sorted(spans):
        total += max(0.0, end - max(start, reached))
        reached = max(reached, end)
    return total


def _summary(solution: Solution, cell: Cell) -> Columns:
    statuses = np.asarray(solution.status, object).ravel()
    missed = statuses[~np.ravel(solution.certified)].tolist()
    status = statistics.mode(missed) if missed else statuses[0]
    return {
        "status": str(status),
        "message": status.message if missed else None,
        "certified": len(statuses) - len(missed),
        "error": float(np.max(solution.error)),
        "rounds": float(np.mean(solution.rounds)),
        "boxes": None if cell.method == "auto" else float(np.mean(solution.boxes)),
        "handed_over": int(np.sum(solution.route != Route.METHOD)),
    }


def _judged(
    points: np.ndarray, weights: np.ndarray, eps: float, answers: np.ndarray, steps: np.ndarray
) -> Columns:
    finite = np.isfinite(answers).all(1)
    errors = certify(points, weights, candidate=np.where(finite[:, None], answers, 0))
    errors = np.where(finite, errors, np.inf)
    return {
        "status": ESTIMATE,
        "certified": int((errors <= eps).sum()),
        "error": float(errors.max()),
        "rounds": float(steps.mean()),
    }
