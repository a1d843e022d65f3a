"""Read many damaged files: python -m experiments.fuzz_reader [FIRST_SEED] [COUNT]

Each must end in an answer or a refusal. The exit status is 1 if any ends otherwise.
"""

import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

from tests.files.fuzzing import outcome


def main(first: int = 0, count: int = 20_000) -> int:
    warnings.simplefilter("error")
    endings: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, first + count):
            try:
                result = outcome(seed, Path(folder, "file"))
                endings["refusals" if isinstance(result, str) else "answers"] += 1
            except KeyboardInterrupt:
                raise
            except BaseException as error:  # A panic in polars is no Exception.
                endings["failures"] += 1
                print(f"seed {seed}: {type(error).__name__}: {error}")
    print(dict(endings))
    return int("failures" in endings)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
