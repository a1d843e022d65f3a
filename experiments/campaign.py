"""Judge `solve` and `certify` on hard random instances against the tests' independent oracle.

Each batch draws a dimension, a tolerance, a round limit, a layout and the x64 flag at random.
The exit status is 1 if any claim is false.

    python -m experiments.campaign --count 100000
"""

import argparse
import sys
import time
from collections import Counter

import jax
import numpy as np

import fermat_jax as fj
from fermat_jax._batching.instances import MEDIUM_TILE
from tests.instances import KINDS, hard_instances
from tests.judge import false_claims
from tests.oracle import truth

BATCH = 10 * len(KINDS)
MOST_FOCI = 12
DIMENSIONS = {1: 0.02, 2: 0.65, 3: 0.27, 6: 0.05, 14: 0.01}


def solve_in_bulk(points, weights, **options):
    """Hide the instances in a batch large enough for JAX's float32 search."""
    d = points[0].shape[1]
    foci = np.random.default_rng(0).standard_normal(
        (max(MEDIUM_TILE // (MOST_FOCI * d), len(points)), MOST_FOCI, d)
    )
    mass = np.ones(foci.shape[:2])
    for i, (p, w) in enumerate(zip(points, weights, strict=True)):
        foci[i, : len(p)], foci[i, len(p) :], mass[i, : len(p)] = p, np.nan, w
    if options["eps"] is not None:
        options["eps"] = np.r_[options["eps"], np.ones(len(foci) - len(points))]
    return fj.solve(foci, mass, nan_policy="omit", **{"backend": "jax"} | options)


def run_batch(seed, tally, backend):
    rng = np.random.default_rng(seed)
    d = rng.choice(list(DIMENSIONS), p=list(DIMENSIONS.values()))
    points, weights = hard_instances(rng, BATCH, d, MOST_FOCI)
    default = fj.solve(points, weights, backend=backend)
    with np.errstate(all="ignore"):
        eps = np.maximum(default.eps * 10.0 ** rng.uniform(-9, 8, BATCH), 5e-324)
    options = {
        "eps": eps if rng.random() < 0.7 else None,
        "max_rounds": int(rng.integers(1, 9)) if rng.random() < 0.5 else None,
        "backend": backend,
    }
    with jax.enable_x64(bool(rng.integers(2))):
        solve = solve_in_bulk if d in (2, 3) and rng.random() < 0.25 else fj.solve
        varied = solve(points, weights, **options)
        with np.errstate(all="ignore"):
            candidates = np.nan_to_num(
                default.point + eps[:, None] * rng.standard_normal((BATCH, d))
            )
        bounds = fj.certify(points, weights, candidate=candidates, backend=backend)
    for i, name in enumerate(list(KINDS) * (BATCH // len(KINDS))):
        # The oracle's own uncertainty counts against a bound, so a very sharp one needs more bits.
        for bits in (128, 1024):
            answer = truth(points[i], weights[i], hint=default.point[i], bits=bits)
            wrong = false_claims(points[i], weights[i], default, i, answer)
            wrong += false_claims(points[i], weights[i], varied, i, answer)
            wrong += [] if answer.within(candidates[i], bounds[i]) else ["certify"]
            if not wrong:
                break
        missed = not default.certified[i] or answer.at_focus != (default.focus[i] >= 0)
        tally.update(["instances", f"default: {default.route[i]}", f"varied: {varied.status[i]}"])
        tally.update({"false": bool(wrong), "default: uncertified, or focus missed": missed})
        if wrong or missed:
            print(f"seed {seed}, instance {i} ({name}): {wrong or default.status[i]}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0, help="the first batch's seed")
    parser.add_argument("--backend", choices=["jax", "native"], default="jax")
    arguments = parser.parse_args()
    tally, began = Counter(), time.perf_counter()
    for batch in range(-(-arguments.count // BATCH)):
        run_batch(arguments.seed + batch, tally, arguments.backend)
        if batch % 50 == 49:
            print(f"{tally['instances']:,} judged", file=sys.stderr, flush=True)
    print(f"JAX {jax.__version__}, {time.perf_counter() - began:.0f} s")
    for name, count in sorted(tally.items()):
        print(f"{count:8,} {name}")
    return tally["false"] > 0


if __name__ == "__main__":
    sys.exit(main())
