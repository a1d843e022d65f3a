"""The pieces of a k-ellipse's proof, each against exact arithmetic."""

import math
from fractions import Fraction

import jax
import numpy as np
import pytest

from fermat_jax._ellipse.level import Level
from fermat_jax._proof.curves import polygons
from fermat_jax._proof.curves.balls import probe_in_balls
from fermat_jax._proof.curves.enclosure import Enclosure, in_user_units
from fermat_jax._proof.curves.frame import LevelFrame
from fermat_jax._proof.curves.polygons import gaps
from fermat_jax._proof.curves.sandwich import Probes, circumscribed, inscribed
from tests import ellipse_oracle as oracle

SQUARE = np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]])


def nearly_collinear(seed, count):
    return np.random.default_rng(seed).uniform(-1, 1, (count, 1)) * [0.3, 0.7] + 0.1


@pytest.mark.parametrize("scale", [1, 2.0**-530])
def test_orientation_is_exact_where_floats_are_wrong(scale):
    a, b, c = nearly_collinear(0, 900).reshape(3, -1, 2) * scale
    crosses = map(oracle.cross, *map(oracle.rational, (a, b, c)))
    exact = [(cross > 0) - (cross < 0) for cross in crosses]
    assert polygons.orientation(a, b, c).tolist() == exact
    u, v = b - a, c - a
    assert np.sign(u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]).tolist() != exact


@pytest.mark.parametrize("seed", range(6))
def test_hull_is_convex_and_holds_every_point(seed):
    lattice = np.random.default_rng(seed).integers(0, 7, (80, 2)).astype(float)
    points = lattice if seed % 2 else nearly_collinear(seed, 80)
    hull = oracle.rational(points[polygons.convex_hull(points)])
    assert oracle.is_convex(hull)
    sides = oracle.edges(hull)
    assert all(oracle.cross(p, q, x) >= 0 for p, q in sides for x in oracle.rational(points))


def test_winding_number_counts_turns_even_level_with_a_vertex():
    diamond = np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])
    for chain, turns in [(diamond, 1), (diamond[::-1], -1), (np.r_[diamond, diamond], 2)]:
        assert polygons.winding_number(chain, np.zeros(2)) == turns
        for outside in ([-2.0, 0], [2.0, 0], [-2.0, 1]):
            assert polygons.winding_number(chain, np.array(outside)) == 0


@pytest.mark.parametrize("seed", range(10))
def test_area_and_distances_are_bounded_tightly(seed):
    random = np.random.default_rng(seed)
    angles = random.uniform(0, 2 * np.pi, (2, 40))
    shear, offset = random.normal(size=(2, 2)) * [[1], [10.0**-seed]], random.normal(size=2) * 1e3
    ring, around = np.stack([np.cos(angles), np.sin(angles)], axis=2) @ shear
    polygon, points = ring + offset, 1.1 * around + offset
    polygon = polygon[polygons.convex_hull(polygon)]
    exact = oracle.rational(polygon)

    low, high = polygons.area_bounds(polygon)
    assert low <= oracle.area(exact) <= high < low + 1e-12
    for x, bound in zip(oracle.rational(points), gaps(points, polygon)[0].tolist(), strict=True):
        square = min(oracle.square_distance(x, p, q) for p, q in oracle.edges(exact))
        assert max(bound - 1e-13, 0) ** 2 <= square <= Fraction(bound) ** 2


@pytest.mark.parametrize("in_balls", [False, True], ids=["float64", "balls"])
@pytest.mark.parametrize("k", [1, 7, 600])
def test_probes_enclose_value_and_gradient_tightly_at_every_distance(k, in_balls):
    random = np.random.default_rng(k)
    points, weights = random.normal(size=(k, 2)), random.lognormal(size=k)
    centre = np.array([0.1, 0.2])
    radius = weights @ np.hypot(*(points - centre).T)
    frame = LevelFrame.around(points, weights, centre, radius)
    steps = random.normal(size=(9, 2)) * np.logspace(-15, 1, 9)[:, None]
    places = np.r_[frame.centre + steps, frame.points[:1]]
    with jax.enable_x64(True):
        [[level]] = Level.several([frame], [[radius]])
        probes = (level.in_multiprecision() if in_balls else level).probe(places)

    phi = oracle.Phi(frame.points, frame.weights)
    for row, (x, y) in enumerate(places.tolist()):
        x, y = oracle.mp.mpf(x), oracle.mp.mpf(y)
        (value, gx), (_, gy) = phi.along((x, y), (x + 1, y), 0), phi.along((x, y), (x, y + 1), 0)
        assert float(probes.lower[row]) <= value - level.radius <= float(probes.upper[row])
        miss = oracle.mp.hypot(*(np.array([gx, gy]) - probes.gradient[row].tolist()))
        assert miss <= float(probes.drift[row])
    reach = abs(places - frame.centre).sum(axis=1)
    assert (probes.upper - probes.lower < 1e-13 * frame.total * reach).all()
    assert (probes.drift < 1e-13 * frame.total).all()


def test_a_ball_probe_at_the_only_focus_gives_a_level_cut():
    frame = LevelFrame.around(np.ones((1, 2)), np.ones(1), np.ones(2), 1.0)
    probes = probe_in_balls(frame, 0.5, frame.points)
    assert probes.lower[0] <= -0.5 <= probes.upper[0]
    assert probes.gradient.tolist() == [[0, 0]]


def unit_circle_cuts(drift=0.0):
    """The tangents of f = ‖x‖ − 1 that run along the edges of SQUARE."""
    touch = np.array([[0.0, -1], [1, 0], [0, 1], [-1, 0]])
    return Probes(touch, np.zeros(4), np.zeros(4), touch.copy(), np.full(4, drift))


def test_a_chain_is_accepted_only_if_it_clears_its_cuts_and_goes_round():
    origin, wide = np.zeros(2), 1.01 * SQUARE
    assert np.array_equal(circumscribed(wide, unit_circle_cuts(), origin), wide)
    assert circumscribed(SQUARE, unit_circle_cuts(), origin) is None
    assert circumscribed(wide, unit_circle_cuts(drift=0.02), origin) is None
    assert circumscribed(wide, unit_circle_cuts(drift=np.nan), origin) is None
    for corner in range(4):
        for axis in range(2):
            dented = wide.copy()
            dented[corner, axis] *= 0.98
            assert circumscribed(dented, unit_circle_cuts(), origin) is None
    beside = SQUARE + np.array([5.0, 0])
    assert circumscribed(beside, unit_circle_cuts()[[1, 1, 1, 1]], origin) is None


def test_only_probes_proven_inside_become_corners():
    probes = unit_circle_cuts()
    probes.upper[:2] = 1e-300, np.nan
    assert inscribed(probes).point.tolist() == [[-1, 0], [0, 1]]


@pytest.mark.parametrize("size", [1e-320, 1e-160, 1.0, 1e308])
def test_bounds_return_to_the_users_units_rounded_outwards(size):
    frame = LevelFrame.around(np.zeros((1, 2)), np.ones(1), np.zeros(2), size)
    for power in (1, 2):
        exact = Fraction(0.3) * Fraction(2) ** (power * frame.length_exponent)
        low, high = (frame.restore_bound(0.3, up=up, power=power) for up in (False, True))
        assert low <= exact <= high
        assert high in (low, math.nextafter(low, math.inf))


def test_a_vertex_that_does_not_scale_back_exactly_is_refused():
    frame = LevelFrame.around(np.zeros((1, 2)), np.ones(1), np.zeros(2), 1e-320)
    assert in_user_units(frame, Enclosure(SQUARE / 2, SQUARE, 1.0)) is not None
    assert in_user_units(frame, Enclosure(SQUARE / 3, SQUARE, 1.0)) is None
