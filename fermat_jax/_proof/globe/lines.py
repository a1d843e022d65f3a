"""Foci that lie exactly on one shortest geodesic, whose minimisers are their weighted medians.

Pair the weight on one side of a median with that on the other. By the triangle inequality, a pair
costs least at just the points of the shortest paths between its two places. A median is such a
point for every pair, and no other point is.

Degrees can state three such cases exactly: two places, the equator, and a meridian with the
opposite one. Either curve is the only shortest path along any 179° of itself, and so is one
meridian along any part that does not join both poles.
"""

from typing import Annotated

import numpy as np

from fermat_jax._arithmetic.axes import Flags, Numbers, Rows, Segments
from fermat_jax._arithmetic.host import integers
from fermat_jax._arithmetic.rounding import above
from fermat_jax._proof.globe.polar import Polar
from fermat_jax._proof.globe.sites import PerSite, Sites
from fermat_jax._proof.globe.surfaces import ACCURACY, Degrees, Surface
from fermat_jax._proof.verdict import Verdict, at_foci, on_segments

_LONGEST_ARC = 179  # Degrees. The equator of WGS 84 is shortest for 179.39.

Order = Annotated[np.ndarray, "2 sites"]
"""Two keys, which sort the foci along their geodesic: by the second, and then by the first."""


def judge_lines(sites: Sites, eps: Numbers) -> tuple[Rows, Verdict]:
    """The instances that lie on one geodesic, and their verdict."""
    on_line, keys = np.zeros(len(sites), bool), np.zeros((2, len(sites.weights)))
    for found, order in (*_meridians(sites), *_equator(sites), _two_places(sites)):
        on_line |= found
        keys = np.where(sites.runs.spread(found), order, keys)
    rows = np.flatnonzero(on_line)
    if not len(rows):
        return rows, Verdict.unknown(0, 2)
    keys, sites = keys[:, sites.runs.members(rows)], sites[rows]
    runs = sites.runs
    order = np.lexsort((*keys, runs.spread(np.arange(len(rows)))))
    weights = integers(sites.weights[None, order], 61 - len(order).bit_length())[0]
    passed = np.cumsum(weights)
    passed = passed - runs.spread(passed[runs.starts] - weights[runs.starts])
    total = runs.spread(passed[runs.starts + runs.sizes - 1])
    first, last = order[runs.first(2 * passed >= total)], order[runs.first(2 * passed > total)]

    ends = np.stack([sites.places[first], sites.places[last]], 1)
    polar = Polar(sites, ends[:, 0])
    value = sites.unscaled(*polar.value)
    verdict = at_foci(ends[:, 0].copy(), sites.index[runs.first(polar.same)], value)
    if len(tied := np.flatnonzero((ends[:, 0] != ends[:, 1]).any(1))):
        middle, error = _middles(sites.surface, ends[tied], eps[rows[tied]])
        verdict = verdict.updated(tied, on_segments(ends[tied], middle, error, value[tied]))
    return rows, verdict


def _two_places(sites: Sites) -> tuple[Flags, Order]:
    runs, places = sites.runs, sites.places
    other = (places != runs.spread(places[runs.starts])).any(1)
    second = (places == runs.spread(places[runs.first(other)])).all(1)
    return runs.min(~other | second), np.array([other, other], float)


def _equator(sites: Sites) -> list[tuple[Flags, Order]]:
    """Arcs that do not cross the date line, and arcs that do."""
    runs, (longitude, latitude) = sites.runs, sites.places.T

    def arc(later: PerSite) -> tuple[Flags, Order]:
        along = longitude + 360 * later
        short = runs.max(along) - runs.min(along) <= _LONGEST_ARC
        return runs.min(latitude == 0) & short, np.array([longitude, later])

    return [arc(np.zeros(len(longitude), bool)), arc(longitude < 0)]


def _meridians(sites: Sites) -> list[tuple[Flags, Order]]:
    """One meridian; and two opposite ones, joined over either pole."""
    runs, (longitude, latitude) = sites.runs, sites.places.T
    pole = abs(latitude) == 90
    west, east = runs.min(np.where(pole, 180, longitude)), runs.max(np.where(pole, -180, longitude))
    far = ~pole & (longitude != runs.spread(west))
    # One of opposite longitudes is at least 90 in size, so one of these two tests is exact.
    opposite = (east - 180 == west) & (west + 180 == east)
    opposite &= runs.min(~far | (longitude == runs.spread(east)))

    def over(height: PerSite) -> tuple[Flags, Order]:
        along = np.where(far, 180 - height, height)
        short = runs.max(along) - runs.min(along) <= _LONGEST_ARC
        return opposite & short, np.array([np.where(far, -height, height), far])

    return [(~runs.max(far), np.array([latitude, far])), over(latitude), over(-latitude)]


def _middles(surface: Surface, ends: Segments, eps: Numbers) -> tuple[Degrees, Numbers]:
    """A point of a shortest path between the ends, and its error.

    That is the middle, unless it cannot be placed within eps, as between antipodes. Then it is the
    first end, with no error.

    The curvature is positive, so two geodesics from one end are at most t times their angle apart
    at the distance t. The angle is at most π/2 times the chord between the measured directions,
    plus their errors. With t < r, the point at t along the path lies between the ends.
    """
    start = ends[:, 0]
    whole = surface.sight(start, ends[:, 1])
    middle = surface.travel(start, *np.array([whole.east, whole.north]) * whole.distance / 2)
    half = surface.sight(start, middle)
    angle = 1.6 * (np.hypot(whole.east - half.east, whole.north - half.north) + 2.0**-48)
    known = half.distance + 2 * ACCURACY < whole.distance
    for distance in (whole.distance, half.distance):
        width = surface.b * np.sin(distance / surface.b) - 2 * ACCURACY
        known &= width >= 64 * ACCURACY
        angle += ACCURACY / np.maximum(width, 64 * ACCURACY)
    error = above(angle * (half.distance + ACCURACY), 24)
    known &= error <= eps
    return np.where(known[:, None], middle, start), np.where(known, error, 0)
