"""The tools that the benchmark runs beside us. Each maps (n, k, d) points to (n, d) answers.

`prepare` puts the data into the layout that a tool wants, outside the timing.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


@dataclass
class Peer:
    name: str
    prepare: Callable
    run: Callable
    most_instances: int = 10**9  # a tool that loops in Python is timed on this many, and scaled
    most_foci: int = 10**9


def _geomad(stack, eps):
    import geomad

    return geomad.nangeomedian_pcm(stack, num_threads=CORES).reshape(-1, stack.shape[2])


def _as_image(points):
    rows = 100 if len(points) % 100 == 0 else 1
    stack = np.ascontiguousarray(points.transpose(0, 2, 1), np.float32)
    return stack.reshape(rows, -1, *stack.shape[1:])


def _hdmedians(prepared, eps):
    import hdmedians

    points, cloudy = prepared
    median = hdmedians.nangeomedian if cloudy else hdmedians.geomedian
    return np.array([median(each, axis=0) for each in points])


def _geom_median(points, eps):
    from geom_median.numpy import compute_geometric_median

    return np.array([compute_geometric_median(each).median for each in points])


@numba.njit(fastmath={"reassoc", "contract"})
def _sweep(points, x, sums):
    """Add Σ aᵢ/rᵢ to sums[:d], and Σ 1/rᵢ to sums[d]. An empty x gives every focus r = 1."""
    d = points.shape[1]
    for i in range(len(points)):
        square = 0.0 if len(x) else 1.0 + 0.0 * points[i, 0]
        for j in range(len(x)):
            square += (points[i, j] - x[j]) ** 2
        if square == square:
            inverse = 1 / np.sqrt(square + 1e-300)
            for j in range(d):
                sums[j] += points[i, j] * inverse
            sums[d] += inverse


@numba.njit
def _converged(x, new, last, eps):
    """A step, and whether the geometric series of the steps to come is below eps."""
    step = np.sqrt(((new - x) ** 2).sum())
    return step, step == 0 or (step < last < np.inf and step * step / (last - step) < eps)


@numba.njit(parallel=True)
def _weiszfeld_each(points, eps):
    n, _, d = points.shape
    answers = np.empty((n, d))
    for i in numba.prange(n):
        sums, x, last = np.zeros(d + 1), np.empty(0), np.inf
        for _ in range(10_000):
            sums[:] = 0
            _sweep(points[i], x, sums)
            new, done = sums[:d] / sums[d], False
            if len(x):
                last, done = _converged(x, new, last, eps)
            x = new
            if done:
                break
        answers[i] = x
    return answers


@numba.njit(parallel=True)
def _split_sweep(points, x, parts):
    k, d = points.shape
    sums = np.zeros((parts, d + 17))  # apart by more than a cache line
    for part in numba.prange(parts):
        _sweep(points[part * k // parts : (part + 1) * k // parts], x, sums[part])
    return sums.sum(0)[: d + 1]


def _weiszfeld(points, eps):
    if len(points) > 1 or points.size < 10_000:
        return _weiszfeld_each(points, eps)
    x, last = np.empty(0), np.inf
    for _ in range(10_000):
        sums = _split_sweep(points[0], x, CORES)
        new = sums[:-1] / sums[-1]
        last, done = _converged(x, new, last, eps) if len(x) else (last, False)
        x = new
        if done:
            break
    return x[None]


PEERS = [
    Peer("geomad", _as_image, _geomad),
    Peer("hdmedians", lambda p: (p, np.isnan(p).any()), _hdmedians, most_instances=1000),
    Peer(
        "geom_median",
        lambda points: [each[~np.isnan(each).any(1)] for each in points],
        _geom_median,
        most_instances=50,
        most_foci=10_000,
    ),
    Peer("numba Weiszfeld", lambda points: points, _weiszfeld),
]
