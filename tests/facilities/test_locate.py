"""`fj.locate` and `geo.locate`, as a user calls them."""

import time
from fractions import Fraction
from itertools import count

import numpy as np
import pandas as pd
import pytest

import fermat_jax as fj
from fermat_jax import geo, plot
from fermat_jax._facilities import search
from fermat_jax._facilities.planner import plant
from fermat_jax._proof.facilities import ceiling
from fermat_jax._proof.facilities.claims import floor_by_boxes
from tests.facilities import oracle
from tests.facilities.instances import KINDS, Question, false_claims, question

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
TOWNS = [[0, 0], [0, 1], [1, 0], [9, 9], [9, 8], [8, 9]]
PACIFIC = [[178.44, -18.14], [-171.77, -13.83], [-175.20, -21.14], [179.19, -8.52], [151.2, -33.9]]


def scattered(k, d=2):
    rng = np.random.default_rng(0)
    return rng.random((k, d)), rng.integers(1, 9, k)


@pytest.mark.parametrize("seed", range(2 * len(KINDS)))
def test_the_true_optimum_lies_within_the_value(seed):
    faults, plan, best = false_claims(question(seed, dimensions=[2]), seed)
    assert faults == []
    assert float(plan.value[1]) <= best * Fraction(1001, 1000)
    assert plan.certified or plan.status == fj.PlanStatus.DUALITY_GAP


@pytest.mark.parametrize(
    ("points", "weights"),
    [
        ([[-1, -1], [1e100, 0], [0, 0]], [1, 5e-324, 1.7e308]),
        ([[1, 0], [-16e-136, -13e-136], [0, 3e-136], [-9e-136, 1e-136]], [1, 1, 1, 1]),
        ([[1, 0, 0, 0], [0, 1e-45, 0, 0], [0, 0, 0, 0]], [1e-49, 1, 1e-40]),
    ],
)
def test_the_search_ends_whatever_the_spread_of_scales(points, weights):
    calls = count()
    most = len(points) - 1
    plan = fj.locate(points, weights, facilities=most, progress=lambda *_: next(calls) > 2000)
    assert plan.status != fj.PlanStatus.INTERRUPTED
    paid = oracle.cost(points, weights, plan.points, plan.assignment)
    assert Fraction(plan.value[0]) <= paid <= Fraction(plan.value[1])


def test_the_oracle_knows_the_square():
    best = [oracle.optimum(np.array(SQUARE, float), np.ones(4), p) for p in (1, 2, 3, 4)]
    assert list(map(float, best)) == pytest.approx([8**0.5, (2 + 3**0.5) ** 0.5, 1, 0], abs=1e-15)


def test_no_site_earns_more_than_the_ceiling_however_the_boxes_are_cut_short(monkeypatch):
    monkeypatch.setattr(ceiling, "_SPLITS", 16)
    points, weights = scattered(400)
    demand = Question("uniform", points, weights * 1.0, 5, np.zeros((0, 2))).demand()
    radii = np.random.default_rng(1).uniform(0.02, 0.15, 400)
    grid = np.stack(np.meshgrid(*np.linspace(demand.points.min(0), demand.points.max(0), 90).T), 2)
    apart = np.linalg.norm(grid.reshape(-1, 1, 2) - demand.points, axis=2)
    seen = (np.maximum(radii - apart, 0) @ demand.weights).max()
    found = [
        floor_by_boxes(demand, 5, radii, plant, 0, 1e-7, lambda boxes, most=most: boxes > most)[1]
        for most in (0, 50, 300, 10**6)
    ]
    assert all(each.proven >= max(seen, found[-1].reached) for each in found)
    assert found[-1].proven <= found[-1].reached + 1.1e-7


def test_a_plan_is_consistent_and_repeatable():
    points, weights = scattered(120)
    plan, again = (fj.locate(points, weights, facilities=7, gap=0.002, seed=3) for _ in range(2))
    for name in ("points", "assignment", "value", "error"):
        assert np.array_equal(getattr(plan, name), getattr(again, name))
    apart = np.linalg.norm(points[:, None] - plan.points, axis=2)
    assert np.array_equal(plan.assignment, apart.argmin(1))
    assert plan.value[1] == pytest.approx(weights @ apart.min(1), rel=1e-12)
    assert plan.status == fj.PlanStatus.CERTIFIED == fj.Status.CERTIFIED
    assert plan.gap <= 0.002
    assert plan.error.max() < 1e-9
    assert plan.load.tolist() == sorted(np.bincount(plan.assignment, weights), reverse=True)


def test_one_facility_agrees_with_solve():
    points, weights = scattered(20)
    plan, solution = fj.locate(points, weights, facilities=1), fj.solve(points, weights)
    assert np.linalg.norm(plan.points[0] - solution.point) <= plan.error[0] + solution.error
    assert plan.value == pytest.approx(solution.value, rel=1e-12)
    plan, solution = geo.locate(PACIFIC, facilities=1), geo.solve(PACIFIC, distance="great-circle")
    assert plan.points[0] == pytest.approx(solution.point, abs=1e-8)
    assert plan.gap < 1e-9


def test_a_facility_for_every_place_costs_nothing():
    plan = fj.locate([*TOWNS, [0, -0.0], [5, 5]], [1] * 7 + [0], facilities=6)
    assert (plan.value.tolist(), plan.gap, plan.certified) == ([0, 0], 0, True)
    assert sorted(plan.points.tolist()) == sorted(TOWNS)
    assert plan.points[plan.assignment[-1]].tolist() in ([9, 8], [8, 9])
    plan = geo.locate([[-180, 5], [180, 5], [20, 90], [30, 90]], facilities=2)
    assert plan.value.tolist() == [0, 0]
    assert fj.locate(TOWNS, facilities=5, fixed=TOWNS[:3]).value.tolist() == [0, 0]


def test_fixed_facilities_are_numbered_after_the_new():
    plan = fj.locate(TOWNS, [4, 1, 1, 3, 1, 1], facilities=1, fixed=[[50, 50], [0, 0]], gap=1e-5)
    assert plan.points.tolist() == [[9, 9]]
    assert plan.assignment.tolist() == [2, 2, 2, 0, 0, 0]
    assert plan.load.tolist() == [5, 0, 6]
    assert 4 * (1 - 1e-5) <= plan.value[0] <= 4 <= plan.value[1]


def test_a_gap_that_no_prices_close_is_named():
    """Half of each of four facilities that serve three corners costs 0.94 of any whole three."""
    plan = fj.locate(SQUARE, facilities=3)
    assert (plan.status, plan.certified) == (fj.PlanStatus.DUALITY_GAP, False)
    assert plan.value[1] == pytest.approx(1)
    assert 0.93 < plan.value[0] < 0.95
    assert "cannot prove so small a gap" in str(plan)


def test_beyond_three_dimensions_the_bound_is_true_but_weak():
    points = np.random.default_rng(0).normal(size=(90, 6)) + 9 * np.eye(6)[np.arange(90) % 3]
    plan = fj.locate(points, facilities=3)
    assert plan.status == fj.PlanStatus.HIGH_DIMENSION
    assert len(set(zip(plan.assignment, np.arange(90) % 3, strict=True))) == 3
    assert 0.3 < plan.gap < 0.5


def test_three_dimensions_are_proven():
    assert fj.locate(*scattered(60, 3), facilities=4).certified


def test_many_foci_are_searched_through_coarser_models(monkeypatch):
    monkeypatch.setattr(search, "_COARSE", 50)
    monkeypatch.setattr(search, "_FINE", 300)
    monkeypatch.setattr(search, "_PER_FACILITY", 5)
    points, weights = scattered(900)
    plan = fj.locate(points, weights, facilities=4, fixed=[[0, 0]], gap=0.03)
    assert plan.certified


def test_the_clock_stops_the_work(monkeypatch):
    points, weights = scattered(120)
    best = fj.locate(points, weights, facilities=7).value[1]
    ticks = count()
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks))
    for seconds, least in ((1, 0), (400, 0.8)):
        plan = fj.locate(points, weights, facilities=7, gap=0, max_seconds=seconds)
        assert plan.status == fj.PlanStatus.TIME_LIMIT
        assert least * best <= plan.value[0] <= best
        assert len(set(plan.assignment)) == 7


@pytest.mark.parametrize("flag", [bool, np.bool_])
def test_the_caller_can_stop_the_work_and_still_gets_a_bound(flag):
    seen = []

    def progress(cost, gap):
        seen.append(cost)
        return flag(gap < 0.05)

    plan = fj.locate(*scattered(120), facilities=7, gap=0, progress=progress)
    assert plan.status == fj.PlanStatus.INTERRUPTED
    assert plan.gap < 0.1
    assert seen[-1] == pytest.approx(plan.value[1], rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"facilities": 0}, "facilities must be a whole number of at least 1"),
        ({"facilities": 2.0}, "facilities must be a whole number"),
        ({"facilities": 7}, "facilities is 7, but there are only 6 distinct places$"),
        ({"weights": [1, 0, 0, 0, 0, 0]}, "there is only 1 distinct place with weight"),
        ({"weights": [1, -1, 1, 1, 1, 1]}, "row 1: the weight is negative"),
        ({"weights": [1, np.nan, 1, 1, 1, 1]}, "row 1: the weight is NaN$"),
        ({"gap": 1}, "0.01 for 1%"),
        ({"gap": "1%"}, "gap must be"),
        ({"gap": np.nan}, "gap must be"),
        ({"max_seconds": 0}, "max_seconds must be a positive number"),
        ({"seed": -1}, "seed must be"),
        ({"fixed": [1, 2]}, r"fixed must have shape \(f, 2\)"),
        ({"fixed": [[1, 2], [np.inf, 0]]}, "fixed, row 1: a coordinate is not finite"),
    ],
)
@pytest.mark.parametrize("locate", [fj.locate, geo.locate])
def test_bad_input_is_refused_by_name(locate, options, message):
    with pytest.raises(ValueError, match=message):
        locate(TOWNS, **{"facilities": 2} | options)


def test_degrees_out_of_range_are_refused():
    with pytest.raises(ValueError, match=r"fixed, row 0: 120\.0 is no latitude"):
        geo.locate(PACIFIC, facilities=1, fixed=[[30, 120]])


def test_places_may_be_a_frame_and_may_be_projected():
    frame = pd.DataFrame(
        {"lat": [48.1, 48.2, 52.5, 52.4, 53.5], "lon": [11.5, 16.4, 13.4, 9.7, 10]}
    )
    given = {"weights": [5, 1, 1, 1, 7], "facilities": 2, "fixed": frame[1:2]}
    round_, flat = geo.locate(frame, **given), geo.locate(frame, **given, crs="EPSG:3035")
    for plan in (round_, flat):
        assert plan.points.tolist() == [[10, 53.5], [11.5, 48.1]]
        assert plan.assignment.tolist() == [1, 2, 0, 0, 0]
        assert plan.to_polars()["latitude"].to_list() == [53.5, 48.1, 48.2]
    assert flat.value[1] == pytest.approx(round_.value[1], rel=0.01)
    assert (round_.crs, flat.crs) == (None, "EPSG:3035")
    assert flat.projected.points.min() > 1e6


def test_a_plan_shows_itself():
    plan = fj.locate(TOWNS, [4, 1, 1, 3, 1, 1], facilities=1, fixed=[[0, 0]])
    assert str(plan).startswith("Plan: 1 facility and 1 fixed, certified")
    assert "1 (fixed)" in plan._repr_html_()
    assert plan.to_pandas()[["x", "fixed", "count"]].values.tolist() == [
        [9, False, 3],
        [0, True, 3],
    ]


def test_pictures_colour_the_foci_by_facility_and_chart_the_costs():
    plans = [fj.locate(TOWNS, facilities=p) for p in (2, 1)]
    territories, chart = plot.panels(2)
    colours = plot.facilities(plans[0], TOWNS, ax=territories).collections[0].get_facecolor()
    assert np.unique(colours, axis=0, return_inverse=True)[1].tolist() in (
        [0, 0, 0, 1, 1, 1],
        [1, 1, 1, 0, 0, 0],
    )
    found, bound = plot.costs(plans, ax=chart).lines
    assert found.get_xydata().tolist() == [[1, plans[1].value[1] / 6], [2, plans[0].value[1] / 6]]
    assert bound.get_ydata().tolist() == [plans[1].value[0] / 6, plans[0].value[0] / 6]
    with pytest.raises(ValueError, match="there are 4 points, but the plan has 6"):
        plot.facilities(plans[0], SQUARE, ax=territories)
