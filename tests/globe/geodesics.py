"""Geodesics in mpmath, for the oracle. It shares no code with the product.

A geodesic is followed on Bessel's auxiliary sphere, with its two integrals as power series.
pyproj only aims the first shot: the result is corrected by where that shot really ends.
"""

import math
from typing import NamedTuple

import mpmath
import numpy as np
from pyproj import Geod

mp = mpmath.mp.clone()
mp.prec = 110
TERMS = 12


class Path(NamedTuple):
    length: mpmath.mpf
    heading: mpmath.mpc  # north + i·east, of unit length
    reduced: float  # how far the end moves for a radian of azimuth
    bend: float  # the length's second derivative, as the start moves sideways


class Earth:
    def __init__(self, a, f, arithmetic=mp):
        """`arithmetic` is mpmath, or what stands in for it."""
        self.geod, self.mp = Geod(a=a, f=f), arithmetic
        self.a, self.f = arithmetic.mpf(a), arithmetic.mpf(f)
        self.b = self.a * (1 - self.f)
        self.second = self.a**2 / self.b**2 - 1
        f = mp.mpf(f)
        series = (
            [mp.binomial(0.5, n) for n in range(TERMS)],
            [mp.binomial(-0.5, n) for n in range(TERMS)],
            mp.taylor(lambda x: (2 - f) / (1 + (1 - f) * mp.sqrt(1 + x)), 0, TERMS - 1),
        )
        self.length_series, self.inverse_series, self.turn_series = (
            [arithmetic.mpf(mp.nstr(term, 40)) for term in each] for each in series
        )

    def frame(self, place):
        """The place's image on the unit sphere, and east and north there."""
        mp = self.mp
        lon, lat = mp.mpf(place[0]) / 180, mp.mpf(place[1]) / 180
        sin_lon, cos_lon = mp.sinpi(lon), mp.cospi(lon)
        s, c = mp.sinpi(lat) * (1 - self.f), mp.cospi(lat)
        norm = mp.hypot(s, c)
        s, c = s / norm, c / norm
        return (
            (c * cos_lon, c * sin_lon, s),
            (-sin_lon, cos_lon, 0),
            (-s * cos_lon, -s * sin_lon, c),
        )

    def nudged(self, place, step):
        """To first order, the place at north + i·east metres."""
        mp = self.mp
        up, east, north = self.frame(place)
        w = mp.sqrt(1 + self.second * up[2] ** 2)
        moves = zip(up, east, north, strict=True)
        x, y, z = (u + step.imag / self.a * e + step.real / (self.b * w) * n for u, e, n in moves)
        return mp.degrees(mp.atan2(y, x)), mp.degrees(mp.atan2(z, mp.hypot(x, y) * (1 - self.f)))

    def paths(self, start, ends, images=None):
        """From one place to each of several, which may come with their images."""
        frame = self.frame(start)
        images = images or [self.frame(end)[0] for end in ends]
        return [self._path(start, frame, *each) for each in zip(ends, images, strict=True)]

    def distance(self, start, end):
        return self.paths(start, [end])[0].length

    def _path(self, start, frame, end, image):
        mp = self.mp
        z, e, n = (mp.fdot(axis, image) for axis in frame)
        if mp.hypot(e, n) < 1e-30 and z > 0:
            return Path(mp.zero, mp.mpc(1), 0.0, math.inf)
        if not self.f:
            across = mp.hypot(e, n)
            heading = mp.mpc(n, e) / across if across > 1e-30 else mp.mpc(1)
            reduced = float(self.a * across)
            return Path(
                self.a * mp.atan2(across, z), heading, reduced, float(z) / (reduced + 1e-99)
            )
        azimuth, _, length = self.geod.inv(*map(float, start), *map(float, end))
        heading, arc = mp.expjpi(mp.mpf(azimuth) / 180), mp.mpf(self._arc(frame, azimuth, length))
        for _ in range(8):
            length, along, across, reduced, scale, speed = self._shoot(frame, heading, arc, image)
            if abs(reduced) < 1e-3 < length - 1:  # At a conjugate point every azimuth will do.
                return Path(length + along, heading, reduced, -1e3)
            spread = length / reduced if length > 1e-3 else 1
            fixed = mp.mpc(length + along, across * spread)
            heading, arc = heading * fixed / abs(fixed), arc + (abs(fixed) - length) / speed
            if abs(along) + abs(across) * spread < 1e-7 and length > 1e-3:
                break
        length = length + along + across**2 / 2 * (scale / reduced if length > 1e-3 else 0)
        return Path(length, heading, max(reduced, 1e-99), scale / max(reduced, 1e-99))

    def _arc(self, frame, azimuth, length):
        """In float64, about the arc of a geodesic of this length."""
        z, rise = float(frame[0][2]), float(frame[2][2]) * math.cos(math.radians(azimuth))
        arc = length / float(self.b)
        second = float(self.second)
        for _ in range(3):
            t = arc * _NODES
            w = np.sqrt(1 + second * (z * np.cos(t) + rise * np.sin(t)) ** 2)
            arc += (length / float(self.b) - arc * (w @ _WEIGHTS)) / w[-1]
        return arc

    def _shoot(self, frame, heading, arc, image):
        """The length after this arc, the miss along and across, m₁₂, M₁₂, and ds/dσ."""
        mp = self.mp
        up, east, north = frame
        tangent = [heading.imag * e + heading.real * n for e, n in zip(east, north, strict=True)]
        tilt = mp.hypot(up[2], tangent[2])
        s1, c1 = (up[2] / tilt, tangent[2] / tilt) if tilt else (mp.zero, mp.one)
        cos, sin = mp.cos_sin(arc)
        s2, c2 = s1 * cos + c1 * sin, c1 * cos - s1 * sin
        # k²ⁿ∫ sin²ⁿ, by parts.
        k2, integrals = self.second * tilt**2, [arc]
        p, q, dp, dq = k2 * s1 * c1, k2 * s2 * c2, k2 * s1 * s1, k2 * s2 * s2
        for n in range(1, TERMS):
            integrals.append((integrals[-1] * k2 * (2 * n - 1) + p - q) / (2 * n))
            p, q = p * dp, q * dq
        length = mp.fdot(self.length_series, integrals)
        drift = -self.f * heading.imag * north[2]
        turn = mp.expj(drift * mp.fdot(self.turn_series, integrals))
        x, y, z = (cos * u + sin * t for u, t in zip(up, tangent, strict=True))
        flat = mp.mpc(x, y)
        miss = complex(mp.mpc(*image[:2]) / turn - flat)

        # The miss is nanometres, so float64 will do for the rest.
        a, b, f = float(self.a), float(self.b), float(self.f)
        miss = a * miss.real, a * miss.imag, b * float(image[2] - z)
        j = float(length - mp.fdot(self.inverse_series, integrals))
        x, y, z, s1, c1, s2, c2, sin, cos = map(float, (x, y, z, s1, c1, s2, c2, sin, cos))
        w1, w2 = math.sqrt(1 + float(dp)), math.sqrt(1 + float(dq))
        dx, dy, dz = (cos * float(t) - sin * float(u) for u, t in zip(up, tangent, strict=True))
        rate = float(drift) * (2 - f) / (1 + (1 - f) * w2)
        ahead = _unit(a * (dx - rate * y), a * (dy + rate * x), b * dz)
        normal = _unit(x / a, y / a, z / b)
        right = [ahead[i - 2] * normal[i - 1] - ahead[i - 1] * normal[i - 2] for i in range(3)]
        along, across = (math.fsum(map(float.__mul__, miss, axis)) for axis in (ahead, right))
        reduced = b * (w2 * sin + (w2 - w1) * s1 * c2 - c1 * c2 * j)
        scale = c1 * c2 + (w2 * s1 * s2 - s1 * c2 * j) / w1
        return self.b * length, along, across, reduced, scale, b * w2


def _unit(*vector):
    norm = math.hypot(*vector)
    return [x / norm for x in vector]


_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2

SHAPES = {"geodesic": (6378137.0, 1 / 298.257223563), "great-circle": (6371008.8, 0.0)}
EARTHS = {distance: Earth(*shape) for distance, shape in SHAPES.items()}
