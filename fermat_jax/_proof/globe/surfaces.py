"""The two surfaces, and the distance and direction from one place to another on each.

A place is a longitude and a latitude in degrees, and those binary numbers are taken as exact.
Errors are counted in units of u = 2⁻⁵³. Two things are assumed, and `assumptions.py` tests both:

* NumPy's sin, cos, arctan2 and hypot err by at most `TRIGONOMETRY` units, and its conversions
  between degrees and radians by `CONVERSION`.
* GeographicLib's distance errs by at most `GEOGRAPHICLIB`, and so does its azimuth, in radians,
  times the reduced length of the geodesic. It documents 15 nm for both.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, NamedTuple, TypeAlias

import numpy as np

from fermat_jax._arithmetic.axes import Numbers
from fermat_jax._arithmetic.rounding import gamma

if TYPE_CHECKING:
    from pyproj import Geod

Degrees: TypeAlias = Annotated[np.ndarray, "n 2"]
"""Longitude and latitude."""
UnitVectors: TypeAlias = Annotated[np.ndarray, "n 3"]

TRIGONOMETRY, CONVERSION = 8, 2
GEOGRAPHICLIB = 5e-8
ACCURACY = 1e-7
"""δ, in metres. As an angle at the Earth's centre it is 141 units."""
UNIT_VECTOR_ERROR = gamma(48)
"""The most by which `Surface.unit_vectors` misses, in the Euclidean norm."""


class Sighting(NamedTuple):
    """Where places lie from others.

    `distance` is within δ of the true r. If r < πb and θ = δ / (b·sin(r/b)) ≤ 1/64, the direction
    (east, north) is within the angle θ of the geodesic's. Its length is within 12 units of 1.
    """

    distance: Numbers
    east: Numbers
    north: Numbers


@dataclass(frozen=True)
class Surface:
    """An oblate ellipsoid of revolution, or a sphere."""

    name: str
    a: float
    """The equatorial radius in metres, exactly."""
    flattening: float

    @property
    def b(self) -> float:
        """At most the polar radius, and within 4 units of it. The curvature is at most 1/b²."""
        return self.a * (1 - self.flattening) * (1 - 2.0**-52 * (self.flattening > 0))

    @property
    def diameter(self) -> float:
        """No two places are farther apart."""
        return 3.1416 * self.a

    @cached_property
    def geod(self) -> "Geod":
        from pyproj import Geod

        return Geod(a=self.a, f=self.flattening)

    def sight(self, starts: Degrees, ends: Degrees) -> Sighting:
        """The geodesic from each start to its end, for longitudes within ±180.

        At a pole, north is as it is just before the pole on the start's meridian.
        On the ellipsoid the reduced length is at least b·sin(r/b), by Rauch's theorem. So
        GeographicLib takes half of δ, and the 10 units of `sine_cosine` are within the rest.
        """
        if not self.flattening:
            return _great_circles(starts, ends, self.a)
        x1, y1, x2, y2 = as_lists(*starts.T, *ends.T)
        azimuth, _, distance = np.array(self.geod.inv(x1, y1, x2, y2))
        return Sighting(distance, *sine_cosine(azimuth))

    def travel(self, starts: Degrees, east: Numbers, north: Numbers) -> Degrees:
        """About where the geodesics with these offsets in metres end. No proof rests on it."""
        azimuth, length = np.degrees(np.arctan2(east, north)), np.hypot(east, north)
        longitude, latitude, azimuths, lengths = as_lists(*starts.T, azimuth, length)
        return canonical(np.stack(self.geod.fwd(longitude, latitude, azimuths, lengths)[:2], 1))

    def unit_vectors(self, places: Degrees) -> UnitVectors:
        """The images on the unit sphere, which scaling by (a, a, b) takes to the surface.

        That scaling stretches every path by a factor between b and a, so places whose images are
        an angle σ apart are between bσ and aσ apart.

        The pair for the latitude errs by 10 units, and by 15 once flattened. Its new length errs
        by 8 and the quotients by 1. The pair for the longitude adds 10, and the products 1.
        """
        (sin_lon, cos_lon), (up, out) = sine_cosine(places[:, 0]), sine_cosine(places[:, 1])
        if self.flattening:
            up = up * (1 - self.flattening)
            up, out = np.array([up, out]) / np.hypot(up, out)
        return np.stack([out * cos_lon, out * sin_lon, up], 1)

    def places(self, vectors: UnitVectors) -> Degrees:
        """Within δ of the places whose images point along `vectors`, of about unit length.

        A longitude is at most π and errs by 10 units of that. A latitude is at most π/2 and errs
        by 10 units of that, and by 6 more for its arguments: 53 units in all.
        """
        x, y, z = vectors.T
        angles = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y) * (1 - self.flattening))
        return np.clip(np.degrees(np.stack(angles, 1)), (-180, -90), (180, 90))


SPHERE = Surface("the sphere", 6_371_008.8, 0.0)
WGS84 = Surface("WGS 84", 6_378_137.0, 1 / 298.257223563)
SURFACES = {"geodesic": WGS84, "great-circle": SPHERE}


def sine_cosine(degrees: Numbers) -> tuple[Numbers, Numbers]:
    """For angles within ±360. As a vector, the pair errs by at most 10 units.

    Whole right angles are taken off exactly, by Sterbenz's lemma. What is left is at most π/4, so
    the two roundings of its conversion to radians turn the pair by 1.6 units.
    """
    quarters = np.rint(degrees / 90)
    rest = np.radians(degrees - 90 * quarters)
    sine, cosine = np.sin(rest), np.cos(rest)
    turns = quarters.astype(np.int8)
    odd, sign = (turns & 1).astype(bool), 1 - (turns & 2)
    return sign * np.where(odd, cosine, sine), sign * np.where(odd, -sine, cosine)


def _great_circles(starts: Degrees, ends: Degrees, radius: float) -> Sighting:
    """The end's unit vector, along the start's east, north and up.

    The difference of longitudes is rounded once, by at most 4.5 units of a radian. Each of the
    three pairs errs by 10 units, and the products and sums by 5: 40 in all, which turns the
    direction by at most 41 units over sin(r/R). For the distance, hypot adds 4 and arctan2 8π, and
    the radius and the product 2π: 76 units of the 141 in δ.
    """
    sin_lon, cos_lon = sine_cosine(ends[:, 0] - starts[:, 0])
    (sin_start, cos_start), (sin_end, cos_end) = sine_cosine(starts[:, 1]), sine_cosine(ends[:, 1])
    east, towards = cos_end * sin_lon, cos_end * cos_lon
    north = cos_start * sin_end - sin_start * towards
    up = sin_start * sin_end + cos_start * towards
    across = np.hypot(east, north)
    distance = radius * np.arctan2(across, up)
    aimless = across < 2.0**-100
    across[aimless], north[aimless] = 1, 1
    return Sighting(distance, east / across, north / across)


def canonical(places: Degrees) -> Degrees:
    """Exactly the same places, given within ±360, so that equal places have equal numbers."""
    longitude, latitude = places.T
    longitude = longitude - 360 * (longitude > 180) + 360 * (longitude <= -180)
    return np.stack([np.where(abs(latitude) == 90, 0, longitude), latitude], 1) + 0.0


def as_lists(*columns: Numbers) -> list[Numbers | list[float]]:
    """pyproj takes an array of one element for a scalar, with a warning; a list it does not."""
    return [column.tolist() if len(column) == 1 else column for column in columns]
