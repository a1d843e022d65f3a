"""How `fj.solve` behaves across shapes, sizes and degenerate batches. Prints Markdown tables.

python -m experiments.scale [grid] [growth] [hard] [mapped]
"""

import argparse
import tempfile
import threading
from pathlib import Path

import numpy as np

import fermat_jax as fj
from experiments import workloads
from experiments.measure import machine, memory, table_row, timed, warm


def certified(points, **options):
    solution = fj.solve(points, **options)
    if not np.all(solution.certified):
        raise SystemExit(f"shape {points.shape}: not certified")
    return solution


def grid(rng):
    """Gaussian float32 batches of 2·10⁷ coordinates."""
    sizes = (3, 30, 1000, 20_000)
    print("Nanoseconds a coordinate at eps=1e-9\n")
    print(
        "| d | " + " | ".join(f"k = {k:,}" for k in sizes) + " |\n|--:" + "|--:" * len(sizes) + "|"
    )
    for d in (2, 3, 6, 13, 14, 100, 1000):
        cells = []
        for k in sizes:
            points = rng.standard_normal((20_000_000 // (k * d), k, d), np.float32)
            seconds = min(timed(lambda p=points: certified(p, eps=1e-9))[0] for _ in range(2))
            cells.append(f"{seconds / points.size * 1e9:.1f}")
        print(f"| {d:,} | " + " | ".join(cells) + " |", flush=True)


def growth(rng):
    print(
        "| Workload | Benchmark's size (ms) | Ten times the size (ms) | Ratio |\n|---|--:|--:|--:|"
    )
    larger = {"gaussian": 10**6, "pixels": 10**6, "many-foci": 3 * 10**7, "gradients": 10**7}
    for workload in workloads.WORKLOADS[:4]:
        times = []
        for size in (larger[workload.name] // 10, larger[workload.name]):
            points = workload.make(rng, size)
            options = {
                "eps": workload.eps,
                "nan_policy": "omit" if workload.name == "pixels" else "raise",
            }
            times.append(warm(lambda p=points, o=options: certified(p, **o), 3)[0])
        print(
            table_row(
                workload.name, *(f"{t * 1e3:,.0f}" for t in times), f"{times[1] / times[0]:.1f}"
            )
        )


def hard(rng):
    n, k = 100_000, 20
    ordinary = rng.standard_normal((n, k, 2))
    thin = ordinary.copy()
    thin[::100] = thin[::100] * [1, 1e-7] @ np.linalg.qr(rng.standard_normal((n // 100, 2, 2)))[0]
    cloudy = ordinary.copy()
    cloudy[:, 2:] = np.nan
    batches = {
        "Ordinary": ordinary,
        "1% are 1e-7 thin": thin,
        "All points equal": ordinary[:, :1].repeat(k, 1),
        "Two places, ten points at each": ordinary[:, :2].repeat(k // 2, 1),
        "Two points, the rest NaN": cloudy,
        "Two points, k = 2": ordinary[:, :2].copy(),
        "Ordinary, k = 3": ordinary[:, :3].copy(),
        "Whole numbers on a line": rng.integers(-99, 99, (n, k, 1)) * rng.integers(1, 9, (n, 1, 2)),
    }
    print("| 100,000 instances, k = 20, d = 2 | Warm (ms) | In multiprecision |\n|---|--:|--:|")
    for name, points in batches.items():
        policy = "omit" if points is cloudy else "raise"
        seconds, solution = warm(lambda p=points, policy=policy: certified(p, nan_policy=policy), 3)
        climbed = (solution.route == fj.Route.MULTIPRECISION).sum()
        print(table_row(name, f"{seconds * 1e3:,.0f}", f"{climbed:,}"))
    seconds, _ = warm(lambda: fj.refine(ordinary[:5].reshape(100, 2), digits=1000), 3)
    print(f"\n`refine` to 1,000 digits, k = 100: {seconds * 1e3:.0f} ms")


def mapped(rng):
    k, part = 10**8, 10**6
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "foci.bin"
        with path.open("wb") as file:
            for _ in range(k // part):
                rng.exponential(size=(part, 2)).tofile(file)
        points = np.memmap(path, np.float64, "r", shape=(k, 2))
        seen, over = [memory("RssAnon")], threading.Event()

        def watch():
            while not over.wait(0.01):
                seen.append(memory("RssAnon"))

        threading.Thread(target=watch, daemon=True).start()
        first, solution = timed(lambda: certified(points, eps=1e-9))
        over.set()
        again, _ = timed(lambda: certified(points, eps=1e-9))
    print(f"A mapped file of k = {k:,} in the plane: error {solution.error:.0e}")
    print(f"{solution.rounds} rounds, {first:.1f} s at first and {again:.1f} s warm")
    print(f"The process's own memory peaked at {max(seen):.0f} MB")


PARTS = {part.__name__: part for part in (mapped, hard, growth, grid)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", choices=[[], *PARTS])
    chosen = parser.parse_args().parts or PARTS
    print(machine())
    for name in chosen:
        print()
        PARTS[name](np.random.default_rng(0))
