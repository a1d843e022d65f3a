"""A kernel's certificates on their way to a verdict.

They travel as one float64 table with a column an instance, because every array that crosses to the
host costs as much as a small solve.
"""

from collections.abc import Callable
from typing import Annotated, NamedTuple

import jax.numpy as jnp
import numpy as np

from fermat_jax._arithmetic.axes import (
    DeviceNumbers,
    DeviceTable,
    DeviceVectors,
    Indices,
    Places,
    Rows,
)
from fermat_jax._arithmetic.sums import settled
from fermat_jax._proof.point.certificate import Certificate
from fermat_jax._proof.verdict import Verdict, bounded


class Claims(NamedTuple):
    """The rows of a table, to be read only. Most mean what they do in `Verdict`."""

    error: DeviceNumbers  # zero only if the anchor is proven to be the only minimiser
    low: DeviceNumbers
    high: DeviceNumbers
    anchor: DeviceNumbers  # the number of the focus that `point` was measured from
    unique: DeviceNumbers
    point: DeviceVectors


def read_claims(table: DeviceTable) -> Claims:
    error, low, high, anchor, unique = table[:5]
    return Claims(error, low, high, anchor, unique, table[5:])


def tabulated(proven: Certificate, anchor: DeviceNumbers) -> DeviceTable:
    """The claims of certificates whose anchors are the foci of these numbers."""
    unique = proven.at_anchor | proven.off_foci
    rows = Claims(proven.error, proven.low, proven.high, anchor, unique, proven.point)
    return jnp.vstack([row.astype(jnp.float64) for row in rows])


def no_claims(like: DeviceTable, dimension: int) -> DeviceTable:
    """Made `like` another table, so that under `shard_map` it varies over the same axes."""
    zeros = jnp.zeros_like(like, shape=(dimension, like.shape[1]))
    zero = zeros[0]
    return jnp.vstack(Claims(zero + jnp.inf, zero, zero + jnp.inf, zero, zero, zeros))


def chosen(new: DeviceTable, old: DeviceTable, take_new: DeviceNumbers) -> DeviceTable:
    """Whole columns of one table or the other.

    The choice is stored. Computed afresh for each row it could come out differently, and pair the
    point of one column with the error of the other.
    """
    return jnp.where(settled(take_new.astype(jnp.float64)) > 0, new, old)


def verdict_of(
    table: Annotated[np.ndarray, "fields n"], place_of: Callable[[Rows, Indices], Places]
) -> Verdict:
    """A table on the host as a verdict. `place_of` looks foci up in the caller's data.

    The kernel's own copy of a focus may have had a subnormal coordinate flushed. If it differs by
    more, the search has not named the focus that it measured from.
    """
    error, low, high, anchor, unique = table[:5]
    point, focus = table[5:].T.copy(), np.where(error == 0, anchor, -1).astype(int)
    if len(rows := np.flatnonzero(focus >= 0)):
        places = place_of(rows, focus[rows])
        if not (abs(places - point[rows]) < np.finfo(np.float32).tiny).all():
            raise AssertionError("a certificate is about another focus than the one that it names")
        point[rows] = places
    value = np.stack([low, high], 1)
    return bounded(point, error.copy(), value, (unique > 0) | (focus >= 0), focus)
