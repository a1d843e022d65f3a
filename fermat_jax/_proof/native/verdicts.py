"""Turn what the compiled kernel proves into a verdict. `proof.hpp` says what each array claims."""

from collections.abc import Callable
from typing import Annotated

import numpy as np

from fermat_jax._arithmetic.axes import Rows, Segments
from fermat_jax._arithmetic.host import midpoint
from fermat_jax._proof.verdict import Verdict

ClaimArrays = tuple[np.ndarray, ...]
Places = Callable[[Rows, Annotated[np.ndarray, "m 2"]], Segments]


def kernel_verdict(run: Callable[[ClaimArrays], None], n: int, d: int, places: Places) -> Verdict:
    """`run` has the kernel write every row of the claims. `places` reads foci by their numbers."""
    point, error, value = np.empty((n, d)), np.empty(n), np.empty((n, 2))
    focus, ends = np.empty(n, np.int64), np.empty((n, 2), np.int64)
    unique, tied = np.empty(n, bool), np.empty(n, bool)
    run((point, error, value, focus, unique, tied, ends))
    if len(rows := tied.nonzero()[0]) == 0:
        return Verdict(point, error, value, focus, unique, tied, np.empty((0, 2, d)))
    segments = places(rows, ends[rows]) + 0.0  # No −0, as in any other verdict.
    point[rows], error[rows] = midpoint(segments[:, 0], segments[:, 1])
    return Verdict(point, error, value, focus, unique, tied, segments)
