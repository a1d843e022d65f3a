"""A judge of Fermat points, in fractions and mpmath, that shares no code with the product.

It also reasons differently. Its search smooths every distance to √(r² + μ²) and follows the
minimiser as μ falls. Its proof is the Newton–Kantorovich theorem at a point that is no focus, or
the pull of the other foci at one that is, each at hundreds of bits more than the claim needs.
"""

from dataclasses import dataclass
from fractions import Fraction

import mpmath
import numpy as np
from mpmath import mp, mpf


def exact(x):
    """The exact value of a float, an integer, a decimal string or an mpf."""
    if isinstance(x, mpf):
        sign, mantissa, exponent, _ = x._mpf_
        return (-1) ** sign * int(mantissa) * Fraction(2) ** int(exponent)
    return Fraction(x.item() if isinstance(x, np.generic) else x)


def _dot(u, v):
    return sum(a * b for a, b in zip(u, v, strict=True))


def _minus(u, v):
    return [a - b for a, b in zip(u, v, strict=True)]


@dataclass
class Truth:
    """The minimisers are the segment between `ends`, which are known to within `slack`."""

    ends: tuple
    slack: Fraction
    value: Fraction  # the minimum, to some 2⁻²⁰⁰ of itself
    at_focus: bool

    @property
    def unique(self):
        return self.ends[0] == self.ends[1]

    def squared_distance(self, point):
        """From `point` to the nearest minimiser."""
        apart, along = _minus(map(exact, point), self.ends[0]), _minus(self.ends[1], self.ends[0])
        t = min(max(_dot(apart, along) / _dot(along, along), 0), 1) if any(along) else 0
        rest = _minus(apart, [t * x for x in along])
        return _dot(rest, rest)

    def distance(self, point):
        square = self.squared_distance(point)
        return float(mpmath.sqrt(mpf(square.numerator) / square.denominator))

    def within(self, point, error):
        """Whether a minimiser is surely within `error` of `point`. The slack counts against it."""
        if error == np.inf:
            return True
        room = exact(error) - self.slack
        return room >= 0 and self.squared_distance(point) <= room**2

    def value_between(self, low, high):
        return exact(low) <= self.value and (high == np.inf or self.value <= exact(high))


def truth(points, weights=None, hint=None, bits=256):
    """The true answer. A `hint` may shorten the search, and cannot change its result."""
    points = np.asarray(points, float).tolist()
    foci = {}
    for point, weight in zip(
        points, [1] * len(points) if weights is None else weights, strict=True
    ):
        if weight > 0:
            key = tuple(map(exact, point))
            foci[key] = foci.get(key, 0) + exact(weight)
    sizes = [abs(x) for point in foci for x in point if x] or [Fraction(1)]
    span = max(sizes) / min(sizes) * max(foci.values()) / min(foci.values())
    # The curvature may be as small as span⁻², and Kantorovich's test divides by it twice.
    with mp.workprec(2 * bits + 4 * (span.numerator // span.denominator).bit_length()):
        problem = _Problem(foci, bits)
        ends = _median_on_line(foci)
        if ends:
            return Truth(ends, Fraction(), problem.value(ends[0]), ends[0] == ends[1])
        return problem.solve(hint)


def _median_on_line(foci):
    order = sorted(foci)
    along = _minus(order[-1], order[0])
    for point in order:
        apart = _minus(point, order[0])
        if _dot(apart, along) ** 2 != _dot(apart, apart) * _dot(along, along):
            return None
    behind, total = 0, sum(foci.values())
    for i, point in enumerate(order):
        behind += foci[point]
        if 2 * behind >= total:
            return point, order[i + 1] if 2 * behind == total else point
    raise AssertionError


def _real(x):
    return mpf(x.numerator) / x.denominator if isinstance(x, Fraction) else mpf(x)


def _solve(matrix, b):
    """The solution, and a lower bound of the least eigenvalue: one over the inverse's trace."""
    d = len(b)
    rows = [[*row, b[i], *(int(i == j) for j in range(d))] for i, row in enumerate(matrix)]
    for j in range(d):
        rows[j] = [x / rows[j][j] for x in rows[j]]
        for i in range(d):
            if i != j:
                rows[i] = [x - rows[i][j] * y for x, y in zip(rows[i], rows[j], strict=True)]
    return [row[d] for row in rows], 1 / sum(rows[i][d + 1 + i] for i in range(d))


class _Problem:
    def __init__(self, foci, bits):
        self.keys, self.bits = list(foci), bits
        self.points = [[_real(x) for x in point] for point in foci]
        self.weights = [_real(w) for w in foci.values()]
        self.refuted = {}

    def distances(self, x, mu=0):
        return [mpmath.sqrt(mp.fdot(v, v) + mu * mu) for v in (_minus(x, a) for a in self.points)]

    def value(self, x):
        return exact(mp.fdot(self.weights, self.distances([_real(c) for c in x])))

    def newton(self, x, mu=0):
        r = self.distances(x, mu)
        columns = [[c - a[j] for a in self.points] for j, c in enumerate(x)]
        first = [w / s for w, s in zip(self.weights, r, strict=True)]
        third = [[f * v / (s * s) for f, v, s in zip(first, c, r, strict=True)] for c in columns]
        gradient, total = [mp.fdot(first, c) for c in columns], mp.fsum(first)
        hessian = [
            [total * (i == j) - mp.fdot(t, c) for j, c in enumerate(columns)]
            for i, t in enumerate(third)
        ]
        return (*_solve(hessian, gradient), gradient, r)

    def at_nearest_focus(self, x):
        r = self.distances(x)
        i = r.index(min(r))
        if i in self.refuted:
            return None
        here, r = self.points[i], self.distances(self.points[i])
        pulls = [w / s if s else 0 for w, s in zip(self.weights, r, strict=True)]
        pull = [mp.fdot(pulls, [c - a[j] for a in self.points]) for j, c in enumerate(here)]
        # An excess at the level of the working precision is an exact tie.
        if (
            mpmath.sqrt(mp.fdot(pull, pull)) - self.weights[i]
            > mp.fsum(self.weights) * mp.eps * 2**20
        ):
            self.refuted[i] = pull, pulls, r
            return None
        return Truth((self.keys[i],) * 2, Fraction(), self.value(here), True)

    def beside(self):
        """Where φ is least, to second order, downhill from the focus that was just refuted."""
        ((i, (pull, pulls, r)),) = self.refuted.items()
        here, size = self.points[i], mpmath.sqrt(mp.fdot(pull, pull))
        cosines = [
            mp.fdot(pull, _minus(here, a)) / size / (s or 1)
            for a, s in zip(self.points, r, strict=True)
        ]
        t = (size - self.weights[i]) / mp.fdot(pulls, [1 - c * c for c in cosines])
        return [c - t * g / size for c, g in zip(here, pull, strict=True)]

    def polish(self, x):
        """Plain Newton steps, for as long as they contract, until Kantorovich's test is met."""
        last = mpmath.inf
        while min(self.distances(x)) > 0:
            step, least, _, r = self.newton(x)
            size = mpmath.sqrt(mp.fdot(step, step))
            if not (least > 0 and size < min(last / 2, max(r))):
                break
            # Within min(r)/2 of x the Hessian's Lipschitz constant is below 8Σw/r².
            lipschitz = 8 * mp.fsum(w / (s * s) for w, s in zip(self.weights, r, strict=True))
            fine = min(min(r), max(map(abs, x)) or min(r)) * mpf(2) ** -self.bits
            if lipschitz * size < least / 2 and size < max(fine, min(r) * mpf(4) ** -self.bits):
                slack = 2 * size + mp.fsum(self.weights) * mp.eps * 2**20 / least
                return Truth((tuple(map(exact, x)),) * 2, exact(slack), self.value(x), False)
            x, last = _minus(x, step), size
        return None

    def solve(self, hint):
        if hint is not None and np.isfinite(hint).all():
            x = [mpf(float(c)) for c in hint]
            if found := self.at_nearest_focus(x) or self.polish(x) or self.polish(self.beside()):
                return found
        x = [sorted(column)[len(column) // 2] for column in zip(*self.points, strict=True)]
        mu = max(self.distances(x))
        for _ in range(mp.prec):
            x = self.smoothed_minimum(x, mu)
            if found := self.at_nearest_focus(x) or self.polish(x):
                return found
            mu /= 64
        raise AssertionError("the oracle did not converge")

    def smoothed_minimum(self, x, mu):
        for _ in range(500):
            step, _, gradient, r = self.newton(x, mu)
            if mp.fdot(step, step) < min(r) ** 2 / 10**6:
                return _minus(x, step)
            t = min(1, max(r) / mpmath.sqrt(mp.fdot(step, step)))
            value, fall = mp.fdot(self.weights, r), mp.fdot(gradient, step)
            while True:
                trial = [c - t * s for c, s in zip(x, step, strict=True)]
                if mp.fdot(self.weights, self.distances(trial, mu)) <= value - t * fall / 4:
                    break
                t /= 4
            x = trial
        return x
