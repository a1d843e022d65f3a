"""The box methods' rounds and boxes, and how thin an instance they prove by themselves.

python -m experiments.subdivision
"""

import numpy as np

import fermat_jax as fj
from experiments.measure import table

METHODS = ("sub", "esub", "pseq")


def disks(n: int, k: int = 100, seed: int = 0) -> np.ndarray:
    """The paper's UNIF-1: n instances of k foci, uniform in the unit disk."""
    rng = np.random.default_rng(seed)
    angle = rng.uniform(0, 2 * np.pi, (n, k))
    return np.sqrt(rng.random((n, k, 1))) * np.stack([np.cos(angle), np.sin(angle)], axis=-1)


def two_disks(gap: float, k: int = 100, seed: int = 0) -> np.ndarray:
    """The paper's UNIF-2: half of the foci in each of two unit disks, `gap` apart on a diagonal."""
    points = disks(1, k, seed)[0]
    points[k // 2 :] += gap / np.sqrt(2)
    return points


def certified(points: np.ndarray, **options: object) -> fj.Solution:
    """A figure counts only if the method proved every answer itself."""
    solution = fj.solve(points, **options)
    if not np.all(solution.certified & (solution.route == fj.Route.METHOD)):
        raise RuntimeError(f"Not every instance was certified by its method with {options}.")
    return solution


def counts() -> None:
    points, tolerances = disks(100), (1e-3, 1e-6, 1e-9, 1e-12)
    rows = []
    for method in METHODS:
        runs = [certified(points, eps=eps, method=method) for eps in tolerances]
        rows.append([method, *(f"{s.rounds.mean():.1f} ({s.boxes.mean():.0f})" for s in runs)])
    header = ["Method", *(f"eps = {eps:.0e}" for eps in tolerances)]
    table("Mean rounds (boxes) on 100 disks, k = 100", header, rows)

    errors = certified(points[0], eps=1e-12, method="esub", history=True).history.errors
    print("\nE-SUB's bound after each round on the first disk:", *(f"{e:.1e}" for e in errors))

    rows = []
    for method in METHODS[:2]:
        for gap in (10, 100):
            options = {"eps": 1e-4, "method": method, "max_boxes": 2**20}
            on, off = (certified(two_disks(gap), pca=pca, **options).boxes for pca in (True, False))
            rows.append([method, str(gap), f"{on:,}", f"{off:,}", f"{off / on:,.0f}"])
    header = ["Method", "Gap", "PCA frame", "Given axes", "Ratio"]
    table("Boxes for two disks on a diagonal, k = 100, eps = 1e-4", header, rows)

    clouds = [np.random.default_rng(0).normal(size=(20, 100, d)) for d in (2, 3, 4)]
    rows = [
        [method, *(f"{certified(c, eps=1e-9, method=method).boxes.mean():,.0f}" for c in clouds)]
        for method in METHODS
    ]
    header = ["Method", "d = 2", "d = 3", "d = 4"]
    table("Mean boxes on 20 Gaussian clouds, k = 100, eps = 1e-9", header, rows)


def thinness() -> None:
    rng = np.random.default_rng(0)
    clouds, angles = rng.normal(size=(20, 100, 2)), rng.uniform(0, np.pi, (20, 1))
    widths, rows = (1e-2, 1e-3, 1e-4, 1e-5), []
    for method in METHODS:
        rows.append([method])
        for width in widths:
            turned = (clouds[..., 0] + 1j * width * clouds[..., 1]) * np.exp(1j * angles)
            solution = fj.solve(np.stack([turned.real, turned.imag], -1), method=method)
            rows[-1].append(str((solution.route != fj.Route.METHOD).sum()))
    header = ["Method", *(f"{width:.0e}" for width in widths)]
    table(
        "Of 20 clouds of this thickness, k = 100, default eps: how many need multiprecision",
        header,
        rows,
    )


if __name__ == "__main__":
    counts()
    thinness()
