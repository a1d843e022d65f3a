"""Shortening numbers for a table without weakening what is proven about them."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

_UP = Context(prec=40, rounding=ROUND_CEILING)
_EXACT = Context(prec=1500)  # Holds any float64, and the difference of any two.


def rounded_up(bound: float | Decimal, digits: int = 2) -> str:
    return _text(Context(prec=digits, rounding=ROUND_CEILING).plus(Decimal(bound)))


def enclosure(lower: float, upper: float, digits: int = 8) -> str:
    """An interval that contains [lower, upper]."""
    low = Context(prec=digits, rounding=ROUND_FLOOR).plus(Decimal(lower))
    return f"[{_text(low)}, {rounded_up(upper, digits)}]"


def shortened(
    point: Sequence[float], error: float, eps: float, unit: float = 1.0
) -> tuple[list[str], str]:
    """The coordinates down to a digit below `eps`, and a bound that holds for them as printed.

    `unit` bounds the length of one unit of a coordinate. An exact answer keeps all its digits.
    """
    if error == 0 or not all(map(math.isfinite, (*point, error, eps))):
        return [repr(x).removesuffix(".0") for x in point], rounded_up(error)
    resolution = Decimal(max(eps, error)) / Decimal(unit * len(point))
    quantum = Decimal(1).scaleb(resolution.adjusted() - 1)
    shown = [Decimal(x).quantize(quantum, context=_EXACT) for x in point]
    bound = Decimal(error)
    for x, short in zip(point, shown, strict=True):
        bound = _UP.fma(_EXACT.subtract(short, Decimal(x)).copy_abs(), Decimal(unit), bound)
    return [_text(_EXACT.plus(x), small=-12) for x in shown], rounded_up(bound)


def _text(number: Decimal, small: int = -4) -> str:
    if number.is_infinite():
        return "inf"
    if number.is_zero():
        return "0"
    # Zeros that only fill places would look like digits that are known.
    filled = number.adjusted() + 1 - len(number.as_tuple().digits)
    return f"{number:f}" if number.adjusted() >= small and filled <= 2 else f"{number:e}"
