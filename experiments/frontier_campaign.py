"""Judge the box methods and the k-ellipses on hard instances, against the tests' oracles.

Each batch draws a dimension, tolerances, limits, a frame and a first box at random. The exit status
is 1 if any claim is false.

    python -m experiments.frontier_campaign --seconds 300
"""

import argparse
import sys
import time
from collections import Counter

import numpy as np

import fermat_jax as fj
from experiments.subdivision import METHODS
from fermat_jax._api.ellipse import curves_or_reasons
from tests import ellipse_oracle
from tests.instances import KINDS, hard_instances
from tests.judge import false_claims
from tests.oracle import truth

BATCH = 2 * len(KINDS)
MOST_FOCI = 12


def judge_methods(rng, points, weights, report):
    default = fj.solve(points, weights)
    solutions = {}
    for method in METHODS:
        eps = np.maximum(default.eps * 10.0 ** rng.uniform(-5, 8, BATCH), 5e-324)
        options = {
            "eps": eps if rng.random() < 0.7 else None,
            "max_rounds": int(rng.integers(1, 30)) if rng.random() < 0.4 else None,
            "max_boxes": int(rng.choice([64, 512])),
            "pca": rng.random() < 0.7,
        }
        if rng.random() < 0.3:
            reach = eps[:, None, None] * 10.0 ** rng.uniform(-1, 5, (BATCH, 1, 1))
            corners = default.point[:, None] + reach * rng.normal(
                size=(BATCH, 2, len(points[0][0]))
            )
            options["box"] = np.sort(np.nan_to_num(corners), axis=1)
        solutions[method] = fj.solve(points, weights, method=method, **options)
    for i in range(BATCH):
        # The oracle's own uncertainty counts against a bound, so a very sharp one needs more bits.
        for bits in (128, 1024):
            answer = truth(points[i], weights[i], hint=default.point[i], bits=bits)
            wrong = {
                m: false_claims(points[i], weights[i], s, i, answer) for m, s in solutions.items()
            }
            if not any(wrong.values()):
                break
        for method, solution in solutions.items():
            report(i, f"{method}: {solution.status[i]}, by {solution.route[i]}", wrong[method])


def judge_curves(rng, points, weights, report):
    """Coarse curves, since the oracle checks every vertex and edge."""
    chosen = rng.choice(BATCH, 8, replace=False).tolist()
    excess = 10 ** rng.uniform(-10, 1, (len(chosen), 1))

    def curves(rows, **options):
        foci = ([each[chosen[row]] for row in rows] for each in (points, weights))
        return curves_or_reasons(*foci, lambda done: None, excess=excess[rows], **options)

    sketches = curves(np.arange(len(chosen)), eps=1e308)
    if not (rows := [row for row, found in enumerate(sketches) if isinstance(found, list)]):
        return
    sizes = np.array([[np.ptp(sketches[row][0].outer / 2, axis=0).max()] for row in rows])
    for method, share in [("auto", 4e-3), ("sub", 5e-2)]:
        found = curves(rows, eps=np.maximum(sizes * share, 5e-324), method=method)
        for i, own in zip((chosen[row] for row in rows), found, strict=True):
            if not isinstance(own, list):
                report(i, f"ellipse {method}: refused", [])
                continue
            try:
                ellipse_oracle.confirm(own[0], points[i], weights[i])
                wrong = []
            except AssertionError:
                wrong = ["ellipse"]
            report(i, f"ellipse {method}: {'' if own[0].certified else 'not '}certified", wrong)


def run_batch(seed, tally):
    rng = np.random.default_rng(seed)
    d = 3 if rng.random() < 0.2 else 2
    points, weights = hard_instances(rng, BATCH, d, MOST_FOCI)

    def report(i, outcome, wrong):
        tally.update({outcome: 1, "results": 1, "false": bool(wrong)})
        if wrong:
            print(f"seed {seed}, instance {i}, {outcome}: {wrong}", flush=True)

    with np.errstate(all="ignore"):
        judge_methods(rng, points, weights, report)
        if d == 2:
            judge_curves(rng, points, weights, report)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=300, help="after which no batch begins")
    parser.add_argument("--seed", type=int, default=0, help="the first batch's seed")
    arguments = parser.parse_args()
    tally, seed, began = Counter(), arguments.seed, time.perf_counter()
    while time.perf_counter() - began < arguments.seconds:
        run_batch(seed, tally)
        seed += 1
    print(f"Seeds {arguments.seed} to {seed - 1}, in {time.process_time():.0f} s of CPU")
    for name, count in sorted(tally.items()):
        print(f"{count:8,} {name}")
    return tally["false"] > 0


if __name__ == "__main__":
    sys.exit(main())
