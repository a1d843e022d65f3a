"""Hard instances end to end, judged exactly."""

import dataclasses
from fractions import Fraction

import numpy as np
import pytest

import fermat_jax as fj
from experiments.campaign import solve_in_bulk
from tests.conftest import CASES
from tests.instances import KINDS, hard_instances
from tests.judge import assert_true, false_claims
from tests.oracle import truth


def test_the_oracle_finds_the_published_answers(case):
    answer = truth(case["points"], case["weights"])
    assert answer.unique == (len(case["minimisers"]) == 1)
    for minimiser in case["minimisers"]:
        assert answer.squared_distance(minimiser) < (Fraction(case["eps"]) / 10**40) ** 2


def test_the_judge_rejects_a_point_just_outside_its_bound():
    answer = truth([[0, 0], [4, 0], [0, 4], [4, 4]])
    assert answer.within([2, 2.5], np.nextafter(0.5, 1))
    assert not answer.within([2, 2.5], np.nextafter(0.5, 0))


@pytest.mark.usefixtures("on_each_backend")
def test_each_case_is_certified_alone(case, x64):
    solution = fj.solve(case["points"], case["weights"], eps=case["eps"])
    answer = truth(case["points"], case["weights"], hint=solution.point)
    assert false_claims(case["points"], case["weights"], solution, answer=answer) == []
    assert solution.certified
    assert (solution.focus >= 0) == answer.at_focus
    low, high = solution.value
    assert high - low <= 1e-9 * high


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.usefixtures("on_each_backend")
def test_cases_are_certified_mixed_in_a_batch(d):
    cases = [case for case in CASES if len(case["points"][0]) == d]
    points, weights, eps = ([case[key] for case in cases] for key in ("points", "weights", "eps"))
    solution = fj.solve(points, weights, eps=eps)
    assert solution.certified.all()
    assert_true(points, weights, solution)


@pytest.mark.usefixtures("on_each_backend")
def test_float64_settles_all_but_the_ill_conditioned_cases():
    planar = [case for case in CASES if len(case["points"][0]) == 2]
    points, weights, eps = ([case[key] for case in planar] for key in ("points", "weights", "eps"))
    climbed = fj.solve(points, weights, eps=eps).route == fj.Route.MULTIPRECISION
    assert climbed.sum() <= 8


@pytest.mark.parametrize(("d", "repeats"), [(1, 3), (2, 12), (3, 5), (14, 1)])
@pytest.mark.usefixtures("on_each_backend")
def test_fresh_instances_of_every_kind_are_certified(d, repeats):
    points, weights = hard_instances(np.random.default_rng(d), repeats * len(KINDS), d)
    solution = fj.solve(points, weights)
    assert solution.certified.all()
    assert_true(points, weights, solution)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.usefixtures("on_each_backend")
def test_bounds_hold_when_the_rounds_are_starved(seed, x64):
    rng = np.random.default_rng([seed, x64])
    points, weights = hard_instances(rng, 2 * len(KINDS), int(rng.choice([2, 3])))
    limit = int(rng.integers(1, 4))
    solution = fj.solve(points, weights, max_rounds=limit)
    assert fj.Status.ROUND_LIMIT in solution.status
    assert solution.rounds.max() == limit
    assert_true(points, weights, solution)


@pytest.mark.parametrize("limit", [1, 2, None])
def test_bounds_hold_after_the_float32_search(limit):
    points, weights = hard_instances(np.random.default_rng(limit or 0), 4 * len(KINDS), 2)
    solution = solve_in_bulk(points, weights, eps=None, max_rounds=limit)
    assert solution.certified.all() == (limit is None)
    assert_true(points, weights, solution)


def test_iterates_near_a_focus_converge_as_fast_as_others(backend):
    rng = np.random.default_rng(0)
    near, ordinary = (
        fj.solve(*zip(*(KINDS[kind](rng, 12, 2) for _ in range(200)), strict=True), backend=backend)
        for kind in ("near_the_boundary", "gaussian")
    )
    # The kernel's float32 search cannot tell which side of the boundary these are on.
    more = 2 if backend == "native" else 1
    assert near.rounds.mean() <= ordinary.rounds.mean() + more < 6 + more


@pytest.mark.parametrize("eps", [None, 1e-6])
@pytest.mark.usefixtures("on_each_backend")
def test_the_short_cut_for_one_instance_agrees_with_the_general_path(eps):
    for points, weights in zip(
        *hard_instances(np.random.default_rng(5), 2 * len(KINDS), 2), strict=True
    ):
        points, weights = np.r_[points, [[np.nan, 0]]], np.r_[weights, 1]
        alone = fj.solve(points, weights, eps=eps, nan_policy="omit")
        batch = fj.solve(points[None], weights, eps=eps, nan_policy="omit")
        for field in (field.name for field in dataclasses.fields(alone)):
            if field not in ("groups", "history", "_segments"):
                assert np.array_equal(getattr(alone, field), getattr(batch, field)[0]), field


def test_a_large_batch_of_ties_takes_no_more_rounds_than_others():
    points = np.random.default_rng(0).standard_normal((2000, 12, 2))
    points[:1000] = points[:1000, :2].repeat(6, 1)
    solution = solve_in_bulk(points, np.ones((2000, 12)), eps=None)
    assert not solution.unique[:1000].any()
    assert solution.rounds[:1000].max() <= solution.rounds[1000:].mean() + 1 < 9
