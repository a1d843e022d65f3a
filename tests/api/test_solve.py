"""The forms of input that `solve` takes, and what it returns."""

import subprocess
import sys
import tracemalloc
from decimal import Decimal
from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest

import fermat_jax as fj
from fermat_jax._batching.instances import Listed
from tests.judge import assert_true, false_claims

KITE = [[10, 10], [10, 40], [40, 10], [90, 90]]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    "form",
    [
        lambda p: p,
        lambda p: tuple(map(tuple, p)),
        lambda p: [[Fraction(x), Decimal(y)] for x, y in p],
        lambda p: list(np.array(p)),
        lambda p: np.asfortranarray(p, ">f8"),
        *(lambda p, t=t: np.array(p, t) for t in ("u1", "i2", "i8", "f2", "f4", np.longdouble)),
        lambda p: jnp.array(p, jnp.bfloat16),
        jnp.array,
        pd.DataFrame,
        lambda p: pd.DataFrame(p).astype({0: "Int64", 1: "float32"}),
        lambda p: pl.DataFrame(p, orient="row"),
    ],
)
@pytest.mark.usefixtures("on_each_backend")
def test_any_real_container_gives_the_same_answer(form):
    solution = fj.solve(form(KITE), eps=1e-12)
    assert solution.point.dtype == np.float64
    assert abs(solution.point - 25).max() <= solution.error <= 1e-12


@pytest.mark.usefixtures("on_each_backend")
def test_one_instance_has_scalar_fields():
    solution = fj.solve(KITE)
    assert solution.status is fj.Status.CERTIFIED
    assert (solution.focus, solution.count, solution.groups) == (-1, 4, None)
    assert np.shape(solution.error) == np.shape(solution.unique) == ()
    assert np.array_equal(solution.ends, [solution.point] * 2)
    with pytest.raises(AttributeError):
        solution.error = 0


@pytest.mark.parametrize("arrange", [np.ascontiguousarray, np.asfortranarray])
@pytest.mark.usefixtures("on_each_backend")
def test_batch_axes_and_broadcasts_are_kept(rng, arrange):
    points, weights = arrange(rng.random((3, 4, 7, 2))), rng.random((4, 7))
    points.flags.writeable = weights.flags.writeable = False
    solution = fj.solve(points, weights, eps=[[1e-3], [1e-9], [1e-14]])
    assert solution.point.shape == solution.value.shape == (3, 4, 2)
    assert solution.status.shape == solution.focus.shape == (3, 4)
    assert (solution.error <= [[1e-3], [1e-9], [1e-14]]).all()
    for i in np.ndindex(3, 4):
        assert false_claims(points[i], weights[i[1]], solution, i) == []


@pytest.mark.usefixtures("on_each_backend")
def test_an_empty_batch_has_an_empty_solution():
    assert fj.solve(np.zeros((0, 5, 3))).point.shape == (0, 3)


@pytest.mark.usefixtures("on_each_backend")
def test_groups_come_sorted_and_focus_is_a_row_of_the_table(rng):
    labels = rng.choice(["Oslo", "Bern", "NA"], 60)
    points, weights = rng.random((60, 2)), np.ones(60)
    weights[heavy := np.flatnonzero(labels == "NA")[3]] = 100
    for form in (
        labels,
        list(labels),
        pd.Series(labels),
        pl.Series(labels),
        pd.Categorical(labels),
    ):
        solution = fj.solve(points, weights, groups=form)
        assert list(solution.groups) == ["Bern", "NA", "Oslo"]
        assert solution.focus[1] == heavy
    alone = fj.solve([points[labels == name] for name in solution.groups])
    assert np.array_equal(solution.point[[0, 2]], alone.point[[0, 2]])
    assert np.array_equal(solution.count, alone.count)


@pytest.mark.usefixtures("on_each_backend")
def test_labels_of_different_types_stay_apart():
    assert len(fj.solve(np.eye(3, 2), groups=[1, "1", 1]).groups) == 2
    assert len(fj.solve(np.eye(3, 2), groups=[2**63 + 1, 2**63 + 2, -1]).groups) == 3


@pytest.mark.usefixtures("on_each_backend")
def test_ragged_lists_cross_size_buckets_and_keep_their_ties_in_order(rng):
    points = [rng.random((k, 2)) for k in (40, 2, 1, 33, 2, 5)]
    points[3][:] = np.repeat(rng.random((3, 2)), [16, 1, 16], axis=0)
    weights = [None, None, [3], np.r_[np.ones(16), 0, np.ones(16)], None, rng.random(5)]
    solution = fj.solve(points, weights)
    assert solution.unique.tolist() == [True, False, True, False, False, True]
    assert_true(points, weights, solution)


def test_one_huge_instance_does_not_pad_the_rest():
    sizes = [5] * 1000 + [500_000]
    chunks = Listed([np.broadcast_to(0.0, (k, 2)) for k in sizes], [None] * len(sizes)).chunks()
    assert sum(len(chunk.ids) * chunk.capacity for chunk in chunks) < 1.2 * sum(sizes)


@pytest.mark.usefixtures("on_each_backend")
def test_new_sizes_do_not_compile(rng, caplog):
    fj.solve(rng.random((2, 5, 2)))
    with jax.log_compiles():
        for n, k in [(3, 9), (700, 32), (41, 17)]:
            fj.solve(rng.random((n, k, 2), np.float32), rng.random(k))
    assert not caplog.records


@pytest.mark.usefixtures("on_each_backend")
def test_omit_drops_foci_with_a_nan_and_marks_an_empty_instance(rng):
    points, weights = rng.random((4, 8, 2)), rng.random((4, 8))
    points[0, :3, 0] = points[1] = points[2, 1:, 1] = weights[3, 5] = np.nan
    solution = fj.solve(points, weights, nan_policy="omit")
    assert solution.count.tolist() == [5, 0, 1, 7]
    assert solution.certified.tolist() == [True, False, True, True]
    assert (solution.status[1], solution.error[1], solution.focus[2]) == (
        fj.Status.EMPTY,
        np.inf,
        0,
    )
    assert np.isnan(solution.point[1]).all()
    for i in (0, 3):
        kept = ~np.isnan(points[i].sum(1) + weights[i])
        assert (
            false_claims(np.nan_to_num(points[i]), np.where(kept, weights[i], 0), solution, i) == []
        )
    masked = np.ma.masked_array(np.nan_to_num(points), np.isnan(points))
    assert np.array_equal(fj.solve(masked, weights, nan_policy="omit").error, solution.error)
    assert fj.solve(list(masked[0]), nan_policy="omit").count == 5


@pytest.mark.usefixtures("on_each_backend")
def test_the_default_eps_follows_the_spread_and_ignores_an_outlier(rng):
    points = rng.standard_normal((20, 2))
    eps = fj.solve(points).eps
    assert 2e-10 < eps < 2e-9
    assert fj.solve(np.ldexp(points, 600)).eps == pytest.approx(np.ldexp(eps, 600))
    for far in (1e12, 1e300):
        assert fj.solve([*points, [far, far]]).eps < 2e-9
    shifted = fj.solve(points + 1e12)
    assert shifted.certified
    assert np.spacing(1e12) <= shifted.eps < 4 * np.spacing(1e12)


@pytest.mark.usefixtures("on_each_backend")
def test_an_eps_finer_than_float64_gives_the_nearest_point(rng):
    points = rng.standard_normal((6, 2))
    solution = fj.solve(points, eps=1e-30)
    assert solution.status is fj.Status.EPS_TOO_FINE
    assert "refine" in solution.status.message
    assert solution.point.tolist() == [float(x) for x in fj.refine(points, digits=40).point]
    assert false_claims(points, None, solution) == []


@pytest.mark.usefixtures("on_each_backend")
def test_an_answer_that_float64_holds_is_certified_at_any_eps():
    assert fj.solve(KITE, eps=1e-300).certified


@pytest.mark.usefixtures("on_each_backend")
def test_a_spent_multiprecision_budget_reports_a_true_bound(monkeypatch):
    monkeypatch.setattr("fermat_jax._newton.multiprecision.driver.MAX_EVALUATIONS", 0)
    points = [[0, 0], [1, 1e-9], [3, -2e-9], [7, 0]]
    solution = fj.solve(points)
    assert solution.status is fj.Status.PRECISION_LIMIT
    assert false_claims(points, None, solution) == []


@pytest.mark.usefixtures("on_each_backend")
def test_a_large_float32_batch_is_chunked_reported_and_certified(rng):
    points = rng.standard_normal((400_000, 12, 2), np.float32)
    points[rng.random(points.shape[:2]) < 0.3] = np.nan
    points[::5, 2:] = np.nan
    points[7] *= 1e-40
    heard = []
    tracemalloc.start()
    solution = fj.solve(points, nan_policy="omit", progress=lambda *call: heard.append(call))
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak - kept < 60e6
    assert len(heard) > 5
    assert heard[-1] == (len(points), len(points))
    assert np.array_equal(solution.count, (~np.isnan(points[..., 0])).sum(1))
    assert np.array_equal(solution.certified, solution.count > 0)
    assert np.array_equal(~solution.unique, solution.count == 2)
    for i in np.flatnonzero(solution.count[:60]):
        clear = ~np.isnan(points[i, :, 0])
        assert false_claims(np.nan_to_num(points[i]), clear.astype(int), solution, i) == []


def test_no_global_setting_changes():
    program = """
import jax, numpy, flint
settings = lambda: (dict(jax.config.values), numpy.geterr(), flint.ctx.prec)
before = settings()
import fermat_jax
fermat_jax.solve([[0, 0], [1, 1e-9], [3, -2e-9], [7, 0]])
assert settings() == before
"""
    subprocess.run([sys.executable, "-W", "error", "-c", program], check=True)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere such a call is refused")
@pytest.mark.usefixtures("on_each_backend")
def test_a_callback_whose_thread_flushes_subnormals_gets_true_answers():
    triangle = np.array([[0, 0], [1, 0], [0, 1]])
    problems = [(triangle * 1e-300, None), ((triangle * 1e-40).astype("f4"), None)]
    problems.append(([[0, 0], [1, 1], [2, 2]], [1, 1e-310, 1]))
    found = []

    def solve_all(x):
        found.extend(fj.solve(*problem) for problem in problems)
        found.append(fj.refine([[0], [1e-310], [1]], digits=2).point)
        return x

    jax.jit(lambda x: jax.pure_callback(solve_all, x, x))(jnp.ones(1)).block_until_ready()
    assert found.pop() == ["1.0E-310"]
    assert [false_claims(*p, s) for p, s in zip(problems, found, strict=True)] == [[]] * 3


@pytest.mark.usefixtures("on_each_backend")
def test_more_rounds_never_give_a_worse_bound(rng):
    points = rng.standard_normal((40, 12, 2))
    points[:, :4] *= 1e-30
    points[:, 4:6] *= 1e-15
    few, more = (fj.solve(points, max_rounds=limit) for limit in (32, 33))
    assert not few.certified.all()
    assert (more.error <= few.error).all()


@pytest.mark.usefixtures("on_each_backend")
def test_strict_jax_settings_are_no_obstacle():
    with (
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
        jax.debug_nans(True),
    ):
        assert fj.solve(KITE).certified


def test_the_value_is_sharp_where_the_answer_is_a_focus(rng, backend):
    """The foci lie near one line, so that a float64 step often lands on one from afar."""
    foci = np.array([[-4, 2], [59, 45], [-109, -78], [-45, -23], [37, 31], [-49, -35]])
    points = foci + rng.normal(size=(200, 6, 2))
    weights = [1.772, 3.837, 1.336, 0.777, 0.51, 0.257]
    solution = fj.solve(points, weights, backend=backend)
    low, high = solution.value[solution.focus >= 0].T
    assert len(low) > 100
    assert (high - low <= 2e-10 * high).all()
    assert (solution.route == fj.Route.METHOD).all()
