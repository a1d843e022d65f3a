"""Bounds that the host derives from a verdict, against rationals."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from fermat_jax._proof.decimals import enclosure, error_at, per_weight, rounded_up
from fermat_jax._proof.foci import ValidFoci
from fermat_jax._proof.point.collinear import judge_collinear
from fermat_jax._proof.point.distance import to_ball, to_segment
from fermat_jax._proof.point.scaling import Rescaled
from fermat_jax._proof.point.storage import stored_as
from fermat_jax._proof.verdict import bounded
from tests.oracle import truth

pytestmark = pytest.mark.bounds

SMALLEST = 5e-324
exactly = np.vectorize(Fraction, otypes=[object])


def squares(vectors):
    return (vectors * vectors).sum(-1)


@pytest.mark.parametrize("ratio", [0, 1e-9, 1e9])
def test_the_distance_to_a_ball_is_rounded_up(ratio):
    candidate, point, error = np.random.default_rng(0).random((3, 40, 2))
    error = error[:, 0] * ratio
    room = exactly(to_ball(candidate, point, error)) - exactly(error)
    assert (room**2 >= squares(exactly(candidate) - exactly(point))).all()


@pytest.mark.parametrize("scale", [1, 300 * SMALLEST])
@pytest.mark.parametrize("off", [0, 1e-3, 3])
def test_the_distance_to_a_segment_is_rounded_up(scale, off):
    rng = np.random.default_rng(1)
    a, b, side = rng.standard_normal((3, 100, 2))
    candidate = a + rng.uniform(-0.5, 1.5, (100, 1)) * (b - a) + off * side
    with np.errstate(under="ignore"):
        given = [each * scale for each in (candidate, a, b)]
    candidate, a, b = map(exactly, given)
    t = np.clip(((candidate - a) * (b - a)).sum(1) / squares(b - a), 0, 1)
    assert (exactly(to_segment(*given)) ** 2 >= squares(candidate - a - t[:, None] * (b - a))).all()


def test_the_value_on_a_line_is_enclosed():
    points, weights = np.random.default_rng(2).random((2, 5, 3, 1))
    verdict = judge_collinear(ValidFoci.of(points, weights[..., 0]))
    for i, value in enumerate(verdict.value):
        assert truth(points[i], weights[i, :, 0]).value_between(*value)


@pytest.mark.parametrize("error", [1e-9, 5, 2.0**110])
def test_a_verdict_is_scaled_back_outward_where_that_underflows(error):
    """A length of 16 in the scaled instances is one subnormal in the original ones."""
    n, rng = 40, np.random.default_rng(3)
    copy = Rescaled(ValidFoci.of(np.full((n, 1, 2), 2.0**-829), np.full((n, 1), 0.5)))
    factor = Fraction(2.0**-829) / Fraction(copy.points[0, 0, 0])
    assert 16 * factor == SMALLEST
    point, value = rng.uniform(0, 999, (2, n, 2))
    scaled = bounded(point, error * rng.uniform(1, 9, n), np.sort(value))
    restored = copy.restored(scaled)
    room = exactly(restored.error) - exactly(scaled.error) * factor
    assert (room >= 0).all()
    assert (room**2 >= squares(exactly(restored.point) - exactly(point) * factor)).all()
    outward = (exactly(restored.value) - exactly(scaled.value) * factor) * [-1, 1]
    assert ((outward >= 0) & (outward < SMALLEST)).all()


def test_scaled_lengths_are_rounded_towards_safety_and_no_weight_is_lost():
    lengths = np.linspace(1, 99, 20)
    weights = np.tile([1e300, 1e-300], (20, 1))
    large, small = (
        Rescaled(ValidFoci.of(np.full((20, 2, 1), 2.0**e), weights)) for e in (253, 245)
    )
    assert (large.weights > 0).all()
    tiny = lengths * SMALLEST
    assert (exactly(large.scaled_length(tiny)) * 16 <= exactly(tiny)).all()
    assert (exactly(small.original_length(tiny)) * 16 >= exactly(tiny)).all()


@pytest.mark.parametrize(("d", "moved"), [(1, 0.25), (256, 0.25), (1, 2.0**-600)])
def test_a_narrower_type_leaves_room_for_any_order_of_addition_and_for_underflow(d, moved):
    stored, error = stored_as(np.dtype(np.int16), np.full((1, d), moved), np.zeros(1), -1)
    assert not stored.any()
    assert Fraction(error[0]) >= Fraction(moved * d**0.5) * (1 + Fraction(d + 8, 2**54))


def test_the_largest_integers_are_stored_within_their_error_and_apart_from_nodata():
    point = np.array([[2.0**63], [2.0**60]])
    stored, error = stored_as(np.dtype(np.int64), point, np.zeros(2), 2**60)
    assert 2**60 not in stored
    for whole, x, bound in zip(stored[:, 0].tolist(), point[:, 0], error, strict=True):
        assert abs(whole - int(x)) <= bound < 2000


def test_printed_bounds_are_rounded_outward():
    for x in np.random.default_rng(4).random(20):
        low, high = map(Fraction, enclosure(x, x, 3).strip("[]").split(", "))
        assert low <= x <= min(high, Fraction(rounded_up(x)))
    assert Fraction(error_at([1e-300], [0.0], 0.25)) > 0.25


def test_every_step_of_a_mean_is_rounded_outward():
    """The bounds are those of its formula, to their fortieth digit."""
    rng = np.random.default_rng(5)
    for value, total, count in zip(*rng.uniform(1, 9, (2, 200)), range(1, 201), strict=True):
        shrink = 1 - Fraction(count, 2**53)
        low, high = per_weight([value, Decimal(value)], total, count)
        mean = Fraction(value) / Fraction(total)
        assert 1 - Fraction(1, 10**38) < Fraction(low) / (mean * shrink) <= 1
        assert 1 + Fraction(1, 10**38) > Fraction(high) / (mean / shrink) >= 1
