"""The allowances in the proofs about k-ellipses."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from fermat_jax._proof.curves import polygons, rise, sandwich
from fermat_jax._proof.curves.balls import probe_in_balls
from fermat_jax._proof.curves.boxes import box_foci
from fermat_jax._proof.curves.centre import centre_levels
from fermat_jax._proof.curves.frame import LevelFrame
from fermat_jax._proof.curves.sandwich import Probes
from fermat_jax._proof.point.collinear import line_axis
from tests import formulas
from tests.allowances import UPPER, assert_covered_on_the_host
from tests.formulas import U, length, real
from tests.noisy_host import noisy, restart
from tests.worst_device import needs_long_double, on_any_device, only_the_promise

pytestmark = [pytest.mark.bounds, needs_long_double]

SMOOTHING = 2.0**-400
exactly = np.vectorize(Fraction, otypes=[object])


@pytest.fixture(autouse=True)
def _precise():
    with formulas.precise():
        yield


def frame_of(points, weights):
    return LevelFrame(points, weights, np.zeros(2), 0, 0, np.nextafter(weights.sum(), 9))


def enclosed(frame, at_centre, x, sums, depth):
    given = frame.centre[None], np.array([frame.total]), np.full((1, 2), at_centre)
    return rise.enclose(SimpleNamespace(depth=depth), x, sums[None], *given)


@pytest.mark.parametrize(("k", "away"), [(1, 0.9), (99, 0.9), (1, 1e-170)])
def test_probes_hold_on_any_device(k, away):
    """The foci lie along an axis, so that errors add up. The last case is all but on a focus."""
    points, weights = np.full((k, 2), [-away, 0]), np.r_[0.9, np.full(k - 1, 1e-9)]
    frame, x = frame_of(points, weights), np.array([[away / 7, 0]])

    def sums(foci, centre, x):
        row = SimpleNamespace(sums=lambda terms: [term.sum() for term in terms(foci)])
        return rise.rise(row, centre, x)

    for end in on_any_device(sums, rise.level_foci(frame), frame.centre, x[0]):
        probes = enclosed(frame, 0.0, x, end, k - 1)
        total = real(weights).sum()
        assert real(probes.lower[0]) <= total * real(x[0, 0]) <= real(probes.upper[0])
        assert length(real(probes.gradient[0]) - [total * (away > SMOOTHING), 0]) <= real(
            probes.drift[0]
        )
    assert np.isfinite(1 / rise.level_foci(frame).base).all()


@pytest.mark.parametrize("level", [0, 1, -1, 1e3], ids=["plain", "doubled", "cancelled", "far"])
@pytest.mark.parametrize("step", [0, 1])
def test_probes_leave_room_for_their_count_and_for_the_smoothing(level, step):
    """A rise has 26 units of W‖h‖ and a pull 22 of W, and each has the sum's depth."""
    frame, x = frame_of(np.zeros((1, 2)), np.array([0.7])), np.array([[0.3 * step, 0]])
    for depth, value in enumerate(np.random.default_rng(0).uniform(0.1, 0.2, 20) * step, 20):
        at_centre = level * value
        probes = enclosed(frame, at_centre, x, np.array([value, 0, 0]), depth)
        error = real(frame.total) * (real(x[0, 0]) * (26 + depth) * U + SMOOTHING)
        assert real(probes.lower[0]) <= real(value) - error + at_centre
        assert real(probes.upper[0]) >= real(value) + error + at_centre
        assert real(probes.drift[0]) >= real(frame.total) * (22 + depth) * U


def test_probes_in_balls_hold_and_allow_for_what_scaling_lost():
    rng = np.random.default_rng(1)
    frame, places = frame_of(rng.random((3, 2)), rng.random(3)), rng.random((20, 2))
    probes = probe_in_balls(frame, 1.0, places)
    for i, x in enumerate(places):
        true = formulas.true_sums(frame.points, frame.weights, 0 * x, x, x)
        assert real(probes.lower[i]) <= true.value - 1 <= real(probes.upper[i])
        assert length(real(probes.gradient[i]) - true.gradient) <= real(probes.drift[i])
    value = real(frame.weights) @ list(map(length, real(frame.points)))
    radii = rng.random(9).tolist()
    for radius, (low, high) in zip(radii, real(centre_levels(frame, radii)), strict=True):
        assert low <= value - radius <= high

    # A coordinate or a weight that underflowed moves φ and its gradient by up to a subnormal.
    lost = probe_in_balls(frame_of(np.zeros((1, 2)), np.ones(1)), 0.0, np.zeros((1, 2)))
    assert max(lost.lower[0], -lost.upper[0]) <= -(2.0**-1074) * 2.0**200
    assert lost.drift[0] >= 2.0**-1074
    exact = probe_in_balls(frame_of(np.zeros((1, 2)), np.ones(1)), 0.0, np.eye(1, 2))
    assert exact.lower[0] < 1 < exact.upper[0]


@pytest.mark.parametrize("tile", [4, 256])
def test_the_level_at_the_centre_leaves_room_for_its_count_in_pair_units(tile, monkeypatch):
    """Nothing is rounded here. One focus is at the centre, and 256 are added in eight steps."""
    monkeypatch.setattr("fermat_jax._proof.curves.centre._TILE", tile)
    frame = frame_of(np.r_[np.zeros((1, 2)), np.full((255, 2), [0.5, 0])], np.ones(256))
    ((low, high),) = centre_levels(frame, [127.5]) / (127.5 * 16 * U * U)
    assert 7 + 8 <= min(-low, high) <= max(-low, high) < 20


def test_a_frame_bounds_the_total_weight_and_loses_no_focus():
    for weights in np.random.default_rng(2).uniform(0.5, 1, (9, 3)):
        frame = LevelFrame.around(np.ones((4, 2)), np.r_[weights, 1e-320], np.ones(2), 1.0)
        assert Fraction(frame.total) >= exactly(frame.weights).sum()
        assert box_foci(frame).weights.min() >= np.finfo(float).tiny
    large = LevelFrame.around(np.full((1, 2), 8.0), np.ones(1), np.ones(2), 1.0)
    assert large.scale_length(31 * 5e-324) == 5e-324
    assert (large.spacing(0.0) == np.spacing(large.centre)).all()


@pytest.mark.parametrize("scale", [1, 2.0**-520])
def test_a_turn_that_rounding_or_underflow_hides_is_decided_exactly(scale):
    along = np.random.default_rng(3).uniform(-1, 1, (3, 200, 1))
    a, b, c = (along * [0.3, 0.7] + 0.1) * scale
    u, v = exactly(b) - exactly(a), exactly(c) - exactly(a)
    with np.errstate(under="ignore"):
        found = polygons.orientation(a, b, c)
    assert found.tolist() == np.sign(u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]).tolist()


@pytest.mark.parametrize("scale", [1, 2.0**-520])
def test_foci_on_a_line_do_not_pass_for_bent_because_their_differences_round(scale):
    rng = np.random.default_rng(4)
    along = np.ldexp(rng.integers(1, 2**40, (3000, 3, 1)), rng.integers(-60, -35, (3000, 3, 1)))
    points = along * [3, 1001] * scale
    assert (line_axis(points, np.ones((3000, 3))) == 0).all()
    with np.errstate(under="ignore"):
        assert scale == 1 or not polygons.orientation(*points.swapaxes(0, 1)).any()


@pytest.mark.parametrize("size", [1, 1e-170])
@pytest.mark.parametrize("width", [1, 2.0**-20])
def test_an_area_leaves_room_for_the_roundings_of_its_terms(size, width):
    """A thin triangle across the axes, whose two products nearly cancel. None is rounded."""
    corners = np.array([[0, 0], [1, 1], [1, 1 + width]]) * 2.0 ** np.frexp(size)[1]
    with np.errstate(under="ignore"):
        low, high = polygons.area_bounds(corners)
    _, (x, y), (_, top) = exactly(corners)
    area, room = x * (top - y) / 2, 3 * Fraction(U) * x * top
    assert low <= max(area - room, 0)
    assert high >= area + room


def test_an_area_is_rounded_outward_once_its_error_is_added():
    """The one term is exact, and has the count of three roundings and of `fsum`."""
    for width in np.random.default_rng(7).uniform(1, 2, 9):
        low, high = polygons.area_bounds(np.array([[0, 0], [width, 0], [0, 2]]))
        assert low <= Fraction(width) * (1 - 5 * Fraction(U))
        assert high >= Fraction(width) * (1 + 5 * Fraction(U))


@pytest.mark.parametrize("off", [0, 1e-9, 99])
def test_a_distance_from_a_polygon_covers_its_rounding(off):
    rng, n = np.random.default_rng(5), 3000
    polygon, along = rng.random((n, 2)), rng.random(n)
    points = polygon + along[:, None] * (np.roll(polygon, -1, 0) - polygon) + off

    def bound(points, polygon, along):
        return polygons.distance_bounds(points, polygon, np.arange(n), along)

    assert_covered_on_the_host(UPPER, bound, [polygons], points, polygon, along)
    with np.errstate(under="ignore"):
        assert (bound(polygon * 0 + 1e-170, polygon * 0, along) >= 1e-170).all()


@pytest.mark.parametrize("drift", [0, 1.5, 999])
def test_a_cut_excludes_no_point_at_which_its_bound_is_not_positive(drift):
    """With a drift of 1.5 the rise all but cancels it. The 1-norm stands in for the length."""
    rng, n = np.random.default_rng(6), 3000
    origin, steps, gradient = rng.uniform(1, 2, (3, n, 2))
    origin, points = (x.astype(np.longdouble) for x in (origin, origin + steps))
    steps = points - origin
    lower = drift * steps.sum(1) - (gradient * steps).sum(1)
    size = abs(lower) + (gradient * steps).sum(1)

    def excluded(lower):
        restart()
        with only_the_promise(sandwich):
            cuts = Probes(*map(noisy, (origin, lower, lower, gradient, np.full(n, drift))))
            return sandwich._excludes(cuts, noisy(points))

    assert not excluded(lower - size * U / 16).any()
    assert excluded(lower + size * U * 30).all()
