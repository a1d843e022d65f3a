"""Certified k-ellipses beside a grid contour: time, size and true error.

    python -m experiments.ellipses [--foci K] [--repeats N]

Prints a Markdown table. Errors are shares of the curve's diameter.
"""

import argparse
from functools import partial

import contourpy
import jax
import jax.numpy as jnp
import numpy as np
from scipy.spatial.distance import pdist

import fermat_jax as fj
from experiments.measure import warm

EXCESS = 0.05
CERTIFIED_RUNS = [("auto", 1e-3), ("auto", 1e-6), ("auto", 1e-8), ("sub", 1e-3)]
GRID_SIDES = [128, 512, 1024]


def true_error(polygon: np.ndarray, points: np.ndarray, weights: np.ndarray, r: float) -> float:
    """The largest distance |φ − r|/‖∇φ‖ to the curve, over the vertices and the edges' middles."""
    samples = np.r_[polygon, (polygon + np.roll(polygon, -1, axis=0)) / 2]
    worst = 0.0
    for chunk in np.array_split(samples, 1 + len(samples) * len(points) // 2**20):
        arms = chunk[:, None] - points
        distances = np.linalg.norm(arms, axis=2)
        slopes = np.linalg.norm(np.einsum("nk,nkd->nd", weights / distances, arms), axis=1)
        worst = max(worst, (abs(distances @ weights - r) / slopes).max())
    return worst


@jax.jit
def phi_on_grid(xs: jax.Array, ys: jax.Array, points: jax.Array, weights: jax.Array) -> jax.Array:
    def row(y: jax.Array) -> jax.Array:
        return jnp.sqrt((xs[:, None] - points[:, 0]) ** 2 + (y - points[:, 1]) ** 2) @ weights

    return jax.lax.map(row, ys)


def grid_contour(
    points: np.ndarray, weights: np.ndarray, r: float, window: np.ndarray, side: int
) -> np.ndarray:
    """What users do today, at its best: φ compiled by JAX, on a window that just fits the curve."""
    xs, ys = np.linspace(*window, side).T
    with jax.enable_x64(True):
        values = np.asarray(phi_on_grid(xs, ys, points, weights))
    (line,) = contourpy.contour_generator(xs, ys, values).lines(r)
    return np.asarray(line)[:-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--foci", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()

    random = np.random.default_rng(0)
    points, weights = random.normal(size=(options.foci, 2)), random.uniform(0.5, 2, options.foci)
    reference = fj.ellipse(points, weights, excess=EXCESS)
    r, diameter = reference.radius, pdist(reference.inner).max()
    lo, hi = reference.outer.min(axis=0), reference.outer.max(axis=0)
    window = np.array([lo - diameter / 50, hi + diameter / 50])

    def report(name: str, seconds: float, polygons: list[np.ndarray], proven: str) -> None:
        error = max(true_error(polygon, points, weights, r) for polygon in polygons) / diameter
        vertices = max(map(len, polygons))
        print(f"| {name} | {seconds:.3f} s | {vertices:,} | {error:.1e} | {proven} |", flush=True)

    print("| Method | Warm time | Vertices | True error | Proven error |\n|---|---|---|---|---|")
    for method, share in CERTIFIED_RUNS:
        run = partial(fj.ellipse, points, weights, radius=r, eps=share * diameter, method=method)
        seconds, curve = warm(run, options.repeats)
        name = f'`"{method}"`, eps = {share:.0e}'
        report(name, seconds, [curve.inner, curve.outer], f"{curve.error / diameter:.1e}")
    for side in GRID_SIDES:
        contour = partial(grid_contour, points, weights, r, window, side)
        seconds, line = warm(contour, options.repeats)
        report(f"contourpy, {side} × {side} grid", seconds, [line], "none")


if __name__ == "__main__":
    main()
