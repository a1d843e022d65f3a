"""A judge of Fermat points, in GMP's rationals and MPFR, that shares no code with the product.

It also reasons differently. Its search smooths every distance to √(r² + μ²) and follows the
minimiser as μ falls. Its proof is the Newton–Kantorovich theorem at a point that is no focus, or
the pull of the other foci at one that is, each at hundreds of bits more than the claim needs.
"""

from dataclasses import dataclass
from fractions import Fraction
from operator import mul, sub

import gmpy2
import mpmath
import numpy as np
from gmpy2 import fsum, mpfr, mpq, sqrt


def exact(x):
    """The exact value of a float, an integer, a decimal string or an mpf."""
    if isinstance(x, mpmath.mpf):
        sign, mantissa, exponent, _ = x._mpf_
        return (-1) ** sign * int(mantissa) * Fraction(2) ** int(exponent)
    return Fraction(x.item() if isinstance(x, np.generic) else x)


def _rational(x):
    """The same as `exact`, in GMP's far quicker type."""
    return mpq(x) if isinstance(x, float | mpfr | mpq) else mpq(exact(x))


def _fraction(x):
    return Fraction(*map(int, x.as_integer_ratio()))


def _dot(u, v):
    return sum(map(mul, u, v))


def _minus(u, v):
    assert len(u) == len(v)
    return list(map(sub, u, v))


@dataclass
class Truth:
    """The minimisers are the segment between `ends`, which are known to within `slack`."""

    _ends: tuple
    _slack: mpq
    _value: mpq  # the minimum, to some 2⁻²⁰⁰ of itself
    at_focus: bool

    @property
    def ends(self):
        return tuple(tuple(map(_fraction, end)) for end in self._ends)

    @property
    def slack(self):
        return _fraction(self._slack)

    @property
    def value(self):
        return _fraction(self._value)

    @property
    def unique(self):
        return self._ends[0] == self._ends[1]

    def squared_distance(self, point):
        """From `point` to the nearest minimiser."""
        first, last = self._ends
        apart, along = _minus(list(map(_rational, point)), first), _minus(last, first)
        t = min(max(_dot(apart, along) / _dot(along, along), 0), 1) if any(along) else 0
        rest = _minus(apart, [t * x for x in along])
        return _dot(rest, rest)

    def distance(self, point):
        return float(sqrt(self.squared_distance(point)))

    def within(self, point, error):
        """Whether a minimiser is surely within `error` of `point`. The slack counts against it."""
        if error == np.inf:
            return True
        room = _rational(error) - self._slack
        return room >= 0 and self.squared_distance(point) <= room**2

    def value_between(self, low, high):
        return _rational(low) <= self._value and (high == np.inf or self._value <= _rational(high))


def truth(points, weights=None, hint=None, bits=256):
    """The true answer. A `hint` may shorten the search, and cannot change its result."""
    points = np.asarray(points, float).tolist()
    foci = {}
    for point, weight in zip(
        points, [1] * len(points) if weights is None else weights, strict=True
    ):
        if weight > 0:
            key = tuple(map(mpq, point))
            foci[key] = foci.get(key, 0) + _rational(weight)
    sizes = [abs(x) for point in foci for x in point if x] or [mpq(1)]
    span = max(sizes) / min(sizes) * max(foci.values()) / min(foci.values())
    # The curvature may be as small as span⁻², and Kantorovich's test divides by it twice.
    with gmpy2.context(precision=2 * bits + 4 * (span.numerator // span.denominator).bit_length()):
        problem = _Problem(foci, bits)
        ends = _median_on_line(foci)
        if ends:
            return Truth(ends, mpq(), problem.value(ends[0]), ends[0] == ends[1])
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


class Undecided(AssertionError):
    """At this precision."""


class _Problem:
    def __init__(self, foci, bits):
        self.keys, self.bits = list(foci), bits
        self.points = [[mpfr(x) for x in point] for point in foci]
        self.weights = [mpfr(w) for w in foci.values()]
        self.refuted = {}
        self.precision = gmpy2.get_context().precision
        self.eps = mpfr(2) ** (1 - self.precision)

    def distances(self, x, mu=0):
        return [sqrt(_dot(v, v) + mu * mu) for v in (_minus(x, a) for a in self.points)]

    def value(self, x):
        return mpq(_dot(self.weights, self.distances([mpfr(c) for c in x])))

    def newton(self, x, mu=0):
        r = self.distances(x, mu)
        columns = [[c - a[j] for a in self.points] for j, c in enumerate(x)]
        first = [w / s for w, s in zip(self.weights, r, strict=True)]
        third = [[f * v / (s * s) for f, v, s in zip(first, c, r, strict=True)] for c in columns]
        gradient, total = [_dot(first, c) for c in columns], fsum(first)
        hessian = [
            [total * (i == j) - _dot(t, c) for j, c in enumerate(columns)]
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
        pull = [_dot(pulls, [c - a[j] for a in self.points]) for j, c in enumerate(here)]
        # An excess at the level of the working precision is an exact tie.
        if sqrt(_dot(pull, pull)) - self.weights[i] > fsum(self.weights) * self.eps * 2**20:
            self.refuted[i] = pull, pulls, r
            return None
        return Truth((self.keys[i],) * 2, mpq(), self.value(here), True)

    def beside(self):
        """Where φ is least, to second order, downhill from the focus that was just refuted."""
        ((i, (pull, pulls, r)),) = self.refuted.items()
        here, size = self.points[i], sqrt(_dot(pull, pull))
        cosines = [
            _dot(pull, _minus(here, a)) / size / (s or 1)
            for a, s in zip(self.points, r, strict=True)
        ]
        t = (size - self.weights[i]) / _dot(pulls, [1 - c * c for c in cosines])
        return [c - t * g / size for c, g in zip(here, pull, strict=True)]

    def polish(self, x):
        """Plain Newton steps, for as long as they contract, until Kantorovich's test is met."""
        last = gmpy2.inf()
        while min(self.distances(x)) > 0:
            step, least, _, r = self.newton(x)
            size = sqrt(_dot(step, step))
            if not (least > 0 and size < min(last / 2, max(r))):
                break
            # Within min(r)/2 of x the Hessian's Lipschitz constant is below 8Σw/r².
            lipschitz = 8 * fsum(w / (s * s) for w, s in zip(self.weights, r, strict=True))
            fine = min(min(r), max(map(abs, x)) or min(r)) * mpfr(2) ** -self.bits
            if lipschitz * size < least / 2 and size < max(fine, min(r) * mpfr(4) ** -self.bits):
                slack = 2 * size + fsum(self.weights) * self.eps * 2**20 / least
                return Truth((tuple(map(mpq, x)),) * 2, mpq(slack), self.value(x), False)
            x, last = _minus(x, step), size
        return None

    def solve(self, hint):
        if hint is not None and np.isfinite(hint).all():
            x = [mpfr(float(c)) for c in hint]
            if found := self.at_nearest_focus(x) or self.polish(x) or self.polish(self.beside()):
                return found
        x = [sorted(column)[len(column) // 2] for column in zip(*self.points, strict=True)]
        mu = max(self.distances(x))
        for _ in range(self.precision):
            x = self.smoothed_minimum(x, mu)
            if found := self.at_nearest_focus(x) or self.polish(x):
                return found
            mu /= 64
        raise Undecided("the oracle did not converge")

    def smoothed_minimum(self, x, mu):
        for _ in range(500):
            step, _, gradient, r = self.newton(x, mu)
            if _dot(step, step) < min(r) ** 2 / 10**6:
                return _minus(x, step)
            t = min(1, max(r) / sqrt(_dot(step, step)))
            value, fall = _dot(self.weights, r), _dot(gradient, step)
            while True:
                trial = [c - t * s for c, s in zip(x, step, strict=True)]
                if _dot(self.weights, self.distances(trial, mu)) <= value - t * fall / 4:
                    break
                t /= 4
            x = trial
        return x
