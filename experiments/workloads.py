"""The benchmark's problems, each as (n, k, d) points."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass
class Workload:
    name: str
    make: Callable
    eps: float
    rival: str  # the peer that the target names
    target: float  # how many times faster than the rival we must be
    backend: str = "auto"
    calls: int = 1  # the timing is of this many calls in a row, and is reported for one


def gaussian(rng, n=100_000):
    return rng.standard_normal((n, 100, 2))


def pixels(rng, n=100_000):
    """Six bands that share a brightness, with sensor noise, unmasked haze and masked cloud."""
    surface = rng.uniform(0.05, 0.4, (n, 1, 6)).astype(np.float32)
    points = surface * (1 + 0.15 * rng.standard_normal((n, 60, 1), np.float32))
    points += 0.02 * rng.standard_normal(points.shape, np.float32)
    points += 0.3 * (rng.random((n, 60, 1), np.float32) < 0.05).astype(np.float32)
    points[rng.random((n, 60)) < 0.2] = np.nan
    return points


def many_foci(rng, k=3_000_000):
    return rng.exponential(size=(1, k, 2))


def gradients(rng, d=1_000_000):
    points = rng.standard_normal((1, 50, d), np.float32)
    points[:, :10] += 5
    return points


WORKLOADS = [
    Workload("gaussian", gaussian, 1e-9, "geomad", 15),
    Workload("pixels", pixels, 1e-7, "geomad", 6),
    Workload("many-foci", many_foci, 1e-9, "geomad", 12),
    Workload("gradients", gradients, 1e-6, "hdmedians", 6),
    Workload("one-small", lambda rng: gaussian(rng, 1), 1e-9, "hdmedians", 4, calls=300),
    Workload("gaussian-jax", gaussian, 1e-9, "geomad", 2.5, backend="jax"),
]

DISTRIBUTIONS = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "uniform": lambda rng, shape: rng.random(shape),
    "skewed": lambda rng, shape: rng.lognormal(size=shape),
}


def random_workload(rng):
    """A name and float64 points, with k, d and the number of coordinates each log-uniform."""
    ranges = np.log([(3, 30_000), (2, 1000), (1e5, 1e7)])
    while True:
        k, d, coordinates = np.exp(rng.uniform(*ranges.T)).round().astype(int).tolist()
        if 1e5 <= (n := round(coordinates / (k * d))) * k * d <= 1e7:
            name = rng.choice(list(DISTRIBUTIONS))
            return f"{n:,} × {k:,} × {d:,}, {name}", DISTRIBUTIONS[name](rng, (n, k, d))
