"""Shortening numbers for a table without weakening what is proven about them."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from functools import cache

_context = cache(Context)
_UP = Context(prec=40, rounding=ROUND_CEILING)
_EXACT = Context(prec=1500)  # Holds any float64, and the difference of any two.


def rounded_up(bound: float | Decimal, digits: int = 2) -> str:
    return _text(_context(digits, ROUND_CEILING).create_decimal(bound))


def enclosure(lower: float, upper: float, digits: int = 8) -> str:
    """An interval that contains [lower, upper]."""
    low = _context(digits, ROUND_FLOOR).create_decimal(lower)
    return f"[{_text(low)}, {rounded_up(upper, digits)}]"


def shortened(
    point: Sequence[float], error: float, eps: float, unit: float = 1.0
) -> tuple[list[str], str]:
    """The coordinates down to a digit below `eps`, and a bound that holds for them as printed.

    `unit` bounds the length of one unit of a coordinate. An exact answer keeps all its digits.
    """
    if error == 0 or not all(map(math.isfinite, (*point, error, eps))):
        return [repr(x).removesuffix(".0") for x in point], rounded_up(error)
    digit = math.floor(math.log10(max(eps, error)) - math.log10(unit * len(point))) - 1
    quantum, length = Decimal(1).scaleb(digit), Decimal(unit)
    shown, bound = [], Decimal(error)
    for x in map(Decimal, point):
        shown.append(_EXACT.quantize(x, quantum))
        bound = _UP.fma(_EXACT.subtract(shown[-1], x).copy_abs(), length, bound)
    return [_text(x, small=-12) for x in shown], rounded_up(bound)


def _text(number: Decimal, small: int = -4) -> str:
    if number.is_infinite():
        return "inf"
    if number.is_zero():
        return "0"
    text = f"{number:f}" if number.adjusted() >= small else ""
    # Zeros that only fill places would look like digits that are known.
    return text if "." in text or (text and int(number.as_tuple().exponent) <= 2) else f"{number:e}"
