"""The allowances in the proofs on the globe: for rounding, and for the accuracy δ of a sighting."""

from types import SimpleNamespace

import numpy as np
import pytest

from fermat_jax._arithmetic.interval import ends
from fermat_jax._proof.globe import cells, cover, lines, polar
from fermat_jax._proof.globe.polar import Polar
from fermat_jax._proof.globe.sites import Runs, Sites
from fermat_jax._proof.globe.surfaces import SPHERE, WGS84, Sighting
from tests import formulas
from tests.allowances import (
    LOWER,
    UPPER,
    assert_covered_on_any_device,
    assert_covered_on_the_host,
)
from tests.formulas import U, real
from tests.worst_device import LONG, Range, needs_long_double, on_any_device

pytestmark = [pytest.mark.bounds, needs_long_double]

DELTA = 1e-7
N = 2000


def some(*shape, decades=0):
    rng = np.random.default_rng([*shape, decades])
    return rng.uniform(1, 2, shape) * 10.0 ** rng.integers(-decades, decades + 1, shape)


def covered(side, function, *arguments):
    assert_covered_on_the_host(side, function, [polar, cover], *arguments)


def test_the_greatest_fall():
    slope, curvature, reach = some(3, 5 * N, decades=1)
    curvature[::2] *= -1
    curvature[::5] = 0
    slope[::10] = 0
    covered(UPPER, polar.greatest_fall, slope, curvature, reach)
    assert np.isfinite(polar.greatest_fall(slope, curvature, reach)).all()


def test_the_positive_root():
    square, linear, constant = some(3, N, decades=3)
    covered(UPPER, polar._positive_root, square, linear, constant)
    assert polar._positive_root(*np.array([[2.0**-501], [1], [1]])) == np.inf
    with np.errstate(under="ignore"):
        assert polar._positive_root(*np.array([[4], [0], [2.0**-1074]])) >= 2.0**-538


def seen(distance, east, north, weights):
    """Foci (n, k) as they are sighted from one point of each instance."""
    n, k = distance.shape
    places, index = np.ones((n * k, 2)), np.tile(np.arange(k), n)
    sites = Sites(SPHERE, Runs(np.full(n, k)), places, weights.ravel(), index)
    vars(sites)["shares"] = weights.ravel()
    known = Sighting(distance.ravel(), east.ravel(), north.ravel())
    return Polar(sites, np.zeros((n, 2)), known)


def around(n, k, scale, near=0.0, pull=1e-6):
    """Pairs of foci that nearly balance, and then one of weight `near` that is 1 µm away."""
    rng = np.random.default_rng(k)
    half = rng.uniform(0, np.pi, (n, k // 2))
    angles = np.c_[half, half + np.pi + pull * rng.standard_normal(half.shape), np.zeros(n)]
    distance = np.c_[scale * some(n, k), np.full(n, 1e-6)]
    weights = np.c_[np.tile(some(n, k // 2), 2) / 2, np.full(n, near)]
    return distance, np.sin(angles), np.cos(angles), weights


BOUNDS = {
    "least value": (LOWER, lambda at, reach: at.value[0]),
    "greatest value": (UPPER, lambda at, reach: at.value[1]),
    "horizon": (UPPER, lambda at, reach: at.horizon),
    "floor": (LOWER, Polar.floor),
    "narrowed": (UPPER, Polar.narrowed),
    "slope": (UPPER, lambda at, reach: at._isotropic(at._terms(reach))[0]),
    "curvature": (LOWER, lambda at, reach: at._isotropic(at._terms(reach))[1]),
    "valley": (UPPER, lambda at, reach: at._anisotropic(at._terms(reach))),
}


@pytest.mark.parametrize("name", BOUNDS)
def test_each_bound_about_a_point_covers_its_rounding(name):
    side, bound = BOUNDS[name]
    for n, k, near, pull in [(300, 4, 0.0, 1e-6), (300, 4, 0.7, 0.5), (8, 200, 0.0, 1e-6)]:
        foci, reach = around(n, k, 1e6, near, pull), np.full(n, 1e4 if near else 99.0)
        covered(side, lambda *given: bound(seen(*given[1:]), given[0]), reach, *foci)


def with_terms(method, weights, *given):
    """`method` for two foci east and north of the point, from `_Terms` that are taken as exact."""
    one, zero = weights * 0 + 1, weights * 0
    east = np.stack([one[:, 0], zero[:, 0]], 1)
    at = seen(one * 1e6, east, 1 - east, weights)
    at.relative = at.slack = at.theta = 0.0
    kappa, wobble, pull, charge = given
    return method(at, polar._Terms(weights.ravel(), kappa.ravel(), wobble.ravel(), pull.T, charge))


@pytest.mark.parametrize("largest", ["pull", "charge"])
def test_the_slope_is_rounded_outward_at_each_step(largest):
    def slope(*given):
        return with_terms(Polar._isotropic, *given)[0]

    pull, charge = some(N, 2) * (largest == "pull"), some(N) * (1 if largest == "charge" else 1e-9)
    covered(UPPER, slope, some(N, 2), some(N, 2), np.zeros((N, 2)), pull + 1e-9, charge)


def test_the_least_eigenvalue_of_a_matrix_allows_for_its_blur():
    least = polar._Matrix(*np.array([[3.0], [0], [2], [0.5]])).least
    assert 1.49 < least <= 1.5


def test_the_radius_in_a_valley_allows_for_the_blur_of_its_matrix(monkeypatch):
    """With the step s = (1, 0), the matrix 1.1·I leaves ‖pull − Hs‖ = 0.1 and sᵀHs = 1.1."""
    monkeypatch.setattr(Polar, "_matrix", lambda *_: polar._Matrix(*np.c_[[1, 0, 1, 0.1]]))
    ones = np.ones((1, 2))
    (t,) = with_terms(Polar._anisotropic, ones, ones, 0 * ones, np.eye(1, 2), np.zeros(1))
    assert 0 <= 0.9 / 4 * t * t - 0.1 * t - 1.1 < 0.3


def test_a_sums_depth_counts_a_block_and_the_blocks():
    assert Runs(np.array([3, 1000])).depth.tolist() == [3 + 1, 256 + 4]


@pytest.mark.parametrize("way", [-1, 1])
@pytest.mark.parametrize("r", [3e-6, 1.0, 1e3, 1.9e7])
def test_a_distance_may_be_wrong_by_delta(way, r):
    at = seen(*np.array([r + way * DELTA * 0.96, 0, 1, 1])[:, None, None])
    b = LONG(SPHERE.b)
    assert at.value[0] <= r <= at.value[1]
    assert at.cotangent <= 1 / np.tan(r / b)
    assert at.width <= b * np.sin(r / b)
    assert at.slack >= 2 * r if at.near else at.theta >= DELTA / (b * np.sin(r / b))


def test_convexity_is_not_claimed_for_a_focus_that_may_be_past_the_equator():
    """Two foci north and south give no curvature along their line; nor do two east and west."""
    quarter = np.pi / 2 * LONG(SPHERE.b)

    def is_convex(distance):
        east, north = np.array([[0, 0, 1, -1.0]]), np.array([[1, -1.0, 0, 0]])
        at = seen(np.full((1, 4), float(distance)), east, north, np.ones((1, 4)))
        return at.is_strictly_convex(np.zeros(1))[0]

    assert not is_convex(quarter - DELTA * 0.9)
    assert is_convex(quarter - 1)


def test_bounds_return_to_the_callers_weights_rounded_outward():
    sites = Sites(SPHERE, Runs(np.array([1])), np.zeros((1, 2)), np.array([5e-324]), np.zeros(1))
    assert sites.unscaled(np.array([0.8]), np.array([1.2])).tolist() == [[5e-324, 15e-324]]


@pytest.mark.parametrize("light", [1, 3])
def test_the_value_holds_when_a_share_underflows(light):
    """Halved, one subnormal is rounded down to none, and three are rounded up to two."""
    places, weights = np.array([[0, 0], [90, 0.0]]), np.array([1, light * 5e-324])
    sites = Sites(SPHERE, Runs(np.array([2])), places, weights, np.arange(2))
    with np.errstate(under="ignore"):
        lower, upper = Polar(sites, places[:1]).value
    assert lower <= LONG(weights[1]) / 2 * (np.pi / 2 * SPHERE.a) <= upper


def test_b_is_at_most_the_polar_radius():
    with formulas.precise():
        true = 6378137 * (1 - 1 / formulas.mpfr("298.257223563"))
        # The flattening, its complement and the product are each rounded.
        assert true * (1 - real(4 * U)) <= WGS84.b <= true * (1 - real(U / 2))


def test_a_place_is_sighted_from_itself_in_some_direction():
    sighting = SPHERE.sight(np.zeros((1, 2)), np.zeros((1, 2)))
    assert np.hypot(sighting.east, sighting.north) == 1


@pytest.mark.parametrize("size", [0.9, 0])
def test_a_cells_radius_holds_its_corners_on_any_device(size):
    middle = some(20, 2) / (1e9 if size else 2)
    lo, hi = middle - size, np.nextafter(middle + size, 2)

    def radius(lo, hi):
        return cells.frame_and_radius(np.zeros(20, int), lo, hi)[1]

    assert_covered_on_any_device(UPPER, radius, [cells], lo, hi)


class InAnyOrder:
    def __init__(self, columns):
        self.columns, self.depth = cells.UnitFoci(*columns), columns.shape[1] - 1

    def row(self, number):
        return self

    def sums(self, terms_of):
        return [term.sum() for term in terms_of(self.columns)]


def cell_bound(columns, lo, hi):
    return cells.bound_cell(InAnyOrder(columns), 0, ends(lo, hi))[0]


def foci_at(angles, weights):
    """On the great circle through the centre of face 0 and its first coordinate."""
    return np.stack([np.cos(angles), np.sin(angles), 0 * angles, weights])


@pytest.mark.parametrize("angle", [0, 1e-7, 0.3, np.pi / 2, np.pi / 2 + 1e-9, 2.5, np.pi])
def test_the_bound_on_a_tiny_cell_is_below_the_angle_by_little(angle):
    zero = np.zeros(2)
    bound = on_any_device(cell_bound, foci_at(np.array([angle]), np.ones(1)), zero, zero)
    assert angle - 1e-8 < bound.least
    assert bound.most <= angle


@pytest.mark.parametrize("given", ["value", "slope", "curvature"])
def test_the_bound_on_a_cell_covers_the_rounding_of_its_sums(given):
    """Each sum in turn outweighs the rest, and is as wrong as its depth allows."""
    depth, exact = 10**6, np.zeros(8)
    exact[{"value": [0], "slope": [2], "curvature": [4, 7]}[given]] = 1.3
    exact[4] *= -1
    error = abs(exact) * LONG(depth * U)

    def bound(sums, lo, hi):
        row = SimpleNamespace(depth=depth, sums=lambda terms: sums)
        return cells.bound_cell(SimpleNamespace(row=lambda _: row), 0, ends(lo, hi))[0]

    box = np.full(2, -0.25), np.full(2, 0.25)
    computed = Range(exact - error, exact + error), *box
    assert_covered_on_any_device(LOWER, bound, [cells, polar], exact, *box, as_computed=computed)


def test_a_cap_reaches_delta_beyond_its_cell_and_its_measured_distance():
    owner, zero = np.zeros(N, int), np.zeros((N, 2))
    caps = cover.Caps.of_cells(WGS84, owner, zero, zero, some(N))
    assert (caps.radius >= DELTA).all()
    assert (caps.lower <= LONG(WGS84.b) * some(N)).all()

    def reach(distance, radius):
        surface = SimpleNamespace(sight=lambda *_: Sighting(distance, None, None))
        known = SimpleNamespace(sites=SimpleNamespace(surface=surface), best=caps)
        return cover.Cover.reach(known, caps._replace(radius=radius))

    covered(UPPER, reach, some(N), some(N) / 1e3)
    assert (reach(np.zeros(N), np.zeros(N)) >= DELTA).all()


def middle_error(whole, half, chord=0.0, eps=np.inf):
    """From sightings of the far end and of the middle, whose directions differ by the chord."""
    sightings = iter([(whole, 0.0, 1.0), (half, chord, 1.0)])
    surface = SimpleNamespace(
        b=SPHERE.b,
        travel=SPHERE.travel,
        sight=lambda *_: Sighting(*np.array(next(sightings))[:, None]),
    )
    return lines._middles(surface, np.zeros((1, 2, 2)), np.array([eps]))[1][0]


@pytest.mark.parametrize("whole", [1e-4, 1e7, 2e7])
@pytest.mark.parametrize("chord", [0, 1e-3])
def test_the_error_of_a_middle_allows_for_both_sightings(whole, chord):
    b, half = LONG(SPHERE.b), whole / 2
    widths = [min(b * np.sin((r + way * DELTA) / b) for way in (-1, 1)) for r in (whole, half)]
    angle = np.pi / 2 * (chord + 24 * U) + sum(DELTA / width for width in widths)
    error = middle_error(whole, half, chord)
    assert angle * (half + DELTA) <= error <= 1.3 * angle * (half + DELTA)
    assert middle_error(whole, half, chord, eps=error / 2) == 0


def test_a_middle_that_may_lie_past_the_far_end_is_not_used():
    assert middle_error(1.0, 1.0 - 1.9 * DELTA) == 0
