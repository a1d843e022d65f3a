"""The best placement of a few foci, by trying every partition. It shares no code with the product.

Floats rank the partitions, and all those near the best are costed exactly: in flat space by the
judge of Fermat points. On the sphere a part costs what it does, in 200 bits, at the best end of a
descent from each of its foci; that may exceed its minimum, by about 1e-12 of it.
"""

from fractions import Fraction
from functools import cache
from itertools import product

import gmpy2
import numpy as np
from gmpy2 import mpfr

from tests.oracle import truth

RADIUS = 6_371_008.8
PRECISE = gmpy2.context(precision=200)


def fraction(x):
    return Fraction(*map(int, x.as_integer_ratio()))


def unit_vector(place):
    with gmpy2.context(PRECISE):
        lon, lat = (mpfr(x) * gmpy2.const_pi() / 180 for x in map(float, place))
        across = 0 if abs(place[1]) == 90 else gmpy2.cos(lat)
        return [across * gmpy2.cos(lon), across * gmpy2.sin(lon), gmpy2.sin(lat)]


def angle(u, v):
    """Between vectors of any length."""
    with gmpy2.context(PRECISE):
        u, v = [mpfr(x) for x in u], [mpfr(x) for x in v]
        cross = [u[i - 2] * v[i - 1] - u[i - 1] * v[i - 2] for i in range(3)]
        dot = sum(a * b for a, b in zip(u, v, strict=True))
        result = gmpy2.atan2(gmpy2.sqrt(sum(x * x for x in cross)), dot)
        return fraction(result) if result > 1e-55 else Fraction(0)


def arc(chord):
    with gmpy2.context(PRECISE):
        return fraction(2 * gmpy2.asin(min(mpfr(gmpy2.mpq(chord)) / 2, 1)))


def distance(a, b, on_sphere=False):
    if on_sphere:
        return Fraction(RADIUS) * angle(unit_vector(a), unit_vector(b))
    square = sum((Fraction(x) - Fraction(y)) ** 2 for x, y in zip(a, b, strict=True))
    with gmpy2.context(PRECISE):
        return fraction(gmpy2.sqrt(mpfr(gmpy2.mpq(square))))


def cost(points, weights, facilities, assignment, on_sphere=False):
    each = zip(points, weights, assignment, strict=True)
    return sum(Fraction(w) * distance(a, facilities[j], on_sphere) for a, w, j in each)


@cache
def partitions(k, count, has_fixed):
    """Every way to serve k foci, as bit masks: first the foci of the fixed facilities."""
    rows = [(0,)]
    for bit in 1 << np.arange(k):
        joined = [
            (*row[:j], row[j] | bit, *row[j + 1 :])
            for row in rows
            for j in range(not has_fixed, len(row))
        ]
        rows = joined + [(*row, bit) for row in rows if len(row) <= count]
    return np.array([row + (0,) * (count + 1 - len(row)) for row in rows])


def optimum(points, weights, count, fixed=(), on_sphere=False):
    points, weights = points[weights > 0], weights[weights > 0]
    k = len(points)
    members = np.array(list(product((False, True), repeat=k)))[:, ::-1]
    paid = [
        Fraction(w) * min((distance(a, f, on_sphere) for f in fixed), default=0)
        for a, w in zip(points, weights, strict=True)
    ]
    if on_sphere:
        vectors = [unit_vector(place) for place in points]
        unit, moved = Fraction(RADIUS), np.array(vectors, float)
    else:
        unit = Fraction(float(abs(points).max() or 1))
        shifted = [
            [(Fraction(x) - Fraction(y)) / unit for x, y in zip(a, points[0], strict=True)]
            for a in points
        ]
        moved = np.array(shifted, float)
    unit *= Fraction(weights.max())
    rough, spots = _rough_medians(moved, members * (weights / weights.max()), on_sphere)
    rough_paid = members @ np.array([float(min(each / unit, 10**100)) for each in paid])

    @cache
    def exact(mask):
        rows = np.flatnonzero(members[mask])
        if len(rows) < 2:
            return 0
        if not on_sphere:
            return truth(points[rows], weights[rows]).value
        return Fraction(RADIUS) * min(
            sum(Fraction(weights[i]) * angle(spot, vectors[i]) for i in rows)
            for spot in [spots[mask].tolist(), *(vectors[i] for i in rows)]
        )

    ways = partitions(k, count, len(fixed) > 0)
    totals = rough_paid[ways[:, 0]] + rough[ways[:, 1:]].sum(1)
    return min(
        sum(paid[i] for i in np.flatnonzero(members[way[0]])) + sum(map(exact, way[1:]))
        for way in ways[totals <= totals.min() * 1.01 + 1e-15 * on_sphere]
    )


def _rough_medians(points, weights, on_sphere):
    """For each row of weights: about the least cost, and where. Weiszfeld, from near each focus."""
    share = weights / np.maximum(weights.sum(1, keepdims=True), 1e-300)
    starts = points if on_sphere else points[:1]
    x = 0.9 * starts + 0.1 * (share @ points)[:, None]

    def lengths(x):
        chords = np.linalg.norm(x[:, :, None] - points, axis=3)
        if not on_sphere:
            return chords
        return 2 * np.arctan2(chords, np.linalg.norm(x[:, :, None] + points, axis=3))

    for _ in range(150):
        if on_sphere:
            x /= np.maximum(np.linalg.norm(x, axis=2, keepdims=True), 1e-300)
        r = lengths(x)
        pull = weights[:, None] / np.maximum(np.sin(r) if on_sphere else r, 1e-100)
        last, x = x, pull @ points / np.maximum(pull.sum(2, keepdims=True), 1e-300)
    x = np.concatenate([last, np.broadcast_to(points, (len(weights), *points.shape))], 1)
    totals = (lengths(x) * weights[:, None]).sum(2)
    totals[np.linalg.norm(x, axis=2) < 0.5 * on_sphere] = np.inf
    return totals.min(1), x[np.arange(len(x)), totals.argmin(1)]
