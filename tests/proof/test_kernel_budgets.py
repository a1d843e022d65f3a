"""The C++ certificate against the Python one on the same sums, and its depths as measured."""

import math
from fractions import Fraction

import numpy as np
import pytest

import fermat_jax as fj
from fermat_jax._newton.native import kernel
from fermat_jax._proof.point import budgets
from fermat_jax._proof.point.certificate import Certificate, certificate
from fermat_jax._proof.point.moments import Moments, Site
from tests.oracle import truth
from tests.worst_device import needs_long_double, without_rounding

pytestmark = [pytest.mark.bounds, needs_long_double]

U = 2.0**-53


def judged(points, weights, offset, target=None, probe=None, packed=False):
    """The kernel's sums and certificates, for instances that are anchored at their last foci."""
    module, (n, k, d) = kernel.loaded(), points.shape
    out = np.empty((n, 18 + 2 * d + (d * (d + 1) // 2 if d <= 13 else d)))
    for i in range(n):
        site = (
            offset[i],
            None if probe is None else probe[i],
            (offset if target is None else target)[i],
        )
        module.judge(points[i], weights[i], False, k - 1, *site, packed, out[i])
    additions, nearest, dominant, *scalars, error, low, high, _ = out.T[:13]
    point, gradient, scatter = np.split(out.T[18:], [d, 2 * d])
    if d <= 13:
        row, column = np.sort(np.indices((d, d)), 0)[::-1]
        scatter = scatter[row * (row + 1) // 2 + column]
    sums = Moments(gradient, scatter, *scalars, nearest, dominant, additions)
    return sums, Certificate(point, error, low, high, *out.T[13:17] > 0)


def over_coordinates(d):
    """The depth of the kernel's dot products."""
    vectors = -(-d // (4 if kernel.instruction_set() == "avx2" else 2))
    return d if d <= 13 else min(vectors, 256) + math.ceil(math.log2(-(-vectors // 256))) + 2


def scene(name, n, d):
    """Foci mirror each other about a centre, near which the iterate is. The anchor is very light.

    In each scene another part of the certificate outweighs the rest, and nothing cancels.
    """
    rng = np.random.default_rng(0)

    def vectors(*shape):
        return rng.standard_normal((n, *shape, d))

    arms = np.eye(2, d) * rng.uniform(1, 2, (n, 2, 1)) + vectors(2) / (9 * d)
    anchor = vectors(1) * (9 if name == "span" else 1) / d**0.5
    points = np.concatenate([arms, -arms, anchor], 1)
    weights = np.c_[np.tile(rng.uniform(1, 2, (n, 2)), 2), np.full(n, 1e-40)]
    offset = target = -anchor[:, 0]
    if name == "far origin":
        points = points + np.round(vectors(1) * 2**20) * 2**20
        offset = target = points[:, :4].mean(1) - points[:, 4]
        points[:, 2:4] = 2 * (points[:, 4] + offset)[:, None] - points[:, :2]
    elif name == "step":
        target = offset + vectors() * 1e-3
    elif name == "long step":
        target = offset + vectors() * 9
    return points, weights, offset, target, arms[:, 0] / np.linalg.norm(arms[:, :1], axis=2)


@pytest.mark.parametrize(
    ("name", "d", "n"),
    [
        *((name, 2, 400) for name in ("span", "far origin", "step", "long step")),
        ("span", 20, 400),
        ("long rows", 3000, 12),
    ],
)
def test_the_two_certificates_agree_to_the_unit_on_average(name, d, n, monkeypatch):
    """The kernel's own rounding averages out, and a unit more or less in a count does not."""
    points, weights, offset, target, probe = scene(name, n, d)
    sums, native = judged(points, weights, offset, target, probe if d > 13 else None)
    monkeypatch.setattr(budgets, "depth", over_coordinates)
    python = without_rounding(certificate, Site(points[:, -1].T, offset.T, probe.T), sums, target.T)
    assert np.array_equal(native.off_foci, python.off_foci)
    assert np.array_equal(native.exhausted, python.exhausted)
    for field, scale in (("error", python.error), ("low", python.high), ("high", python.high)):
        units = (getattr(native, field) - getattr(python, field)) / scale / U
        assert abs(np.clip(units, -99, 99).mean()) < (1.5 if n > 99 else 9), field


@pytest.mark.parametrize(
    ("k", "d", "packed"), [(40, 2, True), (40, 2, False), (1100, 13, False), (520, 14, False)]
)
def test_the_stated_depth_is_at_least_the_measured_one(k, d, packed):
    """Each addition that the first weight passes through can swallow one weight of under a unit."""
    points, weights, offset = np.tile(-np.eye(1, d), (1, k, 1)), np.zeros((1, k)), np.zeros((1, d))
    points[0, -1], weights[0, [0, -1]] = 0, 1
    rows = np.arange(1, k - 1)
    for row in rows[
        (rows < 80) | (rows % 4 == 0) & (k > 999) | (rows % 64 == 0) | (rows % 69 == 0)
    ]:
        weights[0, row] = 0.99 * U
        weights[0, row] *= judged(points, weights, offset, packed=packed)[0].gradient[0, 0] == 1
    swallowed = np.count_nonzero(weights) - 2
    assert (
        swallowed <= judged(points, weights, offset, packed=packed)[0].additions[0] <= swallowed + 4
    )


@pytest.mark.parametrize(("k", "depth"), [(5, 5 + 0 + 2), (520, 64 + 4 + 2)])
def test_the_depth_in_high_dimension_is_that_of_the_guarantees_table(k, depth):
    points = np.random.default_rng(0).random((1, k, 14))
    assert judged(points, np.ones((1, k)), np.zeros((1, 14)))[0].additions == depth


def test_the_anchor_is_ruled_out_only_past_the_rounding_of_its_distance():
    """The iterate is the origin. The anchor is too light, and too far off the plane, to matter."""

    def with_anchor_at(away):
        points = np.array([[[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, -away]]])
        weights = np.array([[1.01, 1, 1, 1, 1e-40]])
        return judged(points, weights, -points[:, -1])[1]

    # The error is the radius and 6 units. A length has 10.5, and `below` and `above` add 5.
    (error,) = with_anchor_at(with_anchor_at(0.01).error[0]).error
    assert not with_anchor_at(error * (1 + 4 * U)).off_foci
    assert with_anchor_at(error * (1 + 16 * U)).off_foci


TRIANGLE = np.array([[1, 0], [0, 1.0], [0, 0]])
BEYOND_THE_RANGE = {
    "r": (TRIANGLE * 2.0**-129, [1, 1, 1], 0),
    "small W": (TRIANGLE, [2.0**-131] * 3, 0),
    "large W": (TRIANGLE, [2.0**128] * 3, 0),
    "V": (TRIANGLE * 2.0**300, [2.0**101] * 3, 0),
    "C": (TRIANGLE, [2.0**-402, 2.0**-402, 1], 0),
    "small y": (TRIANGLE, [1, 1, 1], 2.0**-402),
    "x": (TRIANGLE * 2.0**360 + 2.0**400, [1, 1, 1], 0),
    "span": (TRIANGLE, [1, 1, 1], [1 + 2.0**-21, 0]),
}


@pytest.mark.parametrize("condition", BEYOND_THE_RANGE)
def test_nothing_is_claimed_unless_each_condition_of_the_guarantee_holds(condition):
    points, weights, offset = BEYOND_THE_RANGE[condition]
    given = np.stack([TRIANGLE, points]), np.array([[1.0, 1, 1], weights])
    _, proven = judged(*given, np.array([[0], [1.0]]) * np.broadcast_to(offset, 2))
    assert np.isfinite(proven.error).tolist() == [True, False]


@pytest.mark.parametrize("d", [2, 14])
def test_a_pass_that_lands_on_a_focus_stays_finite(d):
    points = np.eye(2, d)[None] * [[1], [0]]
    assert np.isfinite(judged(points, np.ones((1, 2)), points[:, 0])[0].trace)


def test_a_subnormal_weight_may_stand_for_any_other():
    """Rescaling relies on that."""
    points = np.array([[[2.0**-120, 0], [0, 2.0**510], [0, 0]]])
    _, proven = judged(points, np.array([[2.0**-510, 2e-308, 2.0**-100]]), np.zeros((1, 2)))
    assert proven.at_anchor
    assert truth(points[0], [2.0**-510, 0, 2.0**-100], bits=8).value_between(proven.low[0], np.inf)


@pytest.mark.parametrize(("d", "scale"), [(2, 1), (1024, 1), (2, 2.0**-540), (2, 2.0**520)])
def test_the_value_of_a_tie_leaves_room_for_its_count(d, scale):
    """A difference, a norm and two products. None of them is rounded here."""
    points = np.zeros((2, d))
    points[1, :2] = 3 * scale, 4 * scale
    solution = fj.solve(points, backend="native")
    low, high = (Fraction(end) / Fraction(5 * scale) - 1 for end in solution.value)
    assert not solution.unique
    units = 1 + (min(d, over_coordinates(d)) + 2) / 2 + 8 + 2 if scale == 1 else 0
    assert low <= -units * U <= units * U <= high < 1e-12
