"""Arb's ball arithmetic.

Every ball contains its exact value at any working precision, so there is no rounding to budget,
and no overflow or underflow. A comparison of balls is true only if it holds for all their members.
"""

import math
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction

from flint import arb, ctx

# Enough for the exact sum of any float64 values.
EXACT_BITS = 2200
_LOCK = threading.RLock()


def _renew_lock() -> None:
    """A thread that held it during a fork does not exist in the child, so never releases it."""
    global _LOCK
    _LOCK = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Set Arb's working precision, which all threads share."""
    with _LOCK:
        before, ctx.prec = ctx.prec, bits
        try:
            yield
        finally:
            ctx.prec = before


def inner(a: Sequence[arb], b: Sequence[arb]) -> arb:
    return sum(map(arb.__mul__, a, b), arb())


def length(a: Sequence[arb]) -> arb:
    return inner(a, a).nonnegative_part().sqrt()


def fraction(x: arb) -> Fraction:
    """The exact value of a ball's centre."""
    mantissa, exponent = x.mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def float_above(x: arb) -> float:
    if not x.is_finite():
        return math.inf
    bound = float(x.upper())
    return bound if arb(bound) >= x else math.nextafter(bound, math.inf)


def float_below(x: arb) -> float:
    return -float_above(-x)
