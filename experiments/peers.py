"""The tools that the benchmark runs beside us. Each maps (n, k, d) points to (n, d) answers.

`prepare` puts the data into the layout that a tool wants, outside the timing.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import geomad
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
    return geomad.nangeomedian_pcm(stack, num_threads=CORES).reshape(-1, stack.shape[2])


def _as_image(points):
    """geomad shares the rows among its threads, so there must be several."""
    n = len(points)
    rows = next((rows for rows in range(100, 1000) if n % rows == 0), n)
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


_jit = partial(numba.njit, fastmath={"reassoc", "contract"}, error_model="numpy")
_MOST_STEPS = 10_000


@_jit
def _sweep(points, x, sums, at_start):
    """Set sums[:d] to Σ aᵢ/rᵢ and sums[d] to Σ 1/rᵢ. At the start every rᵢ is taken as one."""
    d = points.shape[1]
    sums[:] = 0
    for i in range(len(points)):
        square = 0.0
        for j in range(d):
            square += (points[i, j] - x[j]) ** 2
        if square == square:
            inverse = 1.0 if at_start else 1 / np.sqrt(square + 1e-300)
            for j in range(d):
                sums[j] += points[i, j] * inverse
            sums[d] += inverse


@_jit
def _move(x, sums, last, eps):
    """Take a step. Returns its length, and whether the geometric series to come is below eps."""
    square = 0.0
    for j in range(len(x)):
        new = sums[j] / sums[len(x)]
        square += (new - x[j]) ** 2
        x[j] = new
    step = np.sqrt(square)
    return step, step == 0 or step * step < eps * (last - step)


@_jit
def _weiszfeld_one(points, x, eps):
    sums, last = np.empty(len(x) + 1), 0.0
    for count in range(_MOST_STEPS):
        _sweep(points, x, sums, count == 0)
        last, done = _move(x, sums, last, eps)
        if done and count > 1:
            break


@_jit(parallel=True)
def _weiszfeld_each(points, eps):
    answers = np.zeros((len(points), points.shape[2]))
    for i in numba.prange(len(points)):
        _weiszfeld_one(points[i], answers[i], eps)
    return answers


@_jit(parallel=True)
def _split_sweep(points, x, sums, at_start):
    k, parts = len(points), len(sums)
    for part in numba.prange(parts):
        _sweep(points[part * k // parts : (part + 1) * k // parts], x, sums[part], at_start)


def _weiszfeld(points, eps):
    n, _, d = points.shape
    if n > 1:
        return _weiszfeld_each(points, eps)
    x, last = np.zeros(d), 0.0
    if points.size < 10_000:
        _weiszfeld_one(points[0], x, eps)
        return x[None]
    sums = np.empty((CORES, d + 17))  # apart by more than a cache line
    for count in range(_MOST_STEPS):
        _split_sweep(points[0], x, sums, count == 0)
        last, done = _move(x, sums.sum(0), last, eps)
        if done and count > 1:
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
