"""The float64 certificate by itself: each rounding budget, and bounds at arbitrary iterates."""

from functools import cache, partial

import jax
import numpy as np
import pytest
from mpmath import matrix, mp, mpf

import fermat_jax as fj
from fermat_jax._arithmetic.sums import depth, dot, norm
from fermat_jax._proof.point import certificate as proof
from fermat_jax._proof.point.budgets import budgets, slack
from fermat_jax._proof.point.moments import PaddedFoci, Site, moments
from tests.instances import KINDS
from tests.oracle import truth

N, K = 48, 9
NARROW, WIDE = 3, 15


def judge(points, weights, offset, probe, target):
    site = Site(points[:, 0].T, offset.T, probe.T)
    sums = moments(PaddedFoci(points, weights), site, omit=False)
    return sums, proof.certificate(site, sums, target.T)


def run(*arrays, kernel=jax.jit(judge)):  # noqa: B008
    with jax.enable_x64(True):
        return jax.device_get(kernel(*arrays))


def batch(rng, d, *kinds):
    made = [KINDS[kinds[i % len(kinds)]](rng, K, d) for i in range(N)]
    probe = rng.standard_normal((N, d))
    return *map(np.array, zip(*made, strict=True)), probe / np.linalg.norm(probe, axis=1)[:, None]


@cache
def errors_in_budgets(d):
    """The worst observed error of each quantity, and its budget, both relative."""
    rng = np.random.default_rng(d)
    points, weights, probe = batch(rng, d, "weighted", "tight_cluster", "two_clusters", "thin")
    offset = (points[:, 1] - points[:, 0]) * (1 - 10.0 ** rng.uniform(-5, 0, (N, 1)))
    sums, _ = run(points, weights, offset, probe, offset)
    with jax.enable_x64(True):
        lengths = np.asarray(jax.jit(norm)(offset.T))
        steps = (
            np.asarray(sums.trace * probe.T - dot(sums.scatter, probe.T[:, None]))
            if d == NARROW
            else None
        )
    found = {name: [] for name in ("length", "gradient", "scalar", "step")}
    with mp.workprec(400):
        for i in range(N):
            y, v = matrix(offset[i]), matrix(probe[i])
            apart = [matrix(points[i, 0]) + y - matrix(a) for a in points[i, 1:]]
            r, w = [mp.norm(a) for a in apart], list(map(mpf, weights[i, 1:]))
            units = budgets(depth(K), d, float(mp.norm(y) / min(r)))
            trace = mp.fsum(a / b for a, b in zip(w, r, strict=True))
            gradient, bent = matrix(d, 1), matrix(d, 1)
            for a, weight, length in zip(apart, w, r, strict=True):
                gradient += a * (weight / length)
                bent += a * (weight * mp.fdot(a, v) / length**3)
            scalars = [
                (sums.trace[i], trace),
                (sums.value[i], mp.fdot(w, r)),
                (sums.nearest[i], 1 / min(r)),
            ]
            step = (
                matrix(steps[:, i]) - (trace * v - bent)
                if d == NARROW
                else matrix(sums.scatter[:, i]) - bent
            )
            seen = {
                "length": abs(mpf(lengths[i]) / mp.norm(y) - 1),
                "gradient": mp.norm(matrix(sums.gradient[:, i]) - gradient) / mp.fsum(w),
                "scalar": max(abs(mpf(got) / true - 1) for got, true in scalars),
                "step": mp.norm(step) / trace,
            }
            for name, error in seen.items():
                found[name].append((error, slack(getattr(units, name))))
    return found


@pytest.mark.parametrize("d", [NARROW, WIDE])
@pytest.mark.parametrize("name", ["length", "gradient", "scalar", "step"])
def test_each_budget_covers_its_error_and_is_needed(name, d):
    pairs = errors_in_budgets(d)[name]
    assert all(error <= budget for error, budget in pairs)
    assert any(error > budget / 1000 for error, budget in pairs)


def flat_instances(d):
    """Foci and iterates on one line: no curvature at all, and a segment of minimisers."""
    rng = np.random.default_rng(0)
    along = rng.integers(1, 99, (N, 1, d))
    points = (np.arange(K)[:, None] ** 2 * along).astype(float)
    weights = np.ones((N, K))
    weights[:, -1] = 0
    offset = along[:, 0] * rng.integers(10 * 64, 15 * 64, (N, 1)) / 64
    return points, weights, offset, along[:, 0] / np.linalg.norm(along, axis=2), offset


@pytest.mark.parametrize("d", [NARROW, WIDE])
def test_no_curvature_is_proven_where_there_is_none(d):
    points, weights, offset, probe, target = flat_instances(d)
    sums, _ = run(points, weights, offset, probe, target)
    with jax.enable_x64(True):
        units = budgets(depth(K), d, np.linalg.norm(offset, axis=1) * sums.nearest)
        assert (proof._least_eigenvalue(probe.T, sums, units) <= 0).all()
        assert (proof._least_eigenvalue(probe.T, sums, units._replace(curvature=0)) > 0).any()


def false_bounds(points, weights, proven, answers):
    return [
        i
        for i, answer in enumerate(answers)
        if not answer.within(proven.point[:, i], proven.error[i])
        or not answer.value_between(proven.low[i], proven.high[i])
        or (proven.off_foci[i] and (answer.at_focus or not answer.unique))
    ]


@pytest.mark.parametrize("budget", ["gradient", "scalar"])
def test_a_budget_of_zero_gives_a_false_certificate(budget, monkeypatch):
    """Foci within a few ulps of being the answer, judged at the focus."""
    rng = np.random.default_rng(3)
    points, weights, probe = batch(rng, 2, "weighted")
    apart = points[:, :1] - points[:, 1:]
    pull = np.einsum("nk,nkd->nd", weights[:, 1:] / np.linalg.norm(apart, axis=2), apart)
    weights[:, 0] = np.linalg.norm(pull, axis=1) * (1 + rng.integers(-2, 3, N) * 2.0**-52)
    answers = [truth(p, w, hint=p[0]) for p, w in zip(points, weights, strict=True)]
    arrays = points, weights, 0 * probe, probe, 0 * probe
    assert false_bounds(points, weights, run(*arrays)[1], answers) == []

    # Cancel what the certificate adds to the count too, and leave its outward rounding out.
    def without(*arguments):
        units = budgets(*arguments)
        count = -2 if budget == "gradient" else -units.gradient - 6
        return units._replace(**{budget: count + 0 * units.scalar})

    monkeypatch.setattr(proof, "budgets", without)
    monkeypatch.setattr(proof, "above", lambda x, units=1: x)
    monkeypatch.setattr(proof, "below", lambda x, units=1: x)
    assert false_bounds(points, weights, run(*arrays, kernel=jax.jit(partial(judge)))[1], answers)


@cache
def solved(d):
    rng = np.random.default_rng(d)
    kinds = "weighted", "near_the_boundary", "two_clusters", "small_grid", "duplicates", "gaussian"
    points, weights, probe = batch(rng, d, *kinds)
    hints = fj.solve(points, weights).point
    return (
        points,
        weights,
        probe,
        [truth(*each, bits=80) for each in zip(points, weights, hints, strict=True)],
    )


@pytest.mark.parametrize("d", [2, NARROW, WIDE])
def test_bounds_hold_at_any_site_and_for_any_step(d):
    points, weights, probe, answers = solved(d)
    to_answer = np.array([answer.ends[0] for answer in answers], float) - points[:, 0]
    rng, local = np.random.default_rng(0), 0
    for _ in range(25):
        offset, target = to_answer + rng.standard_normal((2, N, d)) * 10.0 ** rng.uniform(
            -17, 1, (2, N, 1)
        )
        target[rng.random(N) < 0.2] = 0
        _, proven = run(points, weights, offset, probe, target)
        assert false_bounds(points, weights, proven, answers) == []
        local += proven.off_foci.sum()
    assert local > 4 * N


@pytest.mark.parametrize("d", [2, NARROW, WIDE])
def test_the_bound_is_within_a_small_factor_of_the_distance(d):
    points, weights, probe, answers = solved(d)
    offset = np.array([answer.ends[0] for answer in answers], float) - points[:, 0] + 1e-8 * probe
    _, proven = run(points, weights, offset, probe, offset)
    ordinary = [i for i in range(5, N, 6) if not answers[i].at_focus]
    assert np.median(proven.error[ordinary]) < 15e-8


@pytest.mark.parametrize("d", [2, WIDE])
@pytest.mark.parametrize("fault", [np.nan, np.inf, 1e200])
def test_nothing_is_claimed_of_data_out_of_range(d, fault):
    points, weights, probe, _ = solved(d)
    points, weights = points.copy(), weights.copy()
    points[::2, 4, 0], weights[::4, 4], weights[1::2, 4] = fault, 0, fault
    _, proven = run(points, weights, 0 * probe, probe, 0 * probe)
    assert (proven.error == np.inf).all()
    assert not (proven.at_anchor | proven.off_foci).any()


@pytest.mark.parametrize(("d", "omit"), [(2, False), (2, True), (WIDE, True)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_pass_tells_subnormals_from_zero(d, omit, dtype):
    tiny = np.finfo(dtype).smallest_subnormal
    points, weights = np.zeros((64, 2, d), dtype), np.ones((64, 2), dtype)
    points[:, 1, 0], weights[:, 1] = np.tile([[tiny, 1, 1, 1], [1, tiny, -tiny, 0]], 16)
    site = Site(points[:, 0].T, np.zeros((d, 64)), np.zeros((d, 64)))
    sums = run(PaddedFoci(points, weights), site, kernel=jax.jit(partial(moments, omit=omit)))
    held, nearest, value = (
        x.reshape(16, 4) for x in (sums.anchor_weight, sums.nearest, sums.value)
    )
    assert (held == 1).all()
    assert ((nearest > 0) == [True, True, True, False]).all()
    assert (np.isnan(value) == [False, dtype == np.float32, True, False]).all()
