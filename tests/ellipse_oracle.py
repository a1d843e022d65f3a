"""An independent judge of k-ellipses, in mpmath and rationals. It shares no product code."""

from fractions import Fraction

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.prec = 300


def rational(polygon):
    return [(Fraction(x), Fraction(y)) for x, y in np.asarray(polygon).tolist()]


def edges(polygon):
    return list(zip(polygon, [*polygon[1:], polygon[0]], strict=True))


def cross(p, q, x):
    return (q[0] - p[0]) * (x[1] - p[1]) - (q[1] - p[1]) * (x[0] - p[0])


def area(polygon):
    return sum(cross((0, 0), p, q) for p, q in edges(polygon)) / 2


def square_distance(x, p, q):
    """From x to the segment pq."""
    dx, dy, ax, ay = q[0] - p[0], q[1] - p[1], x[0] - p[0], x[1] - p[1]
    t = min(max((ax * dx + ay * dy) / (dx * dx + dy * dy), 0), 1)
    return (ax - t * dx) ** 2 + (ay - t * dy) ** 2


def is_convex(polygon):
    """Strictly convex, counter-clockwise and once round, and therefore simple."""
    sides = edges(polygon)
    left = all(cross(p, q, r) > 0 for (p, q), (_, r) in edges(sides))
    return left and sum(p < q > r for (p, q), (_, r) in edges(sides)) == 1


class Phi:
    def __init__(self, points, weights=None):
        points = np.asarray(points, float)
        weights = np.ones(len(points)) if weights is None else np.asarray(weights, float)
        self.foci = [tuple(map(mp.mpf, row)) for row in np.c_[points, weights].tolist()]

    def __call__(self, x, y):
        return mp.fsum(w * mp.hypot(x - ax, y - ay) for ax, ay, w in self.foci)

    def along(self, p, q, t):
        """φ at p + t(q − p), and a subderivative in t."""
        dx, dy = q[0] - p[0], q[1] - p[1]
        x, y, value, slope = p[0] + t * dx, p[1] + t * dy, 0, 0
        for ax, ay, w in self.foci:
            if distance := mp.hypot(x - ax, y - ay):
                value += w * distance
                slope += w * ((x - ax) * dx + (y - ay) * dy) / distance
        return value, slope

    def stays_above(self, radius, p, q):
        """Whether φ ≥ radius on a segment: bisect for its minimum, under which tangents pass."""
        p, q = [tuple(map(mp.mpf, end)) for end in (p, q)]
        a, b = mp.zero, mp.one
        (fa, sa), (fb, sb) = self.along(p, q, a), self.along(p, q, b)
        while min(fa, fb) >= radius and b - a > 2.0**-200:
            if sa >= 0 or sb <= 0 or fa + sa * (fb - fa - sb * (b - a)) / (sa - sb) >= radius:
                return True
            t = (a + b) / 2
            value, slope = self.along(p, q, t)
            a, fa, sa, b, fb, sb = (
                (t, value, slope, b, fb, sb) if slope < 0 else (a, fa, sa, t, value, slope)
            )
        return False


def farthest_square(outer, inner):
    """At least the squared distance from any outer vertex to the inner outline."""
    size = max(np.ptp(outer, axis=0))
    starts, corners = (inner - inner[0]) / size, (outer - inner[0]) / size
    steps, arms = np.roll(starts, -1, axis=0) - starts, corners[:, None] - starts
    along = np.clip((arms * steps).sum(axis=2) / (steps * steps).sum(axis=1), 0, 1)
    likely = np.argsort(((arms - along[..., None] * steps) ** 2).sum(axis=2), axis=1)[:, :3]
    sides = edges(rational(inner))
    return max(
        min(square_distance(x, *sides[j]) for j in row)
        for x, row in zip(rational(outer), likely, strict=True)
    )


def confirm(curve, points, weights=None):
    """Assert every claim of an Ellipse, with no tolerance."""
    phi, inner, outer = Phi(points, weights), rational(curve.inner), rational(curve.outer)
    assert is_convex(inner)
    assert is_convex(outer)
    assert all(phi(x, y) <= curve.radius for x, y in curve.inner.tolist())
    # The region is convex, has a point inside the outer polygon, and does not cross its outline.
    assert all(cross(p, q, inner[0]) > 0 for p, q in edges(outer))
    assert all(phi.stays_above(curve.radius, p, q) for p, q in edges(curve.outer.tolist()))
    # The curve lies between the polygons, so it is no farther from either than they are apart.
    assert farthest_square(curve.outer, curve.inner) <= Fraction(curve.error) ** 2
    low, high = curve.area.tolist()
    assert low <= area(inner) < area(outer) <= high
