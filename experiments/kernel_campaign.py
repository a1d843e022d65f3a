"""Judge the compiled kernel's own claims, on each instruction set, against the tests' oracle.

No later stage is there to improve on them. Each batch draws a dimension, a size, a type and a
layout, and is run twice: at the defaults, and with a random tolerance and round limit. The oracle's
answer serves every instruction set, and the whole of `solve` too. The exit status is 1 if any claim
is false.

    python -m experiments.kernel_campaign --count 1000000
"""

import argparse
import sys
import time
from collections import Counter

import numpy as np

import fermat_jax as fj
from fermat_jax._api.inputs import read_problem
from fermat_jax._newton.native.engine import NativeEngine
from fermat_jax._newton.native.kernel import instruction_sets, module_for
from tests.instances import KINDS, hard_instances
from tests.judge import false_claims
from tests.oracle import Undecided, truth

# The most foci and the range of the dimension, with the share of the batches and their size. The
# oracle's work grows with k·d², so the shapes that take the kernel's other paths are the rarer.
SHAPES = [
    (10, (2, 2), 0.55, 510),
    (10, (3, 3), 0.17, 340),
    (10, (4, 13), 0.08, 34),
    (12, (14, 21), 0.08, 17),
    (80, (2, 4), 0.06, 17),
    (700, (2, 2), 0.05, 17),
    (150, (14, 14), 0.01, 17),
]


def drawn(rng):
    """Hard instances, some of them rounded to float32."""
    most, (low, high), _, count = SHAPES[rng.choice(len(SHAPES), p=[shape[2] for shape in SHAPES])]
    points, weights = hard_instances(rng, count, rng.integers(low, high + 1), most)
    if rng.random() < 0.25:
        points = [np.clip(each, -3e38, 3e38).astype(np.float32) for each in points]
    return points, weights


def laid_out(rng, points, weights):
    """The same instances as a list, as groups, or as an array padded with rows to be omitted."""
    layout = rng.integers(4)
    if layout == 0:
        return read_problem(points, weights).instances
    if layout == 1:
        groups = np.repeat(np.arange(len(points)), list(map(len, points)))
        return read_problem(np.concatenate(points), np.concatenate(weights), groups).instances
    shape = len(points), max(map(len, points)), points[0].shape[1]
    padded = np.full(shape, np.inf, points[0].dtype, order="CF"[layout - 2])
    padded[..., -1], mass = np.nan, np.ones(shape[:2])
    for i, (p, w) in enumerate(zip(points, weights, strict=True)):
        padded[i, : len(p)], mass[i, : len(p)] = p, w
    return read_problem(padded, mass).instances


def is_true(verdict, i, points, answer):
    focus, point = verdict.focus[i], verdict.point[i]
    return (
        answer.within(point, verdict.error[i])
        and answer.value_between(*verdict.value[i])
        and (focus < 0 or (verdict.error[i] == 0 and (point == points[focus]).all()))
        and (not verdict.unique[i] or answer.unique)
        and (not verdict.tied[i] or {*map(tuple, verdict[[i]].ends[0])} == set(answer.ends))
    )


def run_batch(seed, tally):
    rng = np.random.default_rng(seed)
    points, weights = drawn(rng)
    whole = fj.solve(points, weights, backend="native")
    with np.errstate(all="ignore"):
        eps = np.maximum(whole.eps * 10.0 ** rng.uniform(-9, 8, len(points)), 5e-324)
    instances, limit = laid_out(rng, points, weights), int(rng.integers(1, 12))
    verdicts = {}
    for name in instruction_sets():
        engine = NativeEngine(module_for(name))
        default = engine.run(instances, np.full(len(points), np.nan), True, 32)
        verdicts[name] = default.verdict, engine.run(instances, eps, True, limit).verdict
        tally[f"{name}: settled by the kernel alone"] += int(default.settled.sum())
    for i, kind in enumerate(list(KINDS) * (len(points) // len(KINDS))):
        # The oracle's own uncertainty counts against a bound, so a very sharp one needs more bits.
        wrong = ["the oracle is undecided"]
        for bits in (128, 1024):
            try:
                answer = truth(points[i], weights[i], hint=whole.point[i], bits=bits)
            except Undecided:
                continue
            wrong = false_claims(points[i], weights[i], whole, i, answer)
            for name, both in verdicts.items():
                wrong += [name for each in both if not is_true(each, i, points[i], answer)]
            if not wrong:
                break
        tally.update({"instances": 1, "false": bool(wrong), "uncertified": not whole.certified[i]})
        if wrong or not whole.certified[i]:
            print(f"seed {seed}, instance {i} ({kind}): {wrong or whole.status[i]}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=0, help="the first batch's seed")
    arguments = parser.parse_args()
    tally, seed = Counter(), arguments.seed
    while tally["instances"] < arguments.count:
        run_batch(seed, tally)
        seed += 1
        if seed % 50 == 0:
            print(f"{tally['instances']:,} judged", file=sys.stderr, flush=True)
    print(f"{time.process_time():.0f} s of CPU time")
    for name, count in sorted(tally.items()):
        print(f"{count:10,} {name}")
    return tally["false"] > 0


if __name__ == "__main__":
    sys.exit(main())
