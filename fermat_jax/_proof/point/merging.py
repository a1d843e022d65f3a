"""Add up the sums over the tiles, devices and processes that share one instance."""

import operator
from collections.abc import Iterable
from functools import reduce

import numpy as np

from fermat_jax._proof.point.moments import Moments


def merge(parts: Iterable[Moments]) -> Moments:
    """Join the moments of disjoint sets of foci at one site, on the host.

    They are added as a balanced tree, so that few are held at once and the depth grows slowly.
    """
    subtrees: list[Moments] = []
    with np.errstate(all="ignore"):
        for count, part in enumerate(parts, 1):
            subtrees.append(part)
            for _ in range((count & -count).bit_length() - 1):
                subtrees.append(_join(subtrees.pop(), subtrees.pop()))
        return reduce(_join, reversed(subtrees))


def _join(a: Moments, b: Moments) -> Moments:
    return Moments(*map(operator.add, a, b))._replace(
        nearest=np.maximum(a.nearest, b.nearest),  # type: ignore[arg-type]
        additions=np.maximum(a.additions, b.additions) + 1,  # type: ignore[arg-type]
    )
