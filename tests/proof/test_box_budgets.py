"""The allowances of the paper's soft functions and of their frame, against exact values."""

from fractions import Fraction
from types import SimpleNamespace

import jax
import numpy as np
import pytest

from fermat_jax._arithmetic import interval
from fermat_jax._arithmetic.interval import Interval, ends
from fermat_jax._proof.boxes import focus_test, soft_functions
from fermat_jax._proof.boxes.families import Families
from fermat_jax._proof.boxes.frame import Frame
from fermat_jax._proof.boxes.guarded import in_range
from fermat_jax._proof.boxes.location import Location
from fermat_jax._proof.boxes.predicates import Pivot
from fermat_jax._proof.boxes.soft_functions import BlurredFoci
from fermat_jax._proof.boxes.table import FociTable, TableLayout
from fermat_jax._proof.foci import ValidFoci
from tests import formulas
from tests.formulas import U, length, real
from tests.worst_device import needs_long_double, on_any_device, only_the_promise, without_rounding

pytestmark = [pytest.mark.bounds, needs_long_double]


@pytest.fixture(autouse=True)
def _precise():
    with formulas.precise():
        yield


class InAnyOrder:
    """A row of a table, whose sums are single reductions."""

    def __init__(self, points, weights, blur=0.0):
        bits = (np.zeros(len(weights), int),)
        self.columns = BlurredFoci(tuple(points.T), 0 * weights + blur, weights, bits)
        self.depth = len(weights) - 1

    def sums(self, terms_of):
        return [term.sum() for term in terms_of(self.columns)]

    def at(self, index):
        return jax.tree.map(lambda column: column[index], self.columns)

    def changed(self, change):
        return None


def narrowest(function, points, weights, lo, hi, blur=0.0):
    """The least that a soft function's intervals can hold on any device."""

    def on_ends(points, weights, lo, hi):
        result = function(InAnyOrder(points, weights, blur), ends(lo, hi))
        return result.lo, result.hi

    with only_the_promise(soft_functions, interval):
        lo, hi = on_any_device(on_ends, points, weights, lo, hi)
    return real(lo.most), real(hi.least)


def assert_holds(bounds, true):
    assert np.all(bounds[0] <= true)
    assert np.all(true <= bounds[1])


def along_an_axis(k, d):
    """The first focus has nearly all the weight, so it passes through every addition."""
    rng = np.random.default_rng(k)
    points = np.c_[-rng.uniform(1, 2, k), rng.uniform(0, 1e-3, (k, d - 1))]
    return points, np.r_[1.1, np.full(k - 1, 1e-9)], rng.uniform(0, 1e-3, d)


def gradient_over(foci, box):
    return soft_functions.pull(foci, box).outside


def gradient_at(foci, box):
    return soft_functions.pull_at(foci, box.lo).outside


def hessian_entries(sums):
    return sums.trace * np.eye(len(sums.scatter)) - sums.scatter


SOFT = {
    "gradient over a box": (gradient_over, lambda sums: sums.gradient),
    "gradient at a point": (gradient_at, lambda sums: sums.gradient),
    "value": (soft_functions.value, lambda sums: sums.value),
    "hessian": (soft_functions.hessian, hessian_entries),
}


@pytest.mark.parametrize("k", [1, 99])
@pytest.mark.parametrize("name", SOFT)
def test_a_soft_function_holds_its_value_at_a_point_on_any_device(name, k):
    (function, true), (points, weights, x) = SOFT[name], along_an_axis(k, 2)
    sums = formulas.true_sums(points, weights, 0 * x, x, x)
    assert_holds(narrowest(function, points, weights, x, x), true(sums))


def test_a_gradient_in_many_dimensions_holds_on_any_device():
    points, weights, x = along_an_axis(1, 30)
    true = formulas.true_sums(points, weights, 0 * x, x, x).gradient
    assert_holds(narrowest(gradient_at, points, weights, x, x), true)


@pytest.mark.parametrize(("weight", "apart"), [(2.0**-1000, 2.0**399), (2.0**399, 1e-160), (1, 0)])
@pytest.mark.parametrize("name", ["value", "gradient", "gradient at"])
def test_what_is_flushed_is_allowed_for(weight, apart, name):
    """A weight that was raised to the lightest, and a distance whose square is lost."""
    points, weights, x = np.array([[apart, 0]]), np.array([float(weight)]), np.zeros(2)
    function, true = {
        "value": (soft_functions.value, real(float(weight)) * apart),
        "gradient": (lambda foci, box: soft_functions.pull(foci, box).gradient[0], -weight),
        "gradient at": (
            lambda foci, box: soft_functions.pull_at(foci, box.lo).gradient[0],
            -weight,
        ),
    }[name]
    bounds = narrowest(function, points, weights, x, x)
    assert_holds(bounds, true)
    assert np.isfinite(np.array(bounds, float)).all()
    assert weight > 1e-200 or bounds[0] <= 0 <= bounds[1]


def test_a_flushed_square_of_a_direction_is_allowed_for_in_a_huge_hessian():
    points, weights, x = np.array([[2.0**-399, 2.0**-919]]), np.array([2.0**399]), np.zeros(2)
    lo, hi = narrowest(soft_functions.hessian, points, weights, x, x)
    assert lo[0, 0] <= 2.0 ** (399 + 399 - 2 * 520) <= hi[0, 0]


def test_the_hessians_diagonal_leaves_room_for_its_count():
    """Its sums are given, and nothing is rounded."""
    d = 10

    def corner(x):
        row = SimpleNamespace(depth=0, sums=lambda _: [0.0, *[1.0] * (1 + d * (d + 1))])
        return soft_functions.hessian(row, ends(x, x)).hi[0, 0]

    distance = (d + 3) / 2 + 8
    term = 2 * (1 + distance + 8) + distance + 8 + 2
    with only_the_promise(interval):
        assert real(without_rounding(corner, np.zeros(d))) >= (d - 1) * (
            1 + real((term + d - 2) * U)
        )


@pytest.mark.parametrize("name", ["pull", "pull_at", "pivot"])
def test_the_weight_at_one_place_is_bounded_in_any_order(name):
    def weight(foci, box):
        if name == "pivot":
            return Pivot(foci, 0).weight
        inside = getattr(soft_functions, name)(foci, box if name == "pull" else box.lo).inside
        return ends(0 * inside, inside)

    for k in (2, 99):
        _, weights, _ = along_an_axis(k, 2)
        x = np.zeros(2)
        assert_holds(narrowest(weight, np.zeros((k, 2)), weights, x, x), real(weights).sum())


def test_the_value_over_a_box_holds_at_its_far_side_in_any_order():
    _, weights, _ = along_an_axis(99, 1)
    bounds = narrowest(soft_functions.value, np.zeros((99, 1)), weights, -np.ones(1), np.ones(1))
    assert_holds(bounds, real(weights).sum())


@pytest.mark.parametrize("way", [-1, 1])
def test_a_focus_may_be_anywhere_within_its_blur(way):
    points, weights, x = np.array([[1.0, 0]]), np.ones(1), np.zeros(2)
    moved = np.array([0, way * 0.009])
    true = formulas.true_sums(points + moved, weights, x, x, x).gradient

    def at_blurred_point(foci, box):
        return soft_functions.pull_at(foci, box.lo, 0.01).gradient

    for function, blur in [
        (gradient_over, 0.01),
        (lambda foci, box: soft_functions.pull_at(foci, box.lo).gradient, 0.01),
        (at_blurred_point, 0),
    ]:
        assert_holds(narrowest(function, points, weights, x, x, blur), true)
    box = narrowest(lambda foci, _: foci.columns.box, points, weights, x, x, 0.01)
    assert_holds(box, points + moved)


def test_a_rows_depth_counts_its_pieces_and_its_devices():
    layout = TableLayout(1, 100, mesh=SimpleNamespace(size=5))
    assert FociTable(np.zeros((1, 900)), layout).row(0).depth == 100 + 4 + 3


def test_hulls_and_overlaps_keep_subnormal_ends():
    lo = np.array([[-1e-310, 1e-310], [-2e-310, 2e-310]]).reshape(2, 2, 1)
    families = Families(np.zeros((2, 3, 1)), np.arange(2, dtype=np.int32), np.zeros(2, bool))

    def both(lo):
        given = ends(lo, lo + 0), np.ones((2, 2), bool), np.arange(2)
        return families.hulls(*given), families.overlaps(
            ends(lo, -lo), np.array([[True, False]] * 2), given[2]
        )

    with jax.enable_x64(True):
        hull, overlap = jax.jit(both)(lo)
    for box in (hull, overlap):
        assert_holds((box.lo[:, 0], box.hi[:, 0]), lo[:, 0, 0])
        assert_holds((box.lo[:, 0], box.hi[:, 0]), lo[:, 1, 0])
        assert (box.width < 1e-280).all()


def test_each_range_of_the_soft_functions_is_tested():
    numbers = np.array([1, 2.0**401, -(2.0**401)])
    valid = in_range(numbers, np.array([1, 2.0**401, 2.0**-1001]), Interval(numbers))
    assert [each.tolist() for each in valid] == [[True, False, False]] * 3


@pytest.mark.parametrize(("k", "d"), [(200, 1), (2, 100)])
@pytest.mark.parametrize(("held", "pull"), [(1, 0), (0, 1), (0, -1)])
def test_the_focus_test_leaves_room_for_any_order_of_addition(k, d, held, pull):
    """Nothing is rounded here, so the whole count must show, with that of the last length."""
    points = np.zeros((1, k + 1, d))
    points[0, 1:, 0] = pull
    weights = np.r_[0, np.full(k, 2.0**-10)][None]
    margin = focus_test.surplus(points, weights, np.zeros(1, int))
    total, units = real(weights.sum()), k - 1 + (0 if held else (d + 3) / 2 + 4 + d / 2)
    for true in (total * (1 - real(units * U)), total * (1 + real(units * U))):
        assert_holds((real(margin.lo), real(margin.hi)), true if held else -true)


def frame_of(d, exponent=0, drift=0.0):
    return Frame(np.zeros((1, d)), np.eye(d)[None], np.array([exponent]), np.array([drift]))


@pytest.mark.parametrize("stretch", [1, 1.25])
def test_a_frames_drift_covers_its_skew_and_any_order_of_a_product(stretch, monkeypatch):
    """The second time, the skew's own enclosure leaves no room for the product to hide in."""
    d, skew = 36, Fraction(stretch) ** 2 - 1
    given = np.zeros((1, d)), np.diag(np.r_[stretch, np.ones(d - 1)])[None], np.zeros(1)
    needed = skew + (36 * 6 + 1) * Fraction(U) * (1 + skew)
    assert Fraction(Frame.of(*given).drift[0]) >= needed
    monkeypatch.setattr(Interval, "norm", lambda _: Interval([float(skew)]))
    assert Fraction(Frame.of(*given).drift[0]) >= needed


@pytest.mark.parametrize(("d", "drift"), [(1, 0), (1, 2.0**40), (256, 0.25)])
@pytest.mark.parametrize("size", [1, 2.0**-600])
def test_the_blur_of_an_image_covers_the_drift_and_its_own_addition(d, drift, size):
    _, blur = frame_of(d, drift=drift).images(np.full((1, 1, d), size / d**0.5))
    share = drift + U * (1 + real(float(drift)))
    assert real(blur[0, 0]) >= share * size * (1 + real((d / 2 + 2) * U))


@pytest.mark.parametrize(
    ("origin", "exponent", "drift"), [(0, 0, 0.25), (0, 0, 0), (1e9, 0, 0), (0, -1070, 0)]
)
def test_a_restored_point_is_within_its_error_of_all_that_the_box_and_the_drift_allow(
    origin, exponent, drift
):
    rng, n = np.random.default_rng(0), 30
    axes, exponents = np.tile(np.eye(2), (n, 1, 1)), np.full(n, exponent)
    frame = Frame(np.full((n, 2), float(origin)), axes, exponents, np.full(n, float(drift)))
    middle = rng.uniform(1, 2, (n, 2))
    boxes = Interval(middle, middle + (exponent < 0) * rng.uniform(0, 9, (n, 1)))
    for point, error, lo, hi in zip(
        *map(real, (*frame.restore(boxes), boxes.lo, boxes.hi)), strict=True
    ):
        for corner in (lo, hi):
            corner = corner * real(2.0) ** exponent
            assert error >= length(origin + corner - point) + drift * length(corner)


@pytest.mark.parametrize(("origin", "drift"), [(0, 1.0), (2.0**60, 0.0)])
def test_the_lengths_in_a_restored_error_leave_room_for_any_order_of_addition(origin, drift):
    """Either the drift or the sum with the origin may move each of 256 coordinates by 1."""
    frame = frame_of(256, drift=drift)._replace(origin=np.full((1, 256), float(origin)))
    _, error = frame.restore(Interval(np.ones((1, 256))))
    assert error >= 16 * (1 + 130 * U)


def test_a_subnormal_error_is_scaled_back_upward():
    frame = frame_of(2, -1076)._replace(origin=np.ones((1, 2)))
    point, error = frame.restore(Interval(np.zeros((1, 2)), np.full((1, 2), 3.9)))
    assert (point == 1).all()
    assert error / 5e-324 >= np.hypot(3.9, 3.9) / 4


def test_a_location_keeps_light_foci_and_their_blur_and_rounds_its_value_outward():
    points, weights = np.array([[[0.5, 0], [0, 0.5], [0, 0]]]), np.array([[1, 0.1, 1e-320]]) / 2
    location = Location(ValidFoci.of(points, weights), frame_of(2, drift=0.25))
    assert location.weights.min() >= np.finfo(float).tiny
    location.test_foci(np.array([0]), np.array([0]))
    assert location.focus == 0
    assert location.enclosure.contains(Interval([0.4, -0.1], [0.6, 0.1])).all()

    location.frame = frame_of(2, -1074)
    value = location.final_verdict(Interval([1.6], [2.4])).value
    assert value.tolist() == [[5e-324, 15e-324]]
