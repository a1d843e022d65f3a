"""Judge `locate` on small seeded instances, each of which is solved by trying every partition.

Every instance is given a full search, a search that is stopped at random, and arbitrary prices.
The exit status is 1 if any claim is false.

    python -m experiments.locate_campaign --count 3000
"""

import argparse
import sys
import time
from collections import Counter
from fractions import Fraction

from tests.facilities.instances import false_claims, question


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--count", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=0, help="that of the first instance")
    options = parser.parse_args()
    tally, began = Counter(), time.process_time()
    for seed in range(options.seed, options.seed + options.count):
        asked = question(seed)
        faults, plan, best = false_claims(asked, seed)
        for fault in faults:
            print(f"seed {seed} ({asked.kind}): {fault}", flush=True)
        tally["instances"] += 1
        tally["false claims"] += len(faults)
        tally[str(plan.status)] += 1
        tally["within 0.01% of the optimum"] += float(plan.value[1]) <= best * Fraction(
            10_001, 10_000
        )
        if tally["instances"] % 100 == 0 or tally["instances"] == options.count:
            counts = ", ".join(f"{name} {number:,}" for name, number in tally.items())
            print(f"{counts}; {time.process_time() - began:.0f} CPU seconds", flush=True)
    sys.exit(tally["false claims"] > 0)


if __name__ == "__main__":
    main()
