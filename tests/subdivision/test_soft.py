"""The soft functions and predicates against 600-bit values of their definitions."""

from itertools import product

import jax
import mpmath
import numpy as np
import pytest

from fermat_jax import soft
from fermat_jax._proof.traced import trust
from fermat_jax.soft import Interval
from tests.conftest import CASES

ENCLOSURES = (soft.value, soft.gradient, soft.gradient_norm, soft.hessian)
TRIANGLE = np.array([[0.0, 0], [4, 0], [0, 4]])


@pytest.fixture(autouse=True)
def _precision():
    with mpmath.workprec(600):
        yield


def exact(x, points, weights):
    """φ, ∇φ, ‖∇φ‖ and ∇²φ at x. At a focus: one subgradient, and no Hessian."""
    identity = np.eye(len(x), dtype=object)
    value, gradient, hessian, smooth = 0, 0 * identity[0], 0 * identity, True
    for a, w in zip(points.tolist(), map(mpmath.mpf, weights.tolist()), strict=True):
        offset = np.array([mpmath.mpf(p) - q for p, q in zip(x.tolist(), a, strict=True)])
        if r := mpmath.norm(offset):
            value, gradient = value + w * r, gradient + offset * (w / r)
            hessian = hessian + (identity - np.outer(offset, offset) / r**2) * (w / r)
        elif w:
            gradient, smooth = gradient + identity[0] * w, False
    return value, gradient, mpmath.norm(gradient), hessian if smooth else None


def holds(interval, values):
    triples = zip(interval.lo.flat, np.ravel(values), interval.hi.flat, strict=True)
    return all(float(lo) <= x <= float(hi) for lo, x, hi in triples)


def scene(d, seed, scale=1.0, k=6):
    """Foci, and boxes from a point to larger than all of them: free, beside a focus or on one."""
    rng = np.random.default_rng(seed)
    points, weights = rng.normal(size=(k, d)), rng.lognormal(size=k)
    weights[-1] = 0
    sizes = np.repeat([0, 1e-15, 1e-8, 1e-2, 0.5, 5], 4)[:, None]
    away = np.tile([0, 1e-12, 1e-3, 1], 6)[:, None] * rng.normal(size=(24, d))
    middles = points[rng.integers(k, size=24)] + away
    lo, hi = (middles + sign * sizes * rng.random((24, d)) for sign in (-1, 1))
    return Interval(lo * scale, hi * scale), points * scale, weights


def samples(box, points, rng):
    """Corners, points nearest to foci, where a direction is extreme, and a point inside."""
    corners = np.array(list(product(*zip(box.lo, box.hi, strict=True))))
    chosen = [*rng.permutation(corners)[:3], *points[:2], rng.uniform(box.lo, box.hi)]
    return np.clip(chosen, box.lo, box.hi)


def assert_enclosed(enclosures, boxes, points, weights):
    rng = np.random.default_rng(0)
    for i in range(boxes.shape[0]):
        for x in samples(boxes[i], points, rng):
            for enclosure, values in zip(enclosures, exact(x, points, weights), strict=False):
                if values is None:
                    assert np.isinf(enclosure[i].width).all()
                else:
                    assert holds(enclosure[i], values), (i, x)


def known(name):
    (case,) = (case for case in CASES if case["name"] == name)
    answer = np.array([mpmath.mpf(x) for x in case["minimisers"][0]])
    return case["points"], case["weights"], answer


@pytest.mark.parametrize(
    ("d", "scale", "heavy"),
    [(2, 1, 1), (2, 1e100, 1e-290), (2, 1e-110, 1e110), (2, 1e-160, 1), (2, 1e-310, 1), (3, 1, 1)],
)
def test_enclosures_contain_exact_values(d, scale, heavy):
    boxes, points, weights = scene(d, seed=d, scale=scale)
    weights *= heavy
    assert_enclosed([f(boxes, points, weights) for f in ENCLOSURES], boxes, points, weights)


def test_enclosures_contain_exact_values_under_jit():
    boxes, points, weights = scene(2, seed=7)
    with jax.enable_x64(True):
        # The foci are constants here, which the compiler is free to fold.
        enclosures = jax.jit(lambda b: [f(b, points, weights) for f in ENCLOSURES])(boxes)
    assert_enclosed(jax.tree.map(np.asarray, enclosures), boxes, points, weights)


@pytest.mark.parametrize(("d", "k"), [(1, 6), (6, 6), (2, 700)])
def test_the_gradient_in_other_dimensions_and_over_several_blocks_of_foci(d, k):
    boxes, points, weights = scene(d, seed=d, k=k)
    boxes = boxes[3::4]
    gradient = soft.gradient(boxes, points, weights)
    for i in range(6):
        assert holds(gradient[i], exact(boxes.hi[i], points, weights)[1])
    assert (gradient[0].width < 1e-13 * weights.sum()).all()


@pytest.mark.parametrize("d", [2, 3])
def test_enclosures_shrink_in_proportion_to_the_box(d):
    _, points, weights = scene(d, seed=1)
    sizes = np.array([1e-3, 1e-6, 1e-9, 0])[:, None]
    boxes = Interval(np.full(d, 0.3) - sizes, 0.3 + sizes)
    for function in ENCLOSURES:
        widths = function(boxes, points, weights).width.reshape(4, -1).max(1)
        assert (widths[1:3] < widths[:2] / 900).all()
        assert widths[3] < 1e-12


def test_direction_ranges_are_exact():
    """Eq. (3): below the box's side the sine reaches 1, and elsewhere a corner is extreme."""
    direction = soft.gradient(Interval([-3, 4], [4, 12]), [[0, 0]])
    np.testing.assert_allclose(direction.lo, [-3 / 5, 0.5**0.5], atol=1e-13)
    np.testing.assert_allclose(direction.hi, [0.5**0.5, 1], atol=1e-13)


def test_the_value_uses_the_lipschitz_constant_of_the_box():
    points, weights, answer = known("disk")
    box = Interval(answer.astype(float) - 1e-4, answer.astype(float) + 1e-4)
    assert soft.value(box, points, weights).width < len(points) * box.radius / 100


@pytest.mark.parametrize("name", ["weighted", "gaussian-3d", "skipping-a-focus-goes-uphill"])
def test_predicates_and_newton_agree_with_the_true_answer(name):
    points, weights, answer = known(name)
    rng = np.random.default_rng(0)
    sizes = 10 ** rng.uniform(-15, 0, (400, 1))
    middles = answer.astype(float) + 1.5 * sizes * rng.normal(size=(400, len(answer)))
    boxes = Interval(middles - sizes, middles + sizes)
    excluded, included, images = (
        f(boxes, points, weights) for f in (soft.excludes, soft.includes, soft.newton)
    )
    half = boxes.hi / 2 - boxes.lo / 2
    doubled = Interval(boxes.lo - half, boxes.hi + half)
    for i in range(400):
        if holds(boxes[i], answer):
            assert not excluded[i]
            assert holds(images[i], answer)
        if included[i]:
            assert holds(doubled[i], answer)
    small = (sizes[:, 0] > 1e-9) & (sizes[:, 0] < 1e-7)
    assert included[small & boxes.contains(answer.astype(float)).all(1)].all()
    assert (images.width[small] < sizes[small] / 100).all()
    assert excluded.sum() > 50


def test_a_focus_is_excluded_exactly_when_it_is_not_the_answer():
    box = Interval([-1e-3, -1e-3], [1e-3, 1e-3])
    light, heavy = [1.2, 1, 1], [1.5, 1, 1]
    assert soft.gradient(box, TRIANGLE, light).contains(0).all()  # The paper's test is stuck.
    assert soft.excludes(box, TRIANGLE, light)
    assert not soft.excludes(box, TRIANGLE, heavy)
    assert np.isinf(soft.newton(box, TRIANGLE, heavy).width).all()


def test_the_stopping_predicate():
    boxes = Interval([[0, 0], [5, 7]], [[1, 1], [6, 8]])
    assert soft.within(boxes, 5.000001)
    assert not soft.within(boxes, np.nextafter(5, 0))


def test_concrete_calls_are_float64_whatever_the_flag_even_inside_jit(x64):
    box, seen = Interval(np.full((3, 1, 2), 0.1)), []
    jax.jit(lambda: seen.append(soft.gradient(box, TRIANGLE)))()
    for gradient in (soft.gradient(box, TRIANGLE), *seen):
        assert gradient.shape == (3, 1, 2)
        assert holds(gradient[0, 0], exact(box.lo[0, 0], TRIANGLE, np.ones(3))[1])
        assert (gradient.width < 1e-13).all()
    assert jax.config.jax_enable_x64 == x64


def test_tracing_without_float64_is_refused():
    with jax.enable_x64(False), pytest.raises(ValueError, match="enable_x64"):
        jax.jit(soft.excludes)(Interval([1, 1], [2, 2]), TRIANGLE)


def test_traced_input_out_of_range_proves_nothing():
    points = np.stack([TRIANGLE, TRIANGLE, TRIANGLE * 1e200, TRIANGLE * np.nan, *[TRIANGLE] * 4])
    weights = np.array([[1, 1, last] for last in (0, -0.0, 1, 1, -1, 1e-320, -1e-320, np.nan)])
    boxes = Interval(np.full((2100, 2), 5.0), 6)  # More than one tile.
    with jax.enable_x64(True):
        excluded = jax.jit(jax.vmap(soft.excludes, (None, 0, 0)))(boxes, points, weights)
    assert np.asarray(excluded).sum(1).tolist() == [2100] * 2 + [0] * 6


def test_a_trace_for_an_untrusted_device_proves_nothing(monkeypatch):
    monkeypatch.setattr(trust, "trusted", lambda device: False)
    with jax.enable_x64(True):
        tests = jax.jit(lambda b: (soft.excludes(b, TRIANGLE), soft.within(b, 9.0)))
        assert not any(map(np.any, tests(Interval([[5, 5]], [[6, 6]]))))


def test_foci_that_the_caller_computes_under_jit_are_taken_as_rounded():
    """Were the product fused into x − a, the focus would seem to be outside the box."""
    points = np.random.default_rng(0).uniform(1, 2, (1, 2))
    with jax.enable_x64(True):
        excludes = jax.jit(lambda box, points, scale: soft.excludes(box, points * scale))
        assert not excludes(Interval(points[0] * 1.1), points, 1.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((Interval([0, 0]), [1, 2]), r"shape \(k, d\)"),
        ((Interval([0, 0, 0]), TRIANGLE), r"shape \(\.\.\., 2\)"),
        (([0, 0], TRIANGLE), "must be an Interval"),
        ((Interval([0, 0]), TRIANGLE, [1, 1]), r"shape \(3,\)"),
        ((Interval([0, 0]), TRIANGLE, [1, -1, 1]), r"weights\[1\]"),
        ((Interval([0, 0]), [[0, 0], [1, np.nan]]), r"points\[1, 1\]"),
        ((Interval([0, 0], [1, np.inf]), TRIANGLE), r"box\[1\]"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        soft.value(*arguments)
