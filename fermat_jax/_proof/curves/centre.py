"""φ(c) − r at the centre of a frame, to about 29 digits of φ.

Differences are exact as pairs. In pair units, a squared distance errs by 2, of which its root keeps
half. The inverse root adds 3, and the products with the square and with the weight 1 each. One more
unit covers the terms of higher order. Then come the additions.
"""

from typing import Annotated

import numpy as np
from flint import arb

from fermat_jax._arithmetic.balls import float_above, float_below, precision
from fermat_jax._arithmetic.double_double import (
    PAIR_UNIT,
    Pair,
    add,
    inverse_root,
    multiply,
    total,
    two_sum,
)
from fermat_jax._proof.curves.frame import LevelFrame

_TERM_UNITS = 7
_TILE = 2**13
# Differences are scaled up by this, so that the inverse root takes every distance above 2⁻⁴⁵⁰.
# Shorter ones count as zero. That loses far less than the frame's floor, and so does underflow.
_SCALE = 2.0**200
_LEAST_SQUARE = 2.0**-500


def centre_levels(frame: LevelFrame, radii: list[float]) -> Annotated[np.ndarray, "radii 2"]:
    """Lower and upper bounds of φ(centre) − r, but for the frame's floor."""
    starts = range(0, len(frame.weights), _TILE)
    tiles = np.array([_tile_sum(frame, slice(start, start + _TILE)) for start in starts])
    hi, lo = total(Pair(*tiles.T), 0)
    additions = min(len(frame.weights), _TILE).bit_length() + len(tiles).bit_length()
    with precision(256):
        value = (arb(float(hi)) + float(lo)) / _SCALE
        value *= 1 + arb(0, (_TERM_UNITS + additions) * PAIR_UNIT)
        return np.array([[float_below(value - r), float_above(value - r)] for r in radii])


def _tile_sum(frame: LevelFrame, foci: slice) -> Pair:
    x, y = (two_sum(frame.points[foci, j] * _SCALE, -frame.centre[j] * _SCALE) for j in (0, 1))
    square = add(multiply(x, x), multiply(y, y))
    apart = square.hi >= _LEAST_SQUARE
    square = Pair(np.where(apart, square.hi, 1), np.where(apart, square.lo, 0))
    distance = multiply(square, inverse_root(square))
    return total(multiply(distance, Pair.of(frame.weights[foci] * apart)), 0)
