"""The kernels: the most that any site in a box earns."""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from fermat_jax._arithmetic.interval import Interval
from fermat_jax._arithmetic.rounding import above
from fermat_jax._arithmetic.sums import settled
from fermat_jax._proof.boxes.table import FociTable
from fermat_jax._proof.facilities.payments import LEAST_RADIUS, Hull, Payers, hull_of, payments


class BoxBound(NamedTuple):
    bound: Array
    """NaN proves nothing."""
    earned: Array
    """About what the centre earns."""
    centre: Array
    is_finest: Array
    """Whether rounding would leave the box's children no better."""


def in_flat_space(table: FociTable[Payers[Array]], owner: Array, box: Interval) -> BoxBound:
    return _bounded(table, owner, box, False)


def on_sphere(table: FociTable[Payers[Array]], owner: Array, box: Interval) -> BoxBound:
    return _bounded(table, owner, box, True)


def _bounded(
    table: FociTable[Payers[Array]], owner: Array, box: Interval, is_round: bool
) -> BoxBound:
    hull, row = _stored(hull_of(box.lo, box.hi, is_round)), table.row(owner)

    def terms(payers: Payers[Array]) -> list[Array]:
        paid = payments(payers, hull, is_round)
        return [*paid.corners, paid.whole, paid.centre]

    *corners, whole, earned = row.sums(terms)
    highest = reduce(jnp.maximum, corners)
    # Either is a bound. The last term brings back any NaN that a maximum dropped.
    bound = above(jnp.where(whole < highest, whole, highest), row.depth) + 0 * sum(corners)
    return BoxBound(bound, earned, hull.centre, hull.radius <= hull.blur + LEAST_RADIUS)


def _stored(hull: Hull[Array]) -> Hull[Array]:
    flat = settled(jnp.concatenate([part.ravel() for part in hull]))
    pieces = jnp.split(flat, np.cumsum([part.size for part in hull[:-1]]))
    return Hull(*(piece.reshape(part.shape) for piece, part in zip(pieces, hull, strict=True)))
