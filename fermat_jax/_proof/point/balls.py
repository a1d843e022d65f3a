"""The convexity certificate of `certificate.py` in Arb's ball arithmetic, for one instance.

Every ball contains its exact value at any working precision, so there is no rounding to budget,
and no overflow or underflow. A comparison of balls is true only if it holds for all their members.
"""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import arb, arb_mat, ctx

# Enough for the exact sum of any float64 values.
EXACT_BITS = 2200
_LOCK = threading.RLock()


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


class BallFoci:
    """The distinct foci of positive weight, exactly."""

    def __init__(self, points: np.ndarray, weights: np.ndarray) -> None:
        merged: dict[tuple[float, ...], list[int]] = {}
        live = np.flatnonzero(weights > 0)
        for index, point in zip(live.tolist(), points[live].tolist(), strict=True):
            merged.setdefault(tuple(point), []).append(index)
        self.points = [[arb(x) for x in point] for point in merged]
        self.indices = [same[0] for same in merged.values()]
        with precision(EXACT_BITS):
            self.weights = [
                sum(map(arb, weights[same].tolist()), arb()) for same in merged.values()
            ]


class Evaluation:
    """φ and its derivatives at an exact point x, at the working precision."""

    def __init__(self, foci: BallFoci, x: Sequence[arb | float]) -> None:
        self.x: list[arb] = list(map(arb, x))
        self.focus: int | None = None  # the position in `foci` of the focus equal to x
        self.anchor_weight = self.value = arb()
        self.others: list[int] = []
        self.apart: list[list[arb]] = []
        self.r: list[arb] = []
        self.c: list[arb] = []
        for i, (point, weight) in enumerate(zip(foci.points, foci.weights, strict=True)):
            apart = list(map(arb.__sub__, self.x, point))
            r = inner(apart, apart).sqrt()
            if r.is_zero():
                self.focus, self.anchor_weight = i, weight
                continue
            self.others.append(i)
            self.apart.append(apart)
            self.r.append(r)
            self.c.append(weight / r)
            self.value += weight * r
        self.weight = sum(foci.weights, arb())
        self.trace = sum(self.c, arb())
        self.gradient = [inner(self.c, column) for column in zip(*self.apart, strict=True)]
        # The least norm of a subgradient, or a negative number if φ rises in every direction.
        self.slope = length(self.gradient) - self.anchor_weight

    @cached_property
    def factor(self) -> arb_mat:
        """S, with A = SᵀS."""
        scales = [c.sqrt() / r for c, r in zip(self.c, self.r, strict=True)]
        return arb_mat([[s * x for x in row] for s, row in zip(scales, self.apart, strict=True)])

    @cached_property
    def gram(self) -> arb_mat:
        """SᵀS or SSᵀ, whichever is smaller. Their Frobenius norms are equal."""
        s = self.factor
        return s.transpose() * s if s.ncols() <= s.nrows() else s * s.transpose()

    @cached_property
    def curvature(self) -> arb:
        """(C² − ‖A‖²)/2C, which is at most the least eigenvalue of C·I − A."""
        entries = self.gram.entries()
        return (self.trace - inner(entries, entries) / self.trace) / 2

    @cached_property
    def clearance(self) -> arb:
        """At most the distance to any focus but x itself."""
        return min(r.lower() for r in self.r)

    @cached_property
    def radius(self) -> arb:
        """Every minimiser is within this exact distance of x."""
        if self.slope < 0:
            return arb()
        radius = (2 * self.value / self.weight).upper()
        if self.curvature > 0:
            e = 2 * self.slope.upper() / self.curvature
            if e < self.clearance / 2:
                return min(radius, (e / (1 - e / self.clearance)).upper())
        return radius

    @property
    def least_value(self) -> arb:
        """A ball that contains the minimum of φ."""
        return self.value.union(self.value - self.slope.upper() * self.radius)
