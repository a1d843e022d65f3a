"""Double-double and the merging of duplicates, on instances small enough for the oracle."""

from fractions import Fraction

import numpy as np
import pytest

import fermat_jax as fj
from fermat_jax._batching.shares import Share, TiledFoci
from fermat_jax._newton.auto import finish_huge
from fermat_jax._newton.multiprecision import driver
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._proof.foci import ValidFoci, merged
from tests.instances import KINDS, rotated
from tests.oracle import exact, truth


@pytest.fixture
def no_balls(monkeypatch):
    """As for an instance past the limits of ball arithmetic."""
    monkeypatch.setattr(driver, "FEW_COORDINATES", 0)
    monkeypatch.setattr(driver, "MAX_COORDINATES", 0)


def without_float64(points, weights=None, eps=np.nan):
    foci = TiledFoci([Share(0, points, weights)], *points.shape)
    return finish_huge(foci, Outcome.unknown(np.array([eps]), points.shape[1]), None)


def assert_true(points, weights, out):
    answer = truth(points, weights, hint=out.point[0])
    assert answer.within(out.point[0], out.error[0])
    assert answer.value_between(*out.value[0])
    assert out.focus[0] < 0 or (answer.at_focus and (points[out.focus[0]] == out.point).all())
    assert out.verdict.unique[0] == answer.unique


BEYOND_IT = {
    "thin",
    "thin_along_an_axis",
    "line_as_typed",
    "small_grid",
    "subnormal",
    "wild_weights",
}


@pytest.mark.parametrize("kind", KINDS)
def test_double_double_alone_is_true_and_settles_most_kinds(kind, no_balls, monkeypatch):
    monkeypatch.setattr("fermat_jax._batching.shares._TILE", 18)
    certified = []
    for d in (2, 3):
        points, weights = KINDS[kind](np.random.default_rng(d), 11, d)
        out = without_float64(points, weights)
        assert_true(points, weights, out)
        certified.append(out.certified[0])
    assert all(certified) or kind in BEYOND_IT


@pytest.mark.parametrize("d", [2, 5, 70])
def test_it_reaches_far_thinner_instances_than_float64(d, no_balls):
    rng = np.random.default_rng(d)
    points = rng.standard_normal((8, d))
    points[:, 1:] *= 1e-8
    points = rotated(rng, points)
    out = without_float64(points)
    assert out.certified[0]
    assert out.route[0] == fj.Route.MULTIPRECISION
    assert_true(points, None, out)


@pytest.mark.parametrize("kind", ["two_clusters", "thin", "near_the_boundary"])
def test_its_bounds_hold_at_the_limit_of_its_digits(kind, no_balls):
    for seed in range(4):
        points, weights = KINDS[kind](np.random.default_rng(seed), 8, 2)
        assert_true(points, weights, without_float64(points, weights, eps=1e-300))


def test_the_default_eps_from_tiles_is_that_of_the_whole(no_balls, monkeypatch):
    points, weights = KINDS["weighted"](np.random.default_rng(1), 40, 2)
    whole = without_float64(points, weights).eps
    monkeypatch.setattr("fermat_jax._batching.shares._TILE", 14)
    assert without_float64(points, weights).eps == pytest.approx(whole, rel=1e-6, abs=0)


def test_two_tight_clusters_are_settled_in_tiles(no_balls, monkeypatch):
    """Foci that mirror each other put the answer at the origin."""
    monkeypatch.setattr("fermat_jax._batching.shares._TILE", 2**13)
    half = np.random.default_rng(0).normal([1, 0], 1e-5, (5000, 2))
    points = np.r_[half, -half]
    out = without_float64(points)
    assert np.hypot(*out.point[0]) <= out.error[0] <= out.eps[0] < 2e-9


@pytest.mark.parametrize("scale", [1e-320, 1, 1e300, 1e308])
def test_merging_duplicates_keeps_every_bit_of_the_weights(scale):
    rng = np.random.default_rng(0)
    points = rng.integers(0, 2, (500, 2)).astype(float)
    weights = rng.random(500) * scale * (rng.random(500) < 0.9)

    def totals(points, weights):
        found = dict.fromkeys(map(tuple, points), Fraction())
        for point, weight in zip(points, weights, strict=True):
            found[tuple(point)] += exact(weight)
        return found

    few = merged(ValidFoci.of(points[None], weights[None]))
    assert totals(few.points[0], few.weights[0]) == totals(points, weights)
    assert np.array_equal(points[few.index], few.points[0])
    assert weights[few.index].all()
    assert len(few.index) < 100 or scale == 1e308


def test_duplicates_do_not_count_towards_the_limit(monkeypatch):
    monkeypatch.setattr(driver, "MAX_COORDINATES", 100)
    monkeypatch.setattr("fermat_jax._batching.shares._TILE", 512)
    points = np.repeat([[0, 0], [3, 4.0]], 5000, axis=0)
    points[-1, 1] = np.nextafter(4, 5)
    out = without_float64(points)
    assert out.certified[0]
    assert_true(points, None, out)
