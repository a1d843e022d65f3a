"""Each bound on the globe against mpmath, at points that no search chose."""

from fractions import Fraction

import numpy as np
import pytest

from fermat_jax._globe.descent import descend
from fermat_jax._proof.globe import assumptions, cells
from fermat_jax._proof.globe.basins import anywhere, basins
from fermat_jax._proof.globe.cover import Caps, Cover
from fermat_jax._proof.globe.polar import Polar, greatest_fall
from fermat_jax._proof.globe.sites import Runs, Sites
from fermat_jax._proof.globe.surfaces import (
    ACCURACY,
    SURFACES,
    UNIT_VECTOR_ERROR,
    WGS84,
    canonical,
)
from tests.globe import instances
from tests.globe.geodesics import EARTHS, mp
from tests.globe.oracle import Truth

pytestmark = pytest.mark.bounds
on_both = pytest.mark.parametrize("distance", SURFACES)


def sites_of(distance, places, weights):
    """With weights whose largest is ½, so that shares are weights."""
    sizes = np.array([len(each) for each in places])
    weights = np.concatenate([w / (2 * w.max()) for w in weights])
    index = np.concatenate([np.arange(k) for k in sizes])
    return Sites(SURFACES[distance], Runs(sizes), canonical(np.vstack(places)), weights, index)


def truth_of(sites, i, distance):
    one = sites[np.array([i])]
    return Truth(one.places, one.weights, distance)


@on_both
def test_distances_and_directions_are_as_accurate_as_stated(distance):
    rng, earth, surface = np.random.default_rng(0), EARTHS[distance], SURFACES[distance]
    starts = instances.anywhere(rng, 150)
    starts[::10, 1], starts[5::10, 0] = -90, 180
    bases = np.r_[starts[:75], instances.antipodes(starts[75:])]
    ends = instances.around(rng, earth.geod, bases, 150, 10 ** rng.uniform(-4, 7, 150))
    for start, end, r, east, north in zip(starts, ends, *surface.sight(starts, ends), strict=True):
        (path,) = earth.paths(start.tolist(), [end.tolist()])
        assert abs(path.length - r) <= ACCURACY
        width = surface.b * mp.sin(path.length / surface.b)
        assert abs(mp.arg(mp.mpc(north, east) / path.heading)) * width <= ACCURACY
        assert abs(mp.hypot(east, north) - 1) <= 12 * 2.0**-53


@on_both
def test_unit_vectors_go_there_and_back_within_their_bounds(distance):
    earth, surface = EARTHS[distance], SURFACES[distance]
    places = np.r_[instances.anywhere(np.random.default_rng(1), 60), [[180, 0], [33, 90], [359, 1]]]
    vectors = surface.unit_vectors(places)
    for place, vector, back in zip(places, vectors, surface.places(vectors), strict=True):
        image = earth.frame(place.tolist())[0]
        assert (
            mp.norm([a - b for a, b in zip(image, vector.tolist(), strict=True)])
            <= UNIT_VECTOR_ERROR
        )
        assert earth.distance(place.tolist(), back.tolist()) <= ACCURACY
    assert earth.b * (1 - mp.mpf(2) ** -51) <= surface.b <= earth.b


def test_equal_places_get_equal_numbers_exactly():
    given = np.array([[-180, 1], [180, 1], [360, -0.0], [0, 0], [17, 90], [-3, 90], [350.1, 5]])
    found = canonical(given)
    assert found[0:6:2].tobytes() == found[1:6:2].tobytes()
    assert Fraction(found[6, 0]) == Fraction(350.1) - 360


@on_both
def test_no_point_of_a_cap_is_below_its_floor_or_better_in_its_ring(distance):
    rng, geod = np.random.default_rng(2), EARTHS[distance].geod
    places, weights = instances.hard_places(rng, 42, distance, most=4)
    sites = sites_of(distance, places, weights)
    firsts = sites.places[sites.runs.starts]
    minima = descend(sites, firsts, 30).point
    points = canonical(instances.around(rng, geod, minima, 42, 10 ** rng.uniform(-8, 6, 42)))
    points[::4] = firsts[::4]
    polar, reach = Polar(sites, points), 10 ** rng.uniform(3, 7.2, 42)
    floor, inner = polar.floor(reach), polar.narrowed(reach)
    assert (inner < reach).sum() > 10
    for i in range(42):
        truth = truth_of(sites, i, distance)
        here = truth.value(points[i].tolist())
        assert polar.value[0][i] <= here <= polar.value[1][i]
        assert polar.value[1][i] - polar.value[0][i] < 1e-6
        # The lowest of many on each circle, so that a bound has no slack to hide in.
        for t in (0.999 * reach[i], reach[i] / 3, min(1.01 * inner[i] + 1e-7, 0.99 * reach[i])):
            circle = instances.moved(geod, points[[i]], np.arange(0, 360, 4), t)
            lowest = circle[(truth.rough(circle)[0] @ truth.weights).argmin()].tolist()
            there = truth.value(lowest)
            assert there >= floor[i]
            assert there > here or t <= inner[i]


@on_both
def test_the_floor_is_tight_to_the_third_order(distance):
    """For one focus, sideways is where the curvature shows, and the flattening limits it."""
    earth, reach = EARTHS[distance], np.array([1e5])
    for longitude in (100, 130, 160):
        sites = sites_of(distance, [np.array([[longitude, 0], [-longitude, 0.0]])], [np.ones(2)])
        polar, truth = Polar(sites, np.zeros((1, 2))), truth_of(sites, 0, distance)
        there = truth.value(instances.moved(earth.geod, [[0, 0]], 0, reach)[0].tolist())
        fall = truth.value([0, 0]) - there
        assert 0 <= there - polar.floor(reach)[0] < 0.08 * fall


def test_the_greatest_fall_is_bounded_closely():
    rng = np.random.default_rng(3)
    slope, curvature, reach = rng.normal(size=300), rng.normal(size=300), rng.uniform(0, 3, 300)
    for g, k, t, bound in zip(
        slope, curvature, reach, greatest_fall(slope, curvature, reach), strict=True
    ):
        g, k, t = map(Fraction, (g, k, t))
        most = max(g * x - k * x * x / 2 for x in (0, t, min(max(g / k, 0), t)))
        assert most <= bound
        assert k < 0 or bound <= most + Fraction(1, 10**13)


def test_a_saddle_is_no_basin_and_a_local_minimum_is_not_global():
    ring = np.c_[[0.0, 120, -120], np.zeros(3)]
    sites = sites_of("geodesic", [ring, ring], [np.array([1, 1.1, 1])] * 2)
    polar = Polar(sites, np.array([[0.0, 0], [0, 90]]))
    found = basins(polar, np.full(2, 1e6), cap=np.array([[0.0, 90], [0, 90]]))
    assert found.inner.tolist() == [0, 1e6]
    assert found.outer.tolist() == [1e6, 1e6]
    assert found.single.tolist() == [True, False]
    assert (anywhere(polar).inner > 1e7).all()


def test_the_angle_needs_no_trigonometry():
    angles = np.r_[np.linspace(0, np.pi, 400), np.pi / 2 + np.array([-1e-9, 1e-9])]
    errors = abs(cells.angle(np.sin(angles), np.cos(angles)) - angles)
    assert cells.ANGLE_ERROR / 8 < errors.max() <= cells.ANGLE_ERROR


def random_cells(rng, count):
    side = 2.0 ** -rng.integers(-1, 30, (count, 1))
    lo = -1 + side * np.floor(rng.uniform(0, 2, (count, 2)) / side)
    return lo, lo + side


def corner_places(surface, face, lo, hi):
    """From the definition of the faces: ±x, ±y, ±z, each followed by the next two axes."""
    corners = np.array([[1, u, v] for u in (lo[0], hi[0]) for v in (lo[1], hi[1])])
    x, y, z = np.roll(corners * (-1) ** face, face // 2, 1).T
    return np.degrees(
        [np.arctan2(y, x), np.arctan2(z / (1 - surface.flattening), np.hypot(x, y))]
    ).T


@on_both
def test_the_device_bounds_a_cell_from_below_and_its_cap_holds_it(distance):
    from fermat_jax._arithmetic.interval import ends
    from fermat_jax._subdivision.frontier import Frontier
    from fermat_jax._subdivision.tiles import tabulate

    rng, surface = np.random.default_rng(4), SURFACES[distance]
    owner, (lo, hi) = np.arange(6 * 14), random_cells(rng, 6 * 14)
    places, weights = instances.hard_places(rng, 14, distance, most=4)
    for i in range(14):  # A focus in the first cell, or opposite it.
        corner = corner_places(surface, 0, lo[6 * i], hi[6 * i])[:1]
        places[i][0] = (corner if i % 2 else instances.antipodes(corner))[0]
    sites = sites_of(distance, places, weights)
    frontier = Frontier.of_roots(tabulate(cells.UnitFoci.of(sites)), owner, ends(lo, hi))
    caps = Caps.of_cells(surface, owner, lo, hi, frontier.bound(cells.bound_cell)[0])
    for j in owner:
        truth, corners = (
            truth_of(sites, j // 6, distance),
            corner_places(surface, j % 6, lo[j], hi[j]),
        )
        values = truth.rough(np.r_[corners, caps.centre[[j]]])[0] @ truth.weights
        assert values.min() - 1e-6 >= caps.lower[j]
        assert caps.lower[j] >= 0.996 * values[-1] - 3 * caps.radius[j] * truth.weights.sum() - 0.1
        apart = truth.earth.geod.inv(*caps.centre[[j] * 4].T, *corners.T)[2]
        assert caps.radius[j] / 2 <= apart.max() <= caps.radius[j]


def test_a_search_that_loses_a_cell_or_stops_early_proves_nothing():
    sites = sites_of("geodesic", [np.c_[[0.0, 120, -120], np.zeros(3)]], [np.ones(3)])
    cover = Cover(sites, basins(Polar(sites, np.zeros((1, 2))), np.array([1e5])))
    corners = np.ones((6, 2))
    faces = Caps.of_cells(WGS84, np.arange(6), -corners, corners, np.zeros(6))
    with pytest.raises(RuntimeError, match="lost a cell"):
        cover.close_round(faces.take(np.arange(5)), np.zeros(5, bool))
    cover.close_round(faces, np.zeros(6, bool))
    with pytest.raises(RuntimeError, match="not finished"):
        cover.verdict()


def failed():
    return [found.name for found in assumptions.globe_findings(96) if not found.holds]


def test_the_assumptions_hold_and_each_failure_is_noticed(monkeypatch):
    assert failed() == []
    inverse, sine = WGS84.geod.inv, np.sin

    class Altered:
        def __init__(self, change):
            self.inv = lambda *pair: change(*inverse(*pair))

    for change, names in [
        (lambda a, back, s: (a, back, s + 1e-7), ["accuracy"]),
        (lambda a, back, s: (a + 1e-12, back, s), ["accuracy"]),
        (lambda a, back, s: (a + 180, back, 4e7 - s), ["accuracy", "paths"]),
    ]:
        with monkeypatch.context() as patch:
            patch.setitem(vars(WGS84), "geod", Altered(change))
            assert failed() == [f"GeographicLib's {name}" for name in names]
    monkeypatch.setattr(np, "sin", lambda x: sine(x) * (1 + 2.0**-49))
    assert failed() == ["host trigonometry"]
