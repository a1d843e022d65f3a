"""`refine`: one instance to any number of proven digits."""

import math
from dataclasses import dataclass
from decimal import (
    MAX_EMAX,
    MIN_EMIN,
    ROUND_CEILING,
    ROUND_FLOOR,
    ROUND_HALF_EVEN,
    Context,
    Decimal,
)
from fractions import Fraction
from typing import Any

from fermat_jax._api.inputs import single_instance
from fermat_jax._api.options import positive_count
from fermat_jax._arithmetic.settings import host_subnormals
from fermat_jax._newton.ladder import FIRST_BITS, Ladder
from fermat_jax._outcome.tolerance import coordinate_median
from fermat_jax._proof.point.balls import BallFoci, Evaluation, fraction, precision
from fermat_jax._proof.point.collinear import line_axis, weighted_median

MAX_DIGITS = 100_000


@dataclass(frozen=True)
class Refined:
    """A Fermat point in decimal strings, which `decimal.Decimal` and mpmath read."""

    point: list[str]
    """Each coordinate to `digits` significant digits, within one unit of the last."""
    error: str
    """A true minimiser lies within this distance of `point`."""
    value: tuple[str, str]
    """A lower and an upper bound of the least weighted sum of distances."""
    focus: int
    """The index of the focus that is proven to be the answer, or −1."""
    unique: bool
    """False if a whole segment is optimal; `point` is then its middle."""
    digits: int


@host_subnormals()
def refine(points: Any, weights: Any = None, *, digits: int = 100) -> Refined:
    """The Fermat point of one instance (k, d), to `digits` proven significant digits.

    A coordinate may be exactly zero, which no precision can prove. So one that is below
    10^(−2·digits) of the distance to the nearest focus may be given as "0".
    `error` covers that too. There is no budget: the work grows with the digits and the data.

    >>> import fermat_jax as fj
    >>> fj.refine([[0, 0], [1, 0], [0, 1]], digits=30).point[0]
    '0.211324865405187117745425609749'
    """
    if (digits := positive_count("digits", digits)) > MAX_DIGITS:
        raise ValueError(f"digits must be at most {MAX_DIGITS:,}, not {digits:,}")
    points, weights = single_instance(points, weights)
    foci = BallFoci(points, weights)
    bits = FIRST_BITS + math.ceil(digits * math.log2(10))
    axis = line_axis(points[None], weights[None])[0]
    if axis >= 0:
        a, b = weighted_median(points[None, :, axis], weights[None])[0].tolist()
        x = [(Fraction(p) + Fraction(q)) / 2 for p, q in zip(*points[[a, b]].tolist(), strict=True)]
        radius, focus, unique, on = Fraction(), a if a == b else -1, a == b, points[a].tolist()
    else:
        tenth = Fraction(1, 10 ** (digits + 1))
        for rung in Ladder(foci, coordinate_median(points[None], weights[None])[0].tolist()):
            x, radius = [fraction(c) for c in rung.evaluation.x], fraction(rung.radius)
            negligible = fraction(rung.evaluation.clearance) * tenth**2
            if rung.final and all(
                radius <= tenth * abs(c) or abs(c) + radius <= negligible for c in x
            ):
                break
        focus, unique, on = (
            -1 if rung.focus is None else foci.indices[rung.focus],
            True,
            rung.evaluation.x,
        )
    with precision(bits):
        evaluation = Evaluation(foci, on)
        least = evaluation.value if radius == 0 else evaluation.least_value
        low, high = max(fraction(least.lower()), Fraction()), fraction(least.upper())
    point = [
        _decimal(c if radius <= abs(c) / 10 ** (digits + 1) else Fraction(), digits) for c in x
    ]
    # The sum of the coordinates' roundings is at least the length of the rounding.
    error = radius + sum(abs(Fraction(p) - c) for p, c in zip(point, x, strict=True))
    return Refined(
        point=list(map(str, point)),
        error=str(_decimal(error, 2, ROUND_CEILING)),
        value=(str(_decimal(low, digits, ROUND_FLOOR)), str(_decimal(high, digits, ROUND_CEILING))),
        focus=focus,
        unique=unique,
        digits=digits,
    )


def _decimal(x: Fraction, digits: int, rounding: str = ROUND_HALF_EVEN) -> Decimal:
    context = Context(digits, rounding, MIN_EMIN, MAX_EMAX, traps=[])
    return context.divide(Decimal(x.numerator), Decimal(x.denominator))
