"""Judge the medians on the globe of hard random instances against the tests' independent oracle.

Each instance is solved at the defaults, and again with a random eps and with its rounds or its
boxes starved. The exit status is 1 if any claim is false.

    python -m experiments.globe_campaign --count 10000
"""

import argparse
import sys
import time
from collections import Counter

import numpy as np

from experiments.measure import table
from fermat_jax import Status, geo
from tests.globe.geodesics import EARTHS, SHAPES, Earth, mp
from tests.globe.instances import KINDS, hard_places
from tests.globe.mpfr import on_mpfr
from tests.globe.oracle import Truth, false_claims

BATCH = 20 * len(KINDS)
SHOWN = Status.CERTIFIED, Status.AMBIGUOUS, Status.ACCURACY_LIMIT, Status.FRONTIER_FULL


def run_batch(seed, earths, tally):
    rng, distance = np.random.default_rng(seed), ("geodesic", "great-circle")[seed % 2]
    places, weights = hard_places(rng, BATCH, distance)
    default = geo.solve(places, weights, distance=distance)
    limits = {"max_rounds": int(rng.choice([1, 2, 3, 5, 8, 15])), "max_boxes": 4 ** (seed % 5 + 1)}
    eps = 10 ** rng.uniform(-8, 5, BATCH)
    starved = geo.solve(places, weights, distance=distance, eps=eps, **limits)
    for i in range(BATCH):
        truth, kind = Truth(places[i], weights[i], distance, earths), KINDS[i % len(KINDS)].__name__
        tally[kind, "all"] += 1
        tally[kind, default.status[i]] += 1
        # Where the sum is almost constant the oracle's search can end above our answer.
        if truth.is_beaten_by(point := tuple(default.point[i].tolist())):
            tally[kind, "oracle restarted"] += 1
            truth.spots.insert(0, truth.finish(point))
        for name, solution in (("default", default), ("starved", starved)):
            for claim in false_claims(truth, solution, i, places[i]):
                tally[kind, "false"] += 1
                print(f"seed {seed}, instance {i} ({kind}), {name}: {claim}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--mpmath", action="store_true", help="in place of MPFR, and slower")
    arguments, tally = parser.parse_args(), Counter()
    quick = {name: Earth(*shape, on_mpfr(mp.prec)) for name, shape in SHAPES.items()}
    for batch in range(-(-arguments.count // BATCH)):
        run_batch(arguments.seed + batch, EARTHS if arguments.mpmath else quick, tally)
        print(f"{(batch + 1) * BATCH:,} in {time.process_time():.0f} CPU s", file=sys.stderr)
    keys = "all", "false", "oracle restarted", *SHOWN, Status.ROUND_LIMIT
    kinds = [kind.__name__ for kind in KINDS]
    rows = [[kind, *(f"{tally[kind, key]:,}" for key in keys)] for kind in kinds]
    table(f"{time.process_time():.0f} CPU seconds", ["Kind", *map(str, keys)], rows)
    return int(any(tally[kind, "false"] for kind in kinds))


if __name__ == "__main__":
    sys.exit(main())
