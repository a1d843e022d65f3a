"""Compilation dominates these tests, so nearly all of them share two shapes."""

import sys
from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

import fermat_jax as fj
from fermat_jax._api import geometric_median as front
from fermat_jax._proof.traced import trust
from fermat_jax._proof.traced.scaling import scaled, scaled_up
from tests.oracle import exact, truth

K, D = 32, 3
WORKERS = 10
LEAVES = {"a": ((3, 4), jnp.float32), "b": ((4,), jnp.bfloat16), "c": ((), jnp.float16)}
WIDTH = 17
# Float64 finds too little curvature in these, so the bound is only of the order of their extent.
FLAT = ("thin-1e-07", "thin-1e-11", "two-disks-gap-10000", "line-", "one-dim", "field-43")


@pytest.fixture
def double():
    with jax.enable_x64(True):
        yield


def padded(points, weights=None):
    k, d = np.shape(points)
    w = np.ones(k) if weights is None else np.asarray(weights, float)
    return np.pad(np.asarray(points, float), [(0, K - k), (0, D - d)]), np.pad(w, (0, K - k))


def judged(points, weights, **options):
    """The answer, its bound and the truth, once the bound is seen to hold."""
    x, error = fj.geometric_median(points, weights, return_error=True, **options)
    x = flat(x, ())
    true = truth(flat(points, (len(weights),)), np.asarray(weights, float), x)
    assert true.within(x, float(error))
    return x, float(error), true


def flat(tree, lead):
    leaves = [np.asarray(x).astype(float).reshape(*lead, -1) for x in jax.tree.leaves(tree)]
    return np.concatenate(leaves, -1)


def as_tree(rows):
    pieces = np.split(rows, [12, 16], axis=1)
    with np.errstate(over="ignore"):
        return {
            name: piece.reshape(len(rows), *shape).astype(dtype)
            for piece, (name, (shape, dtype)) in zip(pieces, LEAVES.items(), strict=True)
        }


def workers(seed):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(WORKERS, WIDTH)), rng.uniform(1, 1.5, WORKERS).astype(np.float32)


def test_hard_instances(case, double):
    points, weights = np.array(case["points"], float), case["weights"]
    if points.shape[1] > D:
        points = points[:, :D]
    _, error, _ = judged(*padded(points, weights))
    if not case["name"].startswith(FLAT):
        assert (
            error <= 1e-9 * np.ptp(points / 2, axis=0).max() + 2.0**-50 * abs(points).max() + 1e-307
        )


@pytest.mark.parametrize("power", [-1070, -900, -300, 300, 1020])
@pytest.mark.parametrize("weight", [2.0**-1060, 2.0**1020])
def test_any_scale(power, weight, double):
    points = np.random.default_rng(1).integers(-7, 8, (6, D)) * 2.0**power
    _, error, _ = judged(*padded(points, weight * np.arange(4, 10)))
    assert error <= max(1e-11 * 2.0**power, 1e-307)


@pytest.mark.parametrize("rounds", [1, 2, 3])
def test_a_starved_search_keeps_a_true_bound(rounds, double):
    for seed in range(5):
        points = np.random.default_rng(seed).normal(size=(7, D))
        assert judged(*padded(points), max_rounds=rounds)[1] > judged(*padded(points))[1] / 2
    rows, weights = workers(rounds)
    assert judged(as_tree(rows), weights, max_rounds=rounds)[1] > 1e-3


@pytest.mark.parametrize("largest", [85, 307])
def test_outliers_beyond_the_range_of_a_proof(largest, double):
    points = np.random.default_rng(2).normal(size=(10, D))
    points[:4] *= np.logspace(20, largest, 4)[:, None]
    x, error, true = judged(*padded(points), max_rounds=25)
    assert true.distance(x) < 1e-12
    assert error < 1e-11 if largest == 85 else error == np.inf


def test_foci_a_subnormal_apart_do_not_trap_the_search(double):
    points = [[0, 1e-310], [2e-310, 0], [-1, 5], [5, -1], [4, 4], [-0.5, 6], [6, -0.5], [0, 0]]
    x, _, true = judged(*padded(points, [1, 1, 1, 1, 1, 1, 1, 0.5]))
    assert not true.at_focus
    assert true.distance(x) < 1e-12


def test_a_focus_is_returned_exactly(double):
    points, weights = padded([[0.1, 0.7], [3, 0], [0, 4]], [2.5, 1, 1])
    x, error, _ = judged(points, weights)
    assert (x.tolist(), error) == ([0.1, 0.7, 0], 0)


def test_ties_give_their_middle(double):
    x, error, _ = judged(*padded([[1, 2, 0.1], [3, 8, 0.1]] * 2))
    assert x.tolist() == [2, 5, 0.1]
    assert error < 1e-14
    x, _, _ = judged(*padded([[9, -18], [0, 0], [3, -6], [1, -2]], [1, 2, 3, 2]))
    assert x.tolist() == [2, -4, 0]
    assert judged(*padded([[0, 0], [1, 1]], [1, 1 + 1e-6]))[0].tolist() == [1, 1, 0]


def test_numbers_on_a_line(quick):
    with jax.enable_x64(False):
        x, error = fj.geometric_median([7, 1, 100, 2, 4, -50], return_error=True)
    assert (x.shape, x.dtype, x.item()) == ((), jnp.float32, 3)
    assert error < 1e-14


def test_float64_input_with_x64_off_is_not_rounded_before_the_proof(quick):
    with jax.enable_x64(False):
        x, error = fj.geometric_median(np.array([0.1] * 5 + [9]), return_error=True)
    assert x.dtype == error.dtype == jnp.float32
    assert 0 < abs(exact(x.item()) - Fraction(0.1)) <= exact(error.item()) < 2e-9


def test_numbers_that_share_a_list_with_a_tracer_are_not_rounded(quick):
    def solved(w):
        return fj.geometric_median([[0], [1]], [w, 1 + 1e-9], return_error=True)

    x, error = jax.jit(solved)(1.0)
    assert x.dtype == np.float32
    assert abs(x[0] - 1) <= error < 1e-6
    with jax.enable_x64(True), pytest.raises(ValueError, match="weights mixes int64"):
        jax.jit(solved)(2**53 + 1)


def test_integers_that_float64_rounds_prove_nothing(double):
    points = jnp.full((K, D), 2**60 + 1)
    assert fj.geometric_median(points, np.ones(K), return_error=True)[1] == np.inf


@pytest.mark.parametrize("scale", [1e-42, 1e-6, 1, 1e4])
def test_a_pytree_keeps_its_types_and_the_bound_covers_their_rounding(scale, x64):
    rows, weights = workers(3)
    tree = as_tree(rows * scale) | {"empty": np.zeros((WORKERS, 0), np.float32), "none": None}
    x = fj.geometric_median(tree, weights)
    assert {name: (x[name].shape, x[name].dtype) for name in LEAVES} == LEAVES
    assert (x["empty"].shape, x["none"]) == ((0,), None)
    x, error, true = judged(tree, weights)
    assert error <= 1.001 * true.distance(x) + 1e-8 * scale + 2e-38


@pytest.mark.parametrize("seed", range(3))
def test_garbage_at_many_scales_costs_few_rounds(seed):
    rows, weights = workers(seed)
    rows[:4, :16] *= np.logspace(8, 37, 4)[:, None]
    weights[:4] = 1
    assert judged(as_tree(rows), weights, max_rounds=20)[1] < 0.01


@pytest.mark.parametrize("dtype", [jnp.float16, jnp.bfloat16])
def test_scaling_is_exact_for_every_number(dtype, double):
    every = np.arange(2**16, dtype=np.uint16).view(dtype)
    with np.errstate(invalid="ignore"):
        expected = np.ldexp(every.astype(float), 200)
    np.testing.assert_array_equal(jax.jit(scaled, static_argnums=2)(every, 200, float), expected)


def test_bounds_are_rounded_up(double):
    rng = np.random.default_rng(0)
    bounds, shifts = rng.uniform(1, 2, 500), rng.integers(-170, 140, 500)
    found = jax.jit(scaled_up, static_argnums=2)(bounds, shifts, jnp.float32)
    assert (np.asarray(found) >= np.ldexp(bounds, shifts)).all()


def by_refine(points, weights, moves, changes):
    """A central difference of the median. The step is exact, as the data have few bits."""
    step = 2.0**-40
    ends = [
        fj.refine(points + s * moves, weights + s * changes, digits=40).point for s in (step, -step)
    ]
    return np.array(
        [float((exact(a) - exact(b)) / exact(2 * step)) for a, b in zip(*ends, strict=True)]
    )


def coarse(rng, *shape):
    return rng.integers(-128, 129, shape) / 64


SMOOTH = {
    "scattered": (coarse(np.random.default_rng(4), 8, D), [1, 2, 1, 3, 1, 1, 2, 1]),
    "at a focus": ([[0, 0], [4, 0], [0, 4]], [1.5, 1, 1]),
    "beside a focus": ([[0, 0], [4, 0], [0, 4], [-3, -4]], [1, 1, 1, 1]),
    "a hair from a focus": ([[1, 1], [4, 1], [1, 5]], [5 - 2.0**-30, 3, 4]),
    "a far outlier": ([[0, 0], [4, 0], [0, 4], [5, 3], [1e12, -1e12]], None),
}


@pytest.mark.parametrize("name", SMOOTH)
def test_derivatives_agree_with_differences_of_refine(name, double, quick):
    points, weights = padded(*SMOOTH[name])
    rng = np.random.default_rng(5)
    moves, changes, seed = coarse(rng, K, D), coarse(rng, K) * (weights > 0), coarse(rng, D)
    moves *= abs(points) < 100
    expected = by_refine(points, weights, moves, changes)
    _, forward = jax.jvp(fj.geometric_median, (points, weights), (moves, changes))
    np.testing.assert_allclose(forward, expected, rtol=0, atol=1e-11)
    to_points, to_weights = jax.vjp(fj.geometric_median, points, weights)[1](seed)
    reverse = (to_points * moves).sum() + (to_weights * changes).sum()
    assert abs(reverse - seed @ expected) < 1e-11


def test_derivative_for_a_focus_of_no_weight(double):
    points, weights = padded(*SMOOTH["scattered"])
    changes = np.eye(K)[-1]
    _, found = jax.jvp(lambda w: fj.geometric_median(points, w), (weights,), (changes,))
    expected = by_refine(points, weights + changes * 2.0**-40, 0, changes)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10)


def test_second_derivative(double, quick):
    points, weights = padded(*SMOOTH["scattered"])
    moves, step = coarse(np.random.default_rng(6), K, D), 2.0**-20

    def slope(p):
        return jax.jvp(lambda p: fj.geometric_median(p, weights), (p,), (moves,))[1]

    expected = (slope(points + step * moves) - slope(points - step * moves)) / (2 * step)
    np.testing.assert_allclose(jax.jvp(slope, (points,), (moves,))[1], expected, atol=1e-7)


DEGENERATE = {
    "one focus": ([[1, 2]], [1]),
    "all alike": ([[1, 2]] * 4, [0.25] * 4),
    "two foci": ([[0, 0], [1, 3]], [0.5, 0.5]),
    "odd line": ([[0, 0], [1, 1], [5, 5]], [0, 1, 0]),
    "even line": ([[0, 0], [1, 1], [2, 2], [5, 5]], [0, 0.5, 0.5, 0]),
    "almost a line": ([[0.1, 0.3], [0.2, 0.6], [0.7, 2.1], [1.1, 3.3 + 1e-7]], None),
    "120 degrees": ([[0, 0], [2, 0], [-1, 3**0.5]], None),
    "huge": ([[1.7e308, 0], [-1.7e308, 1e308], [0, -1.7e308]], None),
    "tiny": ([[1e-320, 0], [0, 0], [0, 1e-320]], None),
}


@pytest.mark.parametrize("name", DEGENERATE)
def test_derivative_is_finite_on_degenerate_input(name, double):
    given, shares = DEGENERATE[name]
    seed = np.array([0.125, -0.25, 0.125])
    to_points, to_weights = jax.vjp(fj.geometric_median, *padded(given))[1](seed)
    assert np.isfinite(to_points).all()
    assert np.isfinite(to_weights).all()
    np.testing.assert_allclose(to_points.sum(0), seed, atol=1e-6)
    if shares is not None:
        np.testing.assert_array_equal(to_points[: len(shares)], np.outer(shares, seed))


def test_omitted_foci_take_no_part(double, quick):
    points, weights = padded(*SMOOTH["scattered"])
    spoilt, more = points.copy(), weights.copy()
    spoilt[8, 0], spoilt[9], more[8:11] = np.nan, -np.inf, (1, 1, np.nan)
    x, back = jax.vjp(lambda p: fj.geometric_median(p, more, nan_policy="omit"), spoilt)
    clean, clean_back = jax.vjp(lambda p: fj.geometric_median(p, weights), points)
    np.testing.assert_array_equal(x, clean)
    np.testing.assert_array_equal(back(np.ones(D)), clean_back(np.ones(D)))
    x, error = fj.geometric_median(points * np.nan, weights, nan_policy="omit", return_error=True)
    assert np.isnan(x).all()
    assert error == np.inf


def value_and_slope(tree, weights):
    def first(tree, weights):
        x, error = fj.geometric_median(tree, weights, return_error=True)
        return x["a"][0, 0], (x, error)

    return jax.grad(first, (0, 1), has_aux=True)(tree, weights)


def test_inside_jit_shard_map_scan_vmap_and_grad_at_once():
    instances = [(as_tree(rows), weights) for rows, weights in map(workers, range(4))]
    instances[2][1][0], instances[3][0]["b"][4, 1] = -1, np.nan
    batch = jax.tree.map(lambda *x: np.stack(x).reshape(2, 2, *x[0].shape), *instances)

    def scanned(batch):
        return jax.lax.scan(lambda _, x: (None, jax.vmap(value_and_slope)(*x)), None, batch)[1]

    mesh, split = Mesh(jax.devices()[:1], "i"), PartitionSpec("i")
    with jax.enable_x64(False):
        found = jax.jit(jax.shard_map(scanned, mesh=mesh, in_specs=split, out_specs=split))(batch)
        assert not jax.config.jax_enable_x64
    (to_points, to_weights), (x, error) = jax.tree.map(
        lambda a: np.concatenate(np.asarray(a)), found
    )
    for i, (tree, weights) in enumerate(instances[:2]):
        points, point = flat(tree, (WORKERS,)), flat(x, (4,))[i]
        assert truth(points, weights, point).within(point, error[i])
        assert error[i] < 0.01
        moves, changes = np.zeros_like(points), coarse(np.random.default_rng(i), WORKERS)
        moves[:, :12] = coarse(np.random.default_rng(i), WORKERS, 12)
        slope = (flat(to_points, (4, WORKERS))[i] * moves).sum() + to_weights[i] @ changes
        assert abs(slope - by_refine(points, weights.astype(float), moves, changes)[0]) < 1e-6
    # A trace cannot raise, so an invalid instance is NaN, and spoils no other.
    assert np.isnan(flat(x, (4,))[2:]).all()
    assert np.isinf(error[2:]).all()
    assert not to_weights[2:].any()


@pytest.mark.parametrize("work", [jnp.float64, jnp.float32])
def test_traces_on_a_mesh_with_explicit_axes(work, monkeypatch):
    monkeypatch.setattr(front, "working_type", lambda: work)
    mesh = Mesh(jax.devices()[:1], "i", axis_types=(AxisType.Explicit,))
    split = PartitionSpec("i")
    batch = jax.ShapeDtypeStruct((2, 5, 2), jnp.float32, sharding=NamedSharding(mesh, split))
    slope = jax.grad(lambda points: fj.geometric_median(points).sum())
    with jax.set_mesh(mesh):
        mapped = jax.shard_map(slope, in_specs=split, out_specs=split)
        for f in [slope, jax.vmap(slope)] if work == jnp.float64 else [mapped]:
            assert jax.eval_shape(f, batch).sharding.spec[0] == "i"


def test_lowers_for_accelerators_with_no_square_matrix(x64):
    d = 1_000_003
    shapes = jax.ShapeDtypeStruct((5, d, 1), jnp.float32), jax.ShapeDtypeStruct((5,), jnp.float32)
    export = jax.export.export(jax.jit(value_and_slope), platforms=["cuda", "tpu"])
    text = export({"a": shapes[0]}, shapes[1]).mlir_module()
    assert f"5x{d}xf64" in text
    assert f"{d}x{d}" not in text


@pytest.mark.parametrize(("platform", "verdict"), [("cpu", "true"), ("tpu", "false")])
def test_only_a_tested_ieee_platform_proves(platform, verdict):
    text = jax.export.export(jax.jit(trust.proofs_hold), platforms=[platform])().mlir_module()
    assert {word for word in ("true", "false") if f"dense<{word}>" in text} == {verdict}


def test_a_device_that_fails_the_self_test_proves_nothing(monkeypatch, quick):
    monkeypatch.setattr(trust, "trusted", lambda device: False)
    assert fj.geometric_median(np.float32([2]), return_error=True) == (2, np.inf)


def test_a_device_without_float64_searches_in_float32(monkeypatch, quick):
    monkeypatch.setattr(front, "working_type", lambda: jnp.float32)
    rows, weights = workers(7)
    rows[:3, :16] *= np.logspace(8, 37, 3)[:, None]
    x, error, true = judged(rows.astype(np.float32), weights)
    assert error == np.inf
    assert true.distance(x) < 1e-5


def spoilt(row, value, weight=1):
    points, weights = padded(np.ones((K, D)))
    points[row, 1], weights[row] = value, weight
    return points, weights


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (spoilt(4, np.nan), {}, 'row 4: a coordinate is NaN; nan_policy="omit"'),
        (spoilt(5, np.inf), {}, "row 5: a coordinate is infinite"),
        (spoilt(6, 0, -1e-320), {"nan_policy": "omit"}, "row 6: the weight is negative"),
        (spoilt(slice(None), 0, 0), {}, "all weights are zero"),
        ((np.ones((3, 2)), [1, 2]), {}, r"shape \(2,\), but there are 3 foci"),
        (({"a": np.ones(3), "b": np.ones(4)},), {}, r"points\['b'\] has 4 foci"),
        (({"a": np.ones(3), "b": 1.0},), {}, r"points\['b'\] is a scalar"),
        (([[1, 2], [3]],), {}, "not rectangular"),
        ((np.ones((0, 2)),), {}, "no foci"),
        (({},), {}, "no foci"),
        ((jnp.ones(3, jnp.complex64),), {}, "real numbers"),
        ((np.ones(3),), {"nan_policy": "skip"}, "nan_policy must be one of"),
        ((np.ones(3),), {"max_rounds": 0}, "max_rounds must be"),
    ],
)
def test_bad_input_is_named(arguments, options, message, double):
    with pytest.raises(ValueError, match=message):
        fj.geometric_median(*arguments, **options)


def test_aggregate_drops_workers_that_are_not_finite(x64):
    rows, weights = workers(8)
    rows[1, 3], rows[2, 16], rows[3, :16] = np.nan, np.inf, 1e30
    gradients = as_tree(rows)
    params = jax.tree.map(lambda leaf: jnp.zeros_like(leaf[0]), gradients)
    optimiser = optax.chain(fj.median_aggregate(), optax.sgd(1.0))
    first = optimiser.init(params)
    updates, state = optimiser.update(gradients, first, params, worker_weights=weights)
    assert jax.tree.map(jax.typeof, state) == jax.tree.map(jax.typeof, first)
    assert state[0].dropped == 2
    kept, point = [0, *range(3, WORKERS)], -flat(updates, ())
    true = truth(flat(gradients, (WORKERS,))[kept], weights[kept], point)
    assert true.within(point, state[0].error.item())
    assert state[0].error < 0.01


def test_aggregate_stands_still_if_no_worker_is_left():
    aggregate = fj.median_aggregate()
    gradients = as_tree(np.full((WORKERS, WIDTH), np.nan))
    updates, state = aggregate.update(gradients, aggregate.init(None))
    assert not flat(updates, ()).any()
    assert (state.error, state.dropped) == (np.inf, WORKERS)


def test_aggregate_refuses_a_gradient_without_workers():
    aggregate, params = fj.median_aggregate(), {"w": np.ones((3, 3))}
    with pytest.raises(ValueError, match=r"updates\['w'\] has shape \(3, 3\), but must be one"):
        aggregate.update(params, aggregate.init(params), params)


def test_aggregate_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "optax", None)
    with pytest.raises(ImportError, match=r"fermat_jax\[optax\]"):
        fj.median_aggregate()
