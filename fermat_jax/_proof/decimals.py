"""Proven bounds as short decimal text that is still true as printed.

A float64 is a finite decimal, so `Decimal(x)` is exact. Python's decimal arithmetic rounds each of
+, −, ×, / and fma once, in the direction that its context names. Every step below rounds away from
the quantity that it bounds, and is monotone, so the result bounds that quantity too.
"""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from functools import cache

Bound = float | Decimal

LONGEST_DEGREE = 111_700
"""Metres. On WGS 84 no degree is longer than one of latitude at a pole, πa²/180b = 111,694."""

_context = cache(Context)
_UP = Context(prec=40, rounding=ROUND_CEILING)
_DOWN = Context(prec=40, rounding=ROUND_FLOOR)
_EXACT = Context(prec=1500)  # Holds any float64, and the difference of any two.
_UNIT = Decimal(2.0**-53)


def rounded_up(bound: Bound, digits: int = 2) -> str:
    return _text(_context(digits, ROUND_CEILING).create_decimal(bound))


def rounded_down(bound: Bound, digits: int) -> str:
    return _text(_context(digits, ROUND_FLOOR).create_decimal(bound))


def enclosure(lower: Bound, upper: Bound, digits: int = 8) -> str:
    """An interval that contains [lower, upper]."""
    return f"[{rounded_down(lower, digits)}, {rounded_up(upper, digits)}]"


def agreed(lower: Bound, upper: Bound, digits: int) -> str:
    """A number in [lower, upper], correctly rounded; or an enclosure, if 3 digits are not known.

    Rounding is monotone. So if both ends round to one decimal, all between them round to it.
    """
    for count in range(digits, 2, -1):
        low, high = map(_context(count, ROUND_HALF_EVEN).create_decimal, (lower, upper))
        if low == high:
            return _text(low)
    return enclosure(lower, upper, digits)


def scaled(bounds: Sequence[Bound], power: int) -> tuple[Decimal, Decimal]:
    """Both bounds times 10**power, exactly: a change of unit."""
    lower, upper = (_EXACT.scaleb(Decimal(bound), power) for bound in bounds)
    return lower, upper


def per_weight(bounds: Sequence[Bound], total: float, count: int) -> tuple[Decimal, Decimal]:
    """Bounds of v / W, from those of v ≥ 0 and a float64 sum `total` of the `count` weights.

    The weights are not negative, and each goes through fewer than n = `count` additions, whatever
    their order. An addition errs by a factor within 1 ± u, with u = 2⁻⁵³, even among subnormals. So
    total lies between W(1 − u)ⁿ ≥ W(1 − nu) and W(1 + u)ⁿ ≤ W / (1 − nu), which gives

        (1 − nu) / total ≤ 1 / W ≤ 1 / (total·(1 − nu)).
    """
    if not 0 < total < math.inf:
        return Decimal(0), Decimal("inf")
    shrink = _DOWN.fma(-count, _UNIT, 1)
    lower, upper = map(Decimal, bounds)
    return (
        _DOWN.divide(_DOWN.multiply(lower, shrink), Decimal(total)),
        _UP.divide(upper, _DOWN.multiply(Decimal(total), shrink)),
    )


def error_at(
    other: Sequence[Bound | str], point: Sequence[float], error: float, stretch: int = 1
) -> str:
    """A bound for `other`, given that a minimiser lies within `error` of `point`.

    By the triangle inequality, error + ‖other − point‖₂ is one, and ‖·‖₂ ≤ ‖·‖₁. If the error
    is in another unit, a change of 1 in a coordinate must move the point by at most `stretch`.
    """
    bound = Decimal(error)
    for moved, x in zip(other, point, strict=True):
        bound = _UP.fma(_EXACT.subtract(Decimal(moved), Decimal(x)).copy_abs(), stretch, bound)
    return rounded_up(bound) if bound.is_finite() else "inf"


def coordinates(point: Sequence[float], resolution: float) -> list[str]:
    """The point with just enough digits to move it by at most `resolution` / 20."""
    digit = math.floor(math.log10(resolution) - math.log10(len(point))) - 1
    quantum = Decimal(1).scaleb(digit)
    return [_text(_EXACT.quantize(Decimal(x), quantum), small=-12) for x in point]


def shortened(point: Sequence[float], error: float, eps: float) -> tuple[list[str], str]:
    """The coordinates down to a digit below `eps`, and a bound that holds for them as printed.

    An exact answer gets the shortest text that reads back as the same float64.
    """
    if error == 0 or not all(map(math.isfinite, (*point, error, eps))):
        return [repr(x).removesuffix(".0") for x in point], rounded_up(error)
    shown = coordinates(point, max(eps, error))
    return shown, error_at(shown, point, error)


def _text(number: Decimal, small: int = -4) -> str:
    if number.is_infinite():
        return "inf"
    if number.is_zero():
        return "0"
    text = f"{number:f}" if number.adjusted() >= small else ""
    # Zeros that only fill places would look like digits that are known.
    return text if "." in text or (text and int(number.as_tuple().exponent) <= 2) else f"{number:e}"
