"""Few foci with many coordinates, as gradients are. All share one shape, and so one program."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

import fermat_jax as fj
from tests.oracle import truth
from tests.wide_instances import KINDS, D, K

ONES = np.ones(K, np.float32)
POINTS = KINDS["two_clusters"](np.random.default_rng(0))[0]


@pytest.fixture(autouse=True)
def single():
    with jax.enable_x64(False):
        yield


@pytest.mark.parametrize("kind", KINDS)
def test_hard_instances(kind):
    for seed in range(3):
        points, weights = KINDS[kind](np.random.default_rng(seed))
        x, error = map(np.asarray, fj.geometric_median(points, weights, return_error=True))
        true = truth(points, weights, x)
        assert true.within(x, float(error))
        if true.unique and kind != "thin":
            nearby = np.median([true.distance(point) for point in points[weights > 0]])
            assert error <= 1.001 * true.distance(x) + 1e-6 * nearby + 2e-38


def test_a_tie_gives_its_middle():
    ends = POINTS[:2]
    x, error = fj.geometric_median(ends[np.arange(K) % 2], return_error=True)
    np.testing.assert_array_equal(x, ends.mean(0, float).astype(np.float32))
    assert error < 1e-7 * np.linalg.norm(ends)


def test_a_focus_is_returned_exactly():
    x, error = fj.geometric_median(POINTS, np.r_[ONES[1:], np.float32(10)], return_error=True)
    assert (x.tolist(), error) == (POINTS[-1].tolist(), 0)


@pytest.mark.parametrize("rounds", [1, 100])
def test_a_focus_that_is_not_finite_may_be_the_first_anchor(rounds):
    # The first anchor is chosen by weight and size, and none of these can be chosen by size.
    points = POINTS * np.float32(3e38 / abs(POINTS).max())
    points[0, 3] = points[5, 0] = points[K - 1, 9] = np.nan
    options = {"nan_policy": "omit", "max_rounds": rounds, "return_error": True}
    x, error = map(np.asarray, fj.geometric_median(points, **options))
    assert error < np.inf or rounds == 1
    assert truth(np.delete(points, [0, 5, K - 1], 0)).within(x, float(error))
    assert np.isfinite(x).all()


def derivatives(points, weights, moves, changes):
    """The first and second along one direction, and the first again in reverse mode."""

    def slope(*at):
        return jax.jvp(fj.geometric_median, at, (moves, changes))[1]

    to_points, to_weights = jax.grad(lambda *at: fj.geometric_median(*at)[0], (0, 1))(
        points, weights
    )
    reverse = (np.asarray(to_points) * moves).sum() + np.asarray(to_weights) @ changes
    return *map(np.asarray, jax.jvp(slope, (points, weights), (moves, changes))), reverse


@pytest.mark.parametrize("kind", ["scattered", "outliers", "beside_a_focus", "repeated"])
def test_derivatives_agree_with_differences_of_solve(kind, quick):
    points, weights = KINDS[kind](rng := np.random.default_rng(4))
    # Foci that coincide move together.
    moves = np.cos(points).astype(np.float32)
    changes = (weights * rng.normal(size=K)).astype(np.float32)
    first, second, reverse = derivatives(points, weights, moves, changes)
    step = 2.0**-14
    ends = [
        fj.solve(points + s * moves.astype(float), weights + s * changes.astype(float), eps=1e-15)
        for s in (-step, 0, step)
    ]
    before, at, after = (end.point for end in ends)
    np.testing.assert_allclose(first, (after - before) / (2 * step), rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(second, (after - 2 * at + before) / step**2, rtol=1e-4, atol=1e-5)
    assert abs(reverse - first[0]) < 1e-5


def test_derivative_of_a_tie_and_of_dropped_foci(quick):
    points, weights = POINTS[np.arange(K) % 2], ONES.copy()
    points[8, 0], weights[9] = np.inf, np.nan
    slopes = jax.grad(lambda *at: fj.geometric_median(*at, nan_policy="omit")[0], (0, 1))
    to_points, to_weights = slopes(points, weights)
    np.testing.assert_array_equal(to_points, np.outer([1 / 8] * 8 + [0, 0], np.eye(D)[0]))
    assert not to_weights.any()


def test_temporaries_are_smaller_than_the_leaves_even_under_grad():
    leaves = {name: jax.ShapeDtypeStruct((20, 500, 1000), jnp.float32) for name in "ab"}
    slope = jax.jit(jax.grad(lambda tree: fj.geometric_median(tree)["a"].sum()))
    hasty = {"xla_backend_optimization_level": 0}
    memory = slope.lower(leaves).compile(hasty).memory_analysis()
    assert memory.temp_size_in_bytes < memory.argument_size_in_bytes


def test_traces_under_vmap_on_a_mesh_with_explicit_axes():
    mesh = Mesh(jax.devices()[:1], "i", axis_types=(AxisType.Explicit,))
    split = NamedSharding(mesh, PartitionSpec("i"))
    batch = jax.ShapeDtypeStruct((2, K, D), jnp.float32, sharding=split)
    slope = jax.grad(lambda points: fj.geometric_median(points).sum())
    with jax.set_mesh(mesh):
        assert jax.eval_shape(jax.vmap(slope), batch).sharding.spec[0] == "i"


def test_a_list_of_clients(quick):
    right = fj.geometric_median(POINTS)
    for clients in list(POINTS), tuple(jnp.asarray(POINTS)), list(map(list, POINTS)):
        np.testing.assert_array_equal(fj.geometric_median(clients, stacked=False), right)
    found = fj.geometric_median([{"w": [row], "b": None} for row in POINTS], stacked=False)
    assert found["b"] is None
    np.testing.assert_array_equal(found["w"][0], right)


@pytest.mark.parametrize("client", [lambda x: x, lambda x: {"w": x}])
def test_a_list_that_looks_like_clients_warns_unless_stacked_is_stated(client):
    def shapes(**options):
        return jax.eval_shape(lambda: fj.geometric_median([client(POINTS)] * 2, **options))

    with pytest.warns(UserWarning, match="pass stacked=False") as caught:
        assert shapes() == shapes(stacked=True)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        ([{"a": np.ones(2), "b": np.ones(3)}] * 2, {}, "pass stacked=False"),
        (POINTS, {"stacked": False}, "must be a list of the points, not ndarray"),
        ([], {"stacked": False}, "not an empty one"),
        ([{"a": ONES}, {"b": ONES}], {"stacked": False}, "points[1] has the structure"),
        ([{"a": ONES}, {"a": POINTS}], {"stacked": False}, "points[1]['a'] has shape (10, 17)"),
        (POINTS, {"stacked": "no"}, "stacked must be True or False"),
        ({"a": POINTS}, {"exclude": {"b": True}}, "exclude must have the structure"),
        ({"a": POINTS}, {"exclude": "a"}, "exclude must hold True or False"),
        ({"a": POINTS}, {"exclude": True}, "exclude leaves no coordinate"),
    ],
)
def test_bad_input_is_named(points, options, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        fj.geometric_median(points, **options)


def test_excluded_leaves_get_a_median_of_their_own(quick):
    points, steps = POINTS.copy(), 2**40 + np.arange(K)
    points[0, 0], steps[9] = np.nan, -(2**50)
    loss = np.float32([0, 8, 7, 6, 5, 4, 3, 2, np.inf, np.nan])
    tree = {"w": points, "log": {"steps": steps, "loss": loss}}
    right = fj.geometric_median(points, nan_policy="omit", return_error=True)
    for exclude in {"w": False, "log": True}, lambda t: jax.tree.map(lambda a: a.ndim == 1, t):
        x, error = fj.geometric_median(tree, nan_policy="omit", exclude=exclude, return_error=True)
        assert (x["w"].tolist(), error) == (right[0].tolist(), right[1])
        assert (x["log"]["steps"].item(), x["log"]["loss"].item()) == (2**40 + 4, 5)
    x = fj.geometric_median(tree | {"w": POINTS}, np.r_[np.float32(20), ONES[1:]], exclude=exclude)
    assert x["log"]["steps"].item() == 2**40
    assert np.isnan(x["log"]["loss"])


PARAMS = {"w": np.zeros(D, np.float32)}


def test_frozen_parameters_have_no_gradient():
    aggregate, params = fj.median_aggregate(), PARAMS | {"frozen": np.zeros(2)}
    updates, _ = aggregate.update({"w": POINTS, "frozen": None}, aggregate.init(params), params)
    assert updates["frozen"] is None
    np.testing.assert_array_equal(updates["w"], fj.geometric_median(POINTS))


def test_aggregate_takes_a_list_of_workers():
    aggregate = fj.median_aggregate(stacked=False)
    updates, _ = aggregate.update([{"w": row} for row in POINTS], aggregate.init(PARAMS), PARAMS)
    np.testing.assert_array_equal(updates["w"], fj.geometric_median(POINTS))


@pytest.mark.parametrize("weight", [-1, -1e-45, np.nan, np.inf])
def test_an_invalid_weight_drops_that_worker_alone(weight):
    aggregate, weights = fj.median_aggregate(), np.r_[np.float32(weight), ONES[1:]]
    updates, state = aggregate.update(POINTS, aggregate.init(None), worker_weights=weights)
    assert state.dropped == 1
    assert state.error < 1e-5
    assert truth(POINTS[1:]).within(np.asarray(updates), state.error.item())


def median_then(*others):
    return optax.chain(fj.median_aggregate(), *others)


SGD = optax.sgd(1.0)
WORKING = {
    "inject_hyperparams": lambda: optax.inject_hyperparams(fj.median_aggregate)(),
    "MultiSteps": lambda: median_then(optax.MultiSteps(SGD, 2)),
    "apply_if_finite": lambda: median_then(optax.apply_if_finite(SGD, 3)),
    "an empty partition": lambda: optax.multi_transform(
        {"a": median_then(SGD), "b": median_then(SGD)}, {"w": "a"}
    ),
}


@pytest.mark.parametrize("name", WORKING)
def test_wrappers_that_work(name):
    optimiser = WORKING[name]()
    state = optimiser.init(PARAMS)
    updates, after = jax.eval_shape(optimiser.update, {"w": POINTS}, state, PARAMS)
    assert updates["w"].shape == (D,)
    assert jax.tree.map(np.shape, after) == jax.tree.map(np.shape, state)


@pytest.mark.parametrize("wrapper", ["MultiSteps", "apply_if_finite"])
def test_wrappers_that_cannot_work_say_where_to_stand(wrapper):
    optimiser = getattr(optax, wrapper)(median_then(SGD), 2)
    with pytest.raises(ValueError, match=re.escape(f"(median_aggregate(), optax.{wrapper}(...))")):
        jax.eval_shape(optimiser.update, {"w": POINTS}, optimiser.init(PARAMS), PARAMS)
