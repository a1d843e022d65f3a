"""The paper's section 4: enclosures of φ, ∇φ, ‖∇φ‖ and ∇²φ over one box.

Each function holds for every choice of foci within their enclosures. It computes the exact range
of each focus's term in plain floating point, adds the ends up, and widens the sums once by an
a-priori bound on all the roundings. Errors are counted in units of 2⁻⁵³.

Coordinates and weights must not exceed `LARGEST` in size, so that nothing overflows.
"""

import operator
from collections.abc import Callable, Iterable
from functools import reduce
from itertools import combinations
from typing import Annotated, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from fermat_jax._arithmetic.interval import Interval, ends, exactly, outward
from fermat_jax._arithmetic.rounding import SLOW, TINY, above, gamma
from fermat_jax._proof.boxes.table import Row

LARGEST = 2.0**400
LIGHTEST = 2.0**-1000
"""A lighter positive weight is to be raised to this, lest it be flushed and its focus vanish."""

# A focus nearer than this to a box, in every coordinate, counts as inside it. Any other is so far
# that flushed differences and squares change its distance by less than one unit.
_NEAR = 2.0**-400
# Times (1 + a sum's scale), this covers what is flushed and what `LIGHTEST` adds. The worst are a
# distance lost in its square, 2⁻⁵¹¹·√d·wᵢ, and 2⁻¹⁰⁰⁰·2⁴⁰² for each of up to 2⁴⁰ light foci.
_FLOOR = 2.0**-490

Range = tuple[Array, Array]


Column: TypeAlias = Annotated[Array, "*foci"]


class BlurredFoci(NamedTuple):
    """The columns of a table of weighted foci. A weight of zero marks an absent one.

    Each focus lies within `blur` of its `centre`. Each of its coordinates also lies between
    centre − blur and centre + blur as float64 rounds them.
    """

    centre: tuple[Column, ...]  # one for each axis
    blur: Column
    weights: Column
    bits: tuple[Column, ...] = ()  # if equal, the foci are at exactly the same place

    @property
    def box(self) -> Interval:
        """Round each focus, with the coordinates along a new last axis."""
        centre, blur = jnp.stack(self.centre, -1), self.blur[..., None]
        return ends(centre - blur, centre + blur)


Foci: TypeAlias = Row[BlurredFoci]


def exact_foci(
    points: Annotated[np.ndarray | Array, "*foci d"],
    weights: Annotated[np.ndarray | Array, "*foci"],
) -> BlurredFoci:
    """Foci with no blur. A weight that is not zero must be at least `LIGHTEST`."""
    centre = tuple(points[..., j] for j in range(points.shape[-1]))
    return BlurredFoci(centre, np.zeros(weights.shape), weights)  # type: ignore[arg-type]


class Pull(NamedTuple):
    """Over a box, every subgradient of φ is a vector of `outside` plus one of length ≤ `inside`."""

    outside: Interval  # (d,): Σ wᵢuᵢ over the foci outside the box
    inside: Array  # at least the weight of the others

    @property
    def gradient(self) -> Interval:
        """□∇φ."""
        return self.outside + ends(-self.inside, self.inside)[..., None]

    @property
    def norm(self) -> Interval:
        """□‖∇φ‖, by the triangle inequality."""
        length = self.outside.norm() + ends(-self.inside, self.inside)
        return ends(jnp.maximum(length.lo, 0), length.hi)


class _Offsets:
    """The boxes B − aᵢ, for a block of foci. Each end has a relative error of one unit."""

    def __init__(self, box: Interval, foci: BlurredFoci) -> None:
        self.sides = [
            (box.lo[j] - (centre + foci.blur), box.hi[j] - (centre - foci.blur))
            for j, centre in enumerate(foci.centre)
        ]
        gaps = [_gap(low, high) for low, high in self.sides]
        # No product enters this test, so it comes out the same wherever the compiler copies it.
        self.outside = reduce(operator.or_, (gap >= _NEAR for gap in gaps))
        self.least = [gap * gap for gap in gaps]
        self.most = [jnp.square(_larger(-low, high)) for low, high in self.sides]

    def distance(self) -> Range:
        """The range of ‖t‖ over the box, each end within `_distance_units`."""
        return root(_total(self.least)), root(_total(self.most))

    def direction(self, j: int) -> Range:
        """The exact range of tⱼ/‖t‖ over a box that misses the origin: Eq. (3) in any dimension.

        With p = Σ_{l≠j} t_l², tⱼ/√(tⱼ² + p) rises with tⱼ, and its size falls as p grows. So it is
        greatest at the upper end of tⱼ, with the least p if that end is positive and the greatest
        otherwise. Likewise at the lower end. Either way tⱼ² + p is the squared length of a point
        of the box, so at least `_NEAR`².
        """
        low, high = self.sides[j]
        least, most = (_total(s[:j] + s[j + 1 :]) for s in (self.least, self.most))
        return (
            low / root(low * low + jnp.where(low < 0, least, most)),
            high / root(high * high + jnp.where(high > 0, least, most)),
        )


def root(square: Array) -> Array:
    """The square root, but at least `TINY`. Adding that changes no root above 2⁻⁹⁰⁰.

    It keeps XLA from turning a quotient into a reciprocal root, which most CPUs take one number at
    a time, three times more slowly.
    """
    return jnp.sqrt(square) + TINY


def _larger(a: Array, b: Array) -> Array:
    """The maximum of numbers that are not NaN, in one instruction."""
    return lax.select(a > b, a, b)


def _gap(low: Array, high: Array) -> Array:
    """The least size of a number between these."""
    return _larger(_larger(low, -high), jnp.zeros_like(low))


def _total(terms: Iterable[Array]) -> Array:
    return reduce(operator.add, terms, jnp.float64(0))


def _distance_units(d: int) -> float:
    """A square has three units, and their sum d more with underflow. The root halves them."""
    return (d + 3) / 2 + SLOW


def _direction_units(d: int) -> float:
    """The numerator, the distance and their quotient."""
    return 1 + _distance_units(d) + SLOW


def _sums(
    terms_of: Callable[[_Offsets, Array], list[Array]], foci: Foci, box: Interval
) -> tuple[list[Array], int]:
    """Sums over the foci, and the units that the additions and one later product cost a term."""
    return foci.sums(lambda piece: terms_of(_Offsets(box, piece), piece.weights)), foci.depth + 1


def _widened(lo: Array, hi: Array, units: float, scale: Array, floor: Array) -> Interval:
    """Sums whose terms err by `units` relative to positive terms that add up to `scale`."""
    pad = scale * gamma(units + 2) + (1 + floor) * _FLOOR
    return outward(lo - pad, hi + pad, 2)


def pull(foci: Foci, box: Interval) -> Pull:
    """Eq. (2) for the foci outside the box, and the weight of those inside: zero only if none."""
    (d,) = box.shape

    def terms(offsets: _Offsets, weights: Array) -> list[Array]:
        outside = offsets.outside
        ranges = [end for j in range(d) for end in offsets.direction(j)]
        ranges = [jnp.where(outside, weights * end, 0) for end in ranges]
        return [weights, jnp.where(outside, 0, weights), *ranges]

    (total, inside, *sums), additions = _sums(terms, foci, box)
    # |uᵢⱼ| ≤ 1, so each term errs by a share of its weight.
    units = _direction_units(d) + 1 + additions
    outside = _widened(jnp.stack(sums[::2]), jnp.stack(sums[1::2]), units, total, total)
    return Pull(outside, jnp.where(inside == 0, 0, above(inside, additions)))


def pull_at(foci: Foci, point: Annotated[Array, "d"], blur: Array | float = 0.0) -> Pull:
    """The same over the ball of radius `blur` round a point, with one root for each focus.

    Let t run from a focus's centre to the point, and v from the focus to any point of the ball.
    They differ by at most the sum s of the blurs, so their directions differ by at most 2s/‖t‖.
    That also bounds the distance to any subgradient if v is zero, since s ≥ ‖t‖ then. It counts
    as `inside`, as does the whole weight of a focus whose centre is near the point.
    """
    (d,) = point.shape

    def terms(piece: BlurredFoci) -> list[Array]:
        t = [point[j] - centre for j, centre in enumerate(piece.centre)]
        apart = reduce(operator.or_, (abs(side) >= _NEAR for side in t))
        share = jnp.where(apart, piece.weights / root(_total(side * side for side in t)), 0)
        doubt = jnp.where(apart, 2 * share * (piece.blur + blur), piece.weights)
        return [piece.weights, doubt, *(share * side for side in t)]

    total, doubt, *sums = foci.sums(terms)
    # A flushed share loses under 2⁻⁶²⁰ from any of its terms, which the floor covers.
    units = _direction_units(d) + 2 + foci.depth
    gradient = jnp.stack(sums)
    return Pull(_widened(gradient, gradient, units, total, total), above(doubt, units))


def value(foci: Foci, box: Interval) -> Interval:
    """□φ(B) = φ(m) ± L(B)·r with L(B) = min(W, max □‖∇φ‖): the paper's Lemma 4.1.

    On the segment from m to a point of B, φ changes at the rate of a subgradient, so by at most
    L(B) for each unit of length.
    """

    def terms(offsets: _Offsets, weights: Array) -> list[Array]:
        return [weights, *(weights * end for end in offsets.distance())]

    (total, lo, hi), additions = _sums(terms, foci, exactly(box.mid))
    centre = _widened(lo, hi, _distance_units(box.shape[0]) + 1 + additions, hi, total)
    lipschitz = jnp.minimum(above(total, additions), pull(foci, box).norm.hi)
    change = above(lipschitz * box.radius)
    enclosure = centre + ends(-change, change)
    return ends(jnp.maximum(enclosure.lo, 0), enclosure.hi)


def hessian(foci: Foci, box: Interval) -> Interval:
    """□∇²φ(B), Eq. (4); every entry is the whole line unless B is proven free of foci.

    ∇²φ = Σ cᵢ(I − uᵢuᵢᵀ) with cᵢ = wᵢ/‖x − aᵢ‖. On the diagonal, 1 − uⱼ² is taken as Σ_{l≠j} u_l²,
    which does not cancel.
    """
    (d,) = box.shape
    pairs = list(combinations(range(d), 2))

    def terms(offsets: _Offsets, weights: Array) -> list[Array]:
        near, far = offsets.distance()
        least, most = weights / far, weights / near
        u = [offsets.direction(j) for j in range(d)]
        ranges = [most]
        for low, high in u:
            ranges.append(least * jnp.square(_gap(low, high)))
            ranges.append(most * jnp.square(_larger(-low, high)))
        for i, j in pairs:
            products = [a * b for a in u[i] for b in u[j]]
            low, high = -reduce(_larger, (-p for p in products)), reduce(_larger, products)
            ranges.append(low * jnp.where(low < 0, most, least))
            ranges.append(high * jnp.where(high > 0, most, least))
        inside = jnp.where(offsets.outside, 0, weights)
        return [inside, *(jnp.where(offsets.outside, end, 0) for end in ranges)]

    (inside, trace, *sums), additions = _sums(terms, foci, box)
    # Two directions, a distance, a quotient and two products; then the sum over l.
    units = 2 * _direction_units(d) + _distance_units(d) + SLOW + 2 + additions + d
    lows, highs = sums[::2], sums[1::2]

    def entry(i: int, j: int) -> tuple[Array, Array, Array]:
        """Its ends, and the sum of its terms' sizes."""
        if i == j:
            low, high = (_total(s[:j] + s[j + 1 : d]) for s in (lows, highs))
            return low, high, high
        at = d + pairs.index((min(i, j), max(i, j)))
        return -highs[at], -lows[at], trace

    entries = [entry(i, j) for i in range(d) for j in range(d)]
    lo, hi, scale = (jnp.array(part).reshape(d, d) for part in zip(*entries, strict=True))
    return _widened(lo, hi, units, scale, trace).only_if(inside == 0)
