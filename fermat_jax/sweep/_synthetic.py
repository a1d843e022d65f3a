"""Seeded data sets, as (batch, k, d) arrays. A larger batch begins with the smaller one."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

Shape = tuple[int, int, int]


def _gaussian(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    return rng.standard_normal(shape)


def _one_ball(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    directions, radii = rng.spawn(2)
    points = directions.standard_normal(shape)
    lengths = np.sqrt(np.einsum("nkd,nkd->nk", points, points))
    points *= (radii.random(shape[:2]) ** (1 / shape[2]) / lengths)[..., None]
    return points


def _two_balls(rng: np.random.Generator, shape: Shape, gap: float, angle: float) -> np.ndarray:
    points = _one_ball(rng, shape)
    points[:, : shape[1] // 2, 0] -= gap / 2
    points[:, shape[1] // 2 :, 0] += gap / 2
    return _turned(points, angle)


def _near_collinear(
    rng: np.random.Generator, shape: Shape, thickness: float, angle: float
) -> np.ndarray:
    along, across = rng.spawn(2)
    points = thickness * across.standard_normal(shape)
    points[..., 0] = along.uniform(-1, 1, shape[:2])
    return _turned(points, angle)


def _turned(points: np.ndarray, degrees: float) -> np.ndarray:
    """Rotated from the first axis towards the second, if there is one."""
    if points.shape[2] > 1:
        cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        x, y = points[..., 0], points[..., 1]
        points[..., 0], points[..., 1] = cos * x - sin * y, sin * x + cos * y
    return points


# Each generator, and the settings that it takes beyond the shape and the seed.
DATASETS: dict[str, tuple[Callable[..., np.ndarray], tuple[str, ...]]] = {
    "unif1": (_one_ball, ()),
    "unif2": (_two_balls, ("gap", "angle")),
    "near_collinear": (_near_collinear, ("thickness", "angle")),
    "gaussian": (_gaussian, ()),
}


def generate(cell: Mapping[str, Any]) -> np.ndarray:
    """Return the very points of a cell whose data set is built in, as `(batch, k, d)`.

    Args:
        cell: A row of `plan`, `run` or `load` as a mapping, such as `table.row(0, named=True)`.
    """
    if cell["dataset"] not in DATASETS:
        raise ValueError(f"only {', '.join(DATASETS)} are generated, not {cell['dataset']!r}")
    generator, names = DATASETS[cell["dataset"]]
    shape = int(cell["batch"]), int(cell["k"]), int(cell["d"])
    return generator(np.random.default_rng(int(cell["seed"])), shape, *(cell[n] for n in names))
