"""One instance's answer in proven decimal digits."""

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
from typing import Self

from flint import arb

from fermat_jax._arithmetic.balls import fraction, precision
from fermat_jax._proof.foci import ValidFoci
from fermat_jax._proof.point.balls import BallEvaluation, BallFoci
from fermat_jax._proof.verdict import Verdict


@dataclass(frozen=True)
class Digits:
    """A Fermat point and what is proven of it, in decimal strings."""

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

    @classmethod
    def like(cls, proven: "Digits") -> Self:
        """The same claims, as a subclass."""
        return cls(**vars(proven))


def exact_digits(foci: ValidFoci, exact: Verdict, digits: int) -> Digits:
    """The digits of a proven focus, or of the middle of a proven tie."""
    a, b = exact.ends[0].tolist() if exact.tied[0] else [exact.point[0].tolist()] * 2
    x = [(Fraction(p) + Fraction(q)) / 2 for p, q in zip(a, b, strict=True)]
    with precision(_bits(digits)):
        value = _fractions(BallEvaluation(BallFoci(foci.points[0], foci.weights[0]), a).value)
    return _written(x, Fraction(), value, int(exact.focus[0]), not exact.tied[0], digits)


def judged_digits(at: BallEvaluation, digits: int) -> Digits | None:
    """The digits of an iterate, or None if they are not all proven yet.

    A coordinate may be exactly zero, which no precision can prove. So one that is below
    10^(−2·digits) of the distance to the nearest focus need have no digits.
    """
    tenth = Fraction(1, 10 ** (digits + 1))
    x, radius = [fraction(c) for c in at.x], fraction(at.radius)
    negligible = fraction(at.clearance) * tenth**2
    if not all(radius <= tenth * abs(c) or abs(c) + radius <= negligible for c in x):
        return None
    with precision(_bits(digits)):
        value = _fractions(BallEvaluation(at.foci, at.x).least_value)
    return _written(x, radius, value, at.focus if at.is_answer else -1, True, digits)


def _bits(digits: int) -> int:
    return 128 + 10 * digits // 3


def _fractions(ball: arb) -> tuple[Fraction, Fraction]:
    return max(fraction(ball.lower()), Fraction()), fraction(ball.upper())


def _written(
    x: list[Fraction],
    radius: Fraction,
    value: tuple[Fraction, Fraction],
    focus: int,
    unique: bool,
    digits: int,
) -> Digits:
    point = [
        _decimal(c if radius <= abs(c) / 10 ** (digits + 1) else Fraction(), digits) for c in x
    ]
    # The sum of the coordinates' roundings is at least the length of the rounding.
    error = radius + sum(abs(Fraction(p) - c) for p, c in zip(point, x, strict=True))
    low, high = _decimal(value[0], digits, ROUND_FLOOR), _decimal(value[1], digits, ROUND_CEILING)
    return Digits(
        point=list(map(str, point)),
        error=str(_decimal(error, 2, ROUND_CEILING)),
        value=(str(low), str(high)),
        focus=focus,
        unique=unique,
        digits=digits,
    )


def _decimal(x: Fraction, digits: int, rounding: str = ROUND_HALF_EVEN) -> Decimal:
    context = Context(digits, rounding, MIN_EMIN, MAX_EMAX, traps=[])
    return context.divide(Decimal(x.numerator), Decimal(x.denominator))
