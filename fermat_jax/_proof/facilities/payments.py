"""What the foci pay a site anywhere in a box: the one inequality of the branch and bound.

For any vector v with ‖v‖ ≤ 1, ‖x − a‖ ≥ v·(x − a). So a focus pays at most
max(0, λ − w·v·(x − a)), which is convex in x. A sum of convex functions is greatest at a corner.
With v = (c − a)/max(‖c − a‖, r), for a box of centre c and radius r, the excess is of order r².

The same functions run on the host and in a kernel.
"""

import operator
from functools import reduce
from typing import TYPE_CHECKING, Annotated, Generic, NamedTuple, TypeVar

import numpy as np

from fermat_jax._arithmetic.rounding import TINY, above, gamma
from fermat_jax._proof.globe.surfaces import UNIT_VECTOR_ERROR

if TYPE_CHECKING:
    from jax import Array

Values = TypeVar("Values", np.ndarray, "Array")

LEAST_RADIUS = 2.0**-200
_LEAST_COSINE = 1 / 16


class Payers(NamedTuple, Generic[Values]):
    """Foci with their prices. A weight is 0, with a price of 0, or at least 2⁻²⁰⁰."""

    point: tuple[Values, ...]
    weight: Values
    price: Values


class Hull(NamedTuple, Generic[Values]):
    """Every site of a box is within `blur` of the convex hull of the points centre + offsets.

    The blur also covers the error of the stored foci, but for a unit of their distance from the
    centre. No offset is longer than the radius, but for 16 units.
    """

    centre: Annotated[Values, "d"]
    offsets: Annotated[Values, "corners d"]
    radius: Values
    blur: Values


def hull_of(lo: Values, hi: Values, on_sphere: bool) -> Hull[Values]:
    """For a box in flat space, or for the directions (s, t, 1) with (s, t) in a box within ±1.

    Flat: an offset errs by a unit of the radius and, should the centre be rounded afresh, two of
    the centre. A focus errs by a unit of ‖a‖ ≤ ‖c‖ + ‖c − a‖. Underflow is far below a unit of
    the least radius.

    Sphere: a direction of the box is z/‖z‖ for some z in the hull of the corners' unit vectors nₖ.
    With c the centre's, it is 1 − ‖z‖ ≤ 1 − z·c ≤ max ½‖nₖ − c‖² away from z. A unit vector errs
    by 20 units, so a corner errs by 62 and an offset's length, which is at most 1, by 60.
    """
    xp = lo.__array_namespace__()
    upper = (np.arange(2 ** len(lo))[:, None] >> np.arange(len(lo))) & 1 == 1
    corners, centre = xp.where(upper, hi, lo), (lo + hi) / 2
    if on_sphere:
        corners, centre = _direction(corners), _direction(centre)
    offsets = corners - centre
    radius = xp.maximum(xp.sqrt(xp.max(xp.sum(offsets * offsets, axis=1))), LEAST_RADIUS)
    if on_sphere:
        units = 62 + 60 + 2
        blur = above(radius * radius / 2 + (gamma(units) + UNIT_VECTOR_ERROR), 4)
    else:
        units = 4
        blur = gamma(units) * (xp.sum(abs(centre)) + radius)
    return Hull(centre, offsets, radius, blur)


class Payments(NamedTuple, Generic[Values]):
    """For each focus."""

    corners: list[Values]
    """Its convex bound at each corner, never too small."""
    whole: Values
    """Its price, unless it surely pays nothing in the box."""
    centre: Values
    """About what it pays at the centre."""


def payments(payers: Payers[Values], hull: Hull[Values], on_sphere: bool) -> Payments[Values]:
    """Two bounds of what the foci pay in a box. The second is exact round a focus that is alone.

    The hull's numbers must be stored, and so the same in every use. With e = c − a and
    m = max(‖e‖, r), the distance is at least intercept + slope·(e·(e + offset)/m − blur), where
    flat space has the intercept 0 and the slope 1.

    In units of w·slope·m: ‖e‖² errs by 5 and 1/m by 19, so each of the two products errs by 27.
    On the sphere the slope adds 800 to each, and the intercept 2,400. The five sums add 30, and 5
    of the price. As w·m ≥ 2⁻⁴⁰⁰, and no flushed number is multiplied by more than 2³⁰⁰, underflow
    is below one unit.
    """
    xp = payers.weight.__array_namespace__()
    apart = [hull.centre[j] - point for j, point in enumerate(payers.point)]
    square = reduce(operator.add, (each * each for each in apart))
    floored = xp.maximum(square, hull.radius * hull.radius)
    # The sum changes no number. It keeps XLA from a reciprocal root, which is slow on a CPU.
    inverse = 1 / (xp.sqrt(floored) + TINY)
    price, weight, reach = payers.price, payers.weight, floored * inverse
    if on_sphere:
        intercept, slope = arc_minorant(square)
        price, weight = price - weight * intercept, weight * slope
    pull = weight * inverse
    units = 2**13 if on_sphere else 2**7
    pad = gamma(units) * (payers.price + weight * (reach + hull.blur))
    middle = (price - pull * square) + (weight * hull.blur + pad)
    terms: list[Values] = [
        middle - pull * reduce(operator.add, (each * offset[j] for j, each in enumerate(apart)))
        for offset in hull.offsets
    ]
    # NaN stays NaN. The test may see another rounding of a term than the one kept, hence `abs`.
    paid: list[Values] = [abs(xp.where(t < 0, 0, t)) for t in (*terms, price - weight * reach)]
    is_out = reduce(operator.and_, (term < 0 for term in terms))
    return Payments(paid[:-1], xp.where(is_out, 0, payers.price), paid[-1])


def arc_minorant(square: Values) -> tuple[Values, Values]:
    """A line under the angle as a function of the chord, which touches it near chord² = `square`.

    The angle 2·asin(chord/2) is convex. Its tangent at the angle 2α is
    2α + (chord − 2 sin α)/cos α. And α = 2·atan z for z = sin α/(1 + cos α) ≤ 1, where a
    convergent of Gauss's continued fraction is below atan z by less than 4e-5·z¹³.

    cos² α errs by 6 units of 1, which is at most 1,536 of itself, so the slope errs by 800. z errs
    by 80 units, and the convergent, whose terms are positive, by 920. Both parts of the intercept
    are at most 1.6·slope·chord, and it errs by 2,400 units of slope·chord.
    """
    xp = square.__array_namespace__()
    quarter = xp.minimum(square / 4, 1 - _LEAST_COSINE**2)
    sine, cosine = xp.sqrt(quarter), xp.sqrt(1 - quarter) + TINY
    slope = 1 / cosine
    return 4 * arctangent_below(sine / (1 + cosine)) - 2 * sine * slope, slope


def arctangent_below(z: Values) -> Values:
    """For z ≥ 0. With Q the denominator, atan z less this has derivative 6400z¹²/(1 + z²)Q²."""
    y = z * z
    return z * (1155 + y * (1190 + y * 231)) / (1155 + y * (1575 + y * (525 + y * 25)))


def _direction(face: Values) -> Values:
    xp = face.__array_namespace__()
    vector = xp.concat([face, xp.ones_like(face[..., :1])], axis=-1)
    return vector / xp.sqrt(xp.sum(vector * vector, axis=-1, keepdims=True))
