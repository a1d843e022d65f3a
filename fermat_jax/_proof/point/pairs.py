"""The sums of the certificate in double-double, for one instance of any size, a tile at a time.

Only the gradient needs more digits than float64 has, because it cancels. The curvature is written
so that it does not. For a unit vector v, split each direction as uᵢ = αᵢv + pᵢ with pᵢ across v,
and let a = Σ cᵢαᵢ², τ = Σ cᵢ‖pᵢ‖² and b = Σ cᵢαᵢpᵢ. Then a + τ = C and Av = av + b, so the
bound of `certificate.py` reads

    λ ≥ v·Av − ‖Av‖²/C = (aτ − ‖b‖²)/C.

Each difference x − aᵢ is scaled by its own power of two to a length between ½ and √d, so that no
focus is too near or too far. Lengths and weights are measured in powers of two. What underflows
in a sum is far below the roundings counted here, provided that W ≥ ¼ and C ≥ 2⁻⁹⁰⁰ in these units.

Sums within a tile or a vector are taken by halving, so their depth is at most D = 40.

*The gradient*, in pair units. A difference errs by 1, which turns uᵢ by 2. Its squared length errs
by D + 1, so the inverse root by (D + 1)/2 + 3. Two products and a sum follow: D + (D + 1)/2 + 7
in all, of wᵢ. Each joining of two tiles adds 1. The weight w₀ has only the sums.

*The rest*, in units of 2⁻⁵³ to first order. The high parts give uᵢ within 3, and ‖v‖ is within
ν = D/2 + 3 of one. So αᵢ errs by at most 3 + ν + D + 1 = 67, and pᵢ by 3 + 67 + ν + 2 = 95.
A term cᵢ or wᵢrᵢ errs by 2 of itself, so C, V and W err by D + 3, with the rounding of a pair
to a float. In a and τ, lengths, products and sums add at most 2D + 5 of each. By Minkowski's
inequality √a and √τ then err by at most (95 + D + 3)√C, and b by (67 + 95 + D + 5)·C.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Annotated, NamedTuple, Protocol

import numpy as np
from flint import arb

from fermat_jax._arithmetic.axes import Vector
from fermat_jax._arithmetic.double_double import (
    PAIR_UNIT,
    Pair,
    add,
    difference,
    float_total,
    inverse_root,
    multiply,
    total,
)
from fermat_jax._arithmetic.host import length_above
from fermat_jax._arithmetic.rounding import TINY, below, gamma
from fermat_jax._proof.foci import ValidFoci
from fermat_jax._proof.point.evaluation import Evaluation

_DEPTH = 40
_GRADIENT = _DEPTH + (_DEPTH + 1) / 2 + 7
_SCALAR = _DEPTH + 3
_CURVATURE = 67 + 95 + _DEPTH + 5
_LEAST_TRACE = 2.0**-900
_LEAST_WEIGHT = 2.0**-2
_LOST = 2.0**-500  # At least the root of a sum of squares that underflow.
_MATRIX_DIMENSION = 64


class Units(NamedTuple):
    """The exponents of the powers of two in which a pass measures."""

    length: int  # any, at best that of a typical rᵢ
    weight: int  # at best that which `frexp` gives the largest weight


class PairSums(NamedTuple):
    """Over some of the foci. Those at x count only in the weights."""

    gradient: Pair  # (d,)
    focus_weight: Pair
    scalars: Pair  # W, V, C, a and τ
    mixed: Pair  # (d,): b
    joins: int  # the most joinings of tiles that a term has passed through
    nearest: float  # about the least rᵢ
    focus: int  # one at x, or −1
    # For the search alone:
    dominant: tuple[float, int]  # the largest cᵢ, and its focus
    across: Annotated[np.ndarray, "d d"] | float  # Σ cᵢpᵢpᵢᵀ, or zero in high dimension


class Fold(Protocol):
    """Apply `work` to each tile of the foci, and `join` all the results."""

    def __call__(
        self,
        work: Callable[[ValidFoci], PairSums],
        join: Callable[[PairSums, PairSums], PairSums],
        /,
    ) -> PairSums: ...


def tile_sums(foci: ValidFoci, x: Pair, v: Vector, units: Units) -> PairSums:
    """Vectors are (d, k) here, with the longer axis the faster in memory."""
    points, weights = foci.points[0].T, foci.weights[0]
    if len(points) < len(weights):
        points = np.ascontiguousarray(points)
    apart = difference(Pair(x.hi[:, None], x.lo[:, None]), points)
    size = abs(apart.hi).max(0)
    at_x, others = (size == 0) & (weights > 0), (size != 0) & (weights > 0)
    shift = np.frexp(size)[1]
    apart = Pair(*(np.where(others, np.ldexp(part, -shift), 0) for part in apart))
    square = total(multiply(apart, apart), 0)
    inverse = inverse_root(Pair(np.where(others, square.hi, 1), square.lo))
    w = np.ldexp(weights, -units.weight)
    gradient = total(multiply(apart, multiply(inverse, Pair.of(w))), 1)

    # Exponents are added apart from the digits, so that a light focus keeps its share.
    digits, exponent = np.frexp(np.where(others, weights, 0))
    exponent, shift = exponent - units.weight, shift - units.length
    c = np.ldexp(digits * inverse.hi, exponent - shift)
    value = np.ldexp(digits / inverse.hi, exponent + shift)
    u = apart.hi * inverse.hi
    alpha = float_total(u * v[:, None], 0)
    p = u - alpha * v[:, None]
    terms = np.stack([w, value, c, c * alpha * alpha, c * float_total(p * p, 0)])
    return PairSums(
        gradient=gradient,
        focus_weight=total(Pair.of(np.where(at_x, w, 0)), 0),
        scalars=Pair.of(float_total(terms, 1)),
        mixed=Pair.of(float_total(c * alpha * p, 1)),
        joins=0,
        nearest=np.ldexp(1 / inverse.hi, shift).min(initial=np.inf, where=others),
        focus=int(foci.index[at_x.argmax()]) if at_x.any() else -1,
        dominant=(c.max(), int(foci.index[c.argmax()])),
        across=(c * p) @ p.T if len(v) <= _MATRIX_DIMENSION else 0.0,
    )


def _join(a: PairSums, b: PairSums) -> PairSums:
    with np.errstate(all="ignore"):
        return PairSums(
            gradient=add(a.gradient, b.gradient),
            focus_weight=add(a.focus_weight, b.focus_weight),
            scalars=add(a.scalars, b.scalars),
            mixed=add(a.mixed, b.mixed),
            joins=max(a.joins, b.joins) + 1,
            nearest=min(a.nearest, b.nearest),
            focus=a.focus if a.focus >= 0 else b.focus,
            dominant=max(a.dominant, b.dominant),
            across=a.across + b.across,
        )


def _unit(vector: Vector) -> Vector:
    """Within D/2 + 3 units of length one; NaN for a vector that is zero or not finite."""
    vector = vector / abs(vector).max()
    return vector / np.sqrt(float_total(vector * vector, 0))


def _ball(number: Pair) -> arb:
    return arb(float(number.hi)) + float(number.lo)


def _length(vector: Pair) -> arb:
    """The squares and their sum err by D + 1 pair units."""
    square = _ball(total(multiply(vector, vector), 0)) * arb(1, (_DEPTH + 1) * PAIR_UNIT)
    return square.sqrt() + arb(0, _LOST)


class PairEvaluation(Evaluation):
    """At x = `x.hi + x.lo`. Any `probe` gives true bounds, and A's top eigenvector the best."""

    def __init__(self, fold: Fold, x: Pair, probe: Vector, units: Units) -> None:
        self.x, self.units = x, units

        def work(foci: ValidFoci) -> PairSums:
            with np.errstate(all="ignore"):
                return tile_sums(foci, x, self.v, units)

        with np.errstate(all="ignore"):
            self.v = _unit(probe)
            self.sums = sums = fold(work, _join)
            slope = _length(sums.gradient) - _ball(sums.focus_weight)
        weight, value, trace, *_ = sums.scalars.hi.tolist()
        # NaN or an overflow in any difference reaches C and the gradient. V alone may overflow.
        self.sound = _LEAST_TRACE <= trace < np.inf and slope.is_finite()
        # The search chose x and the units, so what the counts assume of them is tested too.
        self.sound &= weight >= _LEAST_WEIGHT and np.array_equal(x.hi + x.lo, x.hi)
        self.focus = sums.focus
        self._weight_unit, self._length_unit = arb(2) ** units.weight, arb(2) ** units.length
        self._scalar = arb(1, gamma(_SCALAR + sums.joins / 2**49))
        self.weight = weight * self._scalar * self._weight_unit
        self.focus_weight = _ball(sums.focus_weight) * self._weight_unit
        self.value = self.slope = arb.nan()
        if self.sound:
            self.value = (
                (value * self._scalar + arb(0, TINY)) * self._weight_unit * self._length_unit
            )
            noise = arb(0, (_GRADIENT + sums.joins) * PAIR_UNIT) * self.weight
            self.slope = slope * self._weight_unit + noise

    @cached_property
    def curvature(self) -> arb:
        if not self.sound:
            return arb.nan()
        *_, trace, along, across = self.sums.scalars.hi.tolist()
        whole, blur = trace * self._scalar, arb(0, gamma(_CURVATURE + self.sums.joins / 2**49))
        with np.errstate(all="ignore"):
            mixed = _length(Pair.of(self.sums.mixed.hi / trace)) * self._scalar * arb(1, gamma(1))
        # Each of these is a share of C. Only their own size and `blur` limit their accuracy.
        product = ((along / whole).sqrt() + blur) * ((across / whole).sqrt() + blur)
        share = product * product - (mixed + blur) * (mixed + blur)
        return share * whole * self._weight_unit / self._length_unit

    @cached_property
    def clearance(self) -> arb:
        nearest = below(min(self.sums.nearest, 2.0**1000), 3) if self.sound else 0.0
        return (max(nearest, 0.0) * self._length_unit).lower()

    def rounded(self) -> tuple[Vector, arb]:
        return self.x.hi, arb(float(length_above(self.x.lo)))
