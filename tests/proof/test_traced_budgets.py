"""The allowances of the bounds inside a trace, on the worst device."""

from fractions import Fraction
from types import SimpleNamespace

import jax
import numpy as np
import pytest

from fermat_jax._proof.point import certificate
from fermat_jax._proof.traced import direct, gram_certificate, scaling
from fermat_jax._proof.traced.gram import Combination, Gram, TiledLeaves, Written
from fermat_jax._proof.traced.layout import Types
from fermat_jax._proof.traced.validity import Weighing, unless_rounded
from tests.allowances import LOWER, UPPER, assert_covered_on_any_device
from tests.worst_device import (
    LONG,
    Range,
    needs_long_double,
    on_any_device,
    only_the_promise,
    rational,
    without_rounding,
)

pytestmark = [pytest.mark.bounds, needs_long_double]

U = 2.0**-53
MODULES = [gram_certificate, certificate]
FLOAT64 = Types((np.dtype(float),), np.dtype(float), np.dtype(float))


def some(*shape):
    return np.random.default_rng(len(shape)).uniform(1, 2, shape)


def heavy_first(k):
    """Terms of which the first passes through every addition."""
    return np.r_[1, np.full(k - 1, 1e-6)] * some(k)


@pytest.mark.parametrize(("end", "side"), [(0, LOWER), (1, UPPER)])
def test_roots(end, side):
    def root(square, doubt):
        return gram_certificate._roots(square, doubt)[end]

    assert_covered_on_any_device(side, root, MODULES, some(9), some(9) / 1e9)


def test_the_radius_from_a_slope_and_a_curvature():
    def radius(*bounds):
        return certificate.above(certificate.convexity_radius(*bounds), 8)

    nearest = np.r_[1e-9, 0.5, 1 - 1e-9] / 2.6 * 1.7
    assert_covered_on_any_device(UPPER, radius, MODULES, np.full(3, 1.3), np.full(3, 1.7), nearest)


@pytest.mark.parametrize("k", [2, 60])
@pytest.mark.parametrize("cosine", [0, 1 - 1e-9])
def test_the_least_eigenvalue(k, cosine):
    most = some(k)
    inner = most * most[:, None] * np.where(np.eye(k), 1 + 1e-9, cosine)
    weights = np.r_[1, heavy_first(k - 1) / 999]
    eigenvalue = gram_certificate._least_eigenvalue
    # The caller's last sum may have rounded `inner` down.
    computed = weights, Range(inner * (1 - LONG(U)), LONG(inner)), 1 / most, most
    assert_covered_on_any_device(
        LOWER, eigenvalue, MODULES, weights, inner, 1 / most, most, as_computed=computed
    )


@pytest.mark.parametrize(
    ("radius", "reach", "square"), [(1.3, 0, 0), (0, 1.3, 0), (0, 0, 1.3), (0, 1e-300, 0)]
)
def test_the_distance_to_the_answer_as_written(radius, reach, square):
    """A flushed square may be all there is of it."""
    foci = SimpleNamespace(depth=1000, k=50)
    with only_the_promise(gram_certificate):
        bound = on_any_device(
            lambda *given: gram_certificate._with_rounding(*given, foci),
            *map(np.float64, (radius, reach, square)),
        )
    apart = np.sqrt(LONG(square) * (1 + LONG(U) * 1001) + 2.0**-1022) * (1 + LONG(U) * 2)
    assert bound.least >= radius + apart + LONG(U) * 53 * reach


def proposals(k):
    """Foci close to one axis, so that errors add up, with multipliers near wᵢ/rᵢ."""
    rng = np.random.default_rng(k)
    apart = np.c_[some(k), rng.standard_normal((k, 2)) / 3] * (np.arange(k) > 0)[:, None]
    weights = np.r_[0, 1, 0.9, heavy_first(k)[3:]]
    for step, held, spoiled in [(0, 0.1, 0), (0.1, 1.5, 0), (0.1, 1.5, 1e-3), (1e-3, 1.8, 0)]:
        m = weights / (np.linalg.norm(apart, axis=1) + (weights == 0))
        for _ in range(30):
            m = weights / (np.linalg.norm(apart - step * m @ apart, axis=1) + (weights == 0))
        if held > 1:
            held = (1 - m.sum() * step) * np.linalg.norm(m @ apart) * (1 - 1e-5)
        yield apart @ apart.T, np.r_[held, weights[1:]], m * (1 + spoiled), np.float64(step)


@pytest.mark.parametrize(("k", "depth"), [(3, 1), (3, 10**6), (40, 1)])
@pytest.mark.parametrize("result", [0, 1], ids=["radius", "reach"])
def test_the_radius_from_a_gram_matrix_within_its_budget(k, depth, result):
    def judged(products, weights, m, step):
        gram = Gram(0, products, Weighing(weights, True, True, True), True)
        return gram_certificate.distance_to_minimiser(gram, Combination(m, step), depth)[result]

    products, *rest = map(np.stack, zip(*proposals(k), strict=True))
    lengths = np.sqrt(np.einsum("nii->ni", products))
    error = LONG((depth + 3) * U) * lengths[:, None] * lengths[..., None]
    computed = Range(products - error, products + error), *rest
    assert_covered_on_any_device(
        UPPER, jax.vmap(judged), MODULES, products, *rest, as_computed=computed
    )


@pytest.mark.parametrize(("k", "balance"), [(2, 1 - 1e-9), (2, 1e-9), (30, 1e-9)])
def test_the_slope_and_the_nearest_focus_from_exact_distances(k, balance, monkeypatch):
    """Each mᵢrᵢ is that share of wᵢ. The anchor has no weight, and ‖p‖ is next to nothing."""
    w, r, given = heavy_first(k), some(k), []
    monkeypatch.setattr(gram_certificate, "convexity_radius", lambda *x: given.append(x) or 0.0)

    def bounds(w, m, r):
        roots = iter([(r, r), (1e-18, 1e-18)])
        monkeypatch.setattr(gram_certificate, "_roots", lambda *_: next(roots))
        gram = Gram(0, np.eye(k), Weighing(w, True, True, True), True)
        gram_certificate.distance_to_minimiser(gram, Combination(m, 0.0), 1)
        slope, _, nearest = given.pop()
        return jax.numpy.stack([slope, nearest])

    assert_covered_on_any_device(UPPER, bounds, MODULES, w, w / r * balance, r)


def test_the_radius_reaches_an_anchor_whose_squared_distance_is_flushed():
    """The anchor has all but 2⁻¹⁰⁰⁰ of the weight, and is 2⁻²⁰⁰·2⁻²⁰⁰·2⁻¹⁴⁹ from the point."""
    gram = Gram(
        0, np.diag([0, 2.0**-298]), Weighing(np.array([0.9, 2.0**-1000]), *[True] * 3), True
    )
    point = Combination(np.array([0, 2.0**-200]), np.float64(2.0**-200))
    radius, _ = on_any_device(lambda *x: gram_certificate.distance_to_minimiser(*x, 1), gram, point)
    assert 2.0**-549 <= radius.least < 1e-50


def test_the_anchor_is_claimed_only_once_its_weight_is_past_the_pull_by_every_count():
    """Two foci at a right angle pull it with √2, and 78 of no weight only raise the counts."""
    k, m = 81, np.r_[1.0, 1, np.zeros(79)]
    count = 1 + 2 * k + 8
    # ‖p‖² errs by that count of S² = 4, each rᵢ² by that of 1, and w₀ by k units.
    needed = 2**0.5 * count + count + 2**0.5 * k
    weights = np.tile(m, (2, 1))
    weights[:, 2] = 2**0.5 + np.array([1, 2]) * needed * U

    def radius(weights):
        gram = Gram(2, np.diag(m), Weighing(weights, True, True, True), True)
        return gram_certificate.distance_to_minimiser(gram, Combination(m, 0.0), 1)[0]

    assert (without_rounding(jax.vmap(radius), weights) == 0).tolist() == [False, True]


def test_a_proposal_out_of_range_is_not_judged():
    gram = Gram(0, np.diag([0.0, 1, 1]), Weighing(np.ones(3), True, True, True), True)
    proposed = Combination(np.array([0, 2.0**201, 2.0**-201]), np.float64(1))
    point, _ = without_rounding(gram_certificate._admissible, gram, proposed, np.int32(-1))
    assert not point.multipliers.any()


def test_the_depth_of_a_sum_over_tiles_counts_the_tiles_and_their_width():
    leaves = jax.ShapeDtypeStruct((9, 10**6), np.float32), jax.ShapeDtypeStruct((9, 999), np.int8)
    found = []
    jax.eval_shape(lambda *leaves: found.append(TiledLeaves(leaves, FLOAT64)), *leaves)
    first, second = found[0].tilings
    additions = first.width - 1 + -(-(10**6) // first.width) + -(-999 // second.width)
    assert additions <= found[0].depth <= additions + 1


@pytest.mark.parametrize(
    ("is_tie", "error", "centre", "moved"),
    [
        (True, 0, 1.3, 0),
        (True, 0, 0, 0),
        (False, 1.3, 0, 0),
        (False, 1.3, 0, 1e-18),
        (False, 0, 0, 1.3),
        (False, 0, 0, 1e-160),
    ],
)
def test_the_direct_bound_covers_a_rounded_middle_and_the_way_to_the_answer(
    is_tie, error, centre, moved, monkeypatch
):
    """Scaling, which is exact, is left out."""
    monkeypatch.setattr(direct, "in_callers_types", lambda point, *_: [point])
    monkeypatch.setattr(direct, "scaled", lambda x, *_: x)
    monkeypatch.setattr(direct, "scaled_up", lambda x, *_: x)
    monkeypatch.setattr(direct, "provable", lambda _: True)
    foci = direct.ScaledFoci(None, None, 0, True)

    def bound(proposed, claims, middle):
        tie = direct.ProvenTie(is_tie, middle)
        return direct.conclude((np.zeros((1, 2)),), FLOAT64, foci, proposed, claims, tie)[1]

    centre, moved = np.array([3, 4]) * centre, np.array([3, 4]) * moved
    with only_the_promise(direct):
        found = on_any_device(bound, centre + moved, np.r_[error, 0, 0, 0, 0, centre], centre)
    needed = error + np.hypot(*LONG(moved)) + is_tie * (U * np.hypot(*LONG(centre)) + 2.0**-1022)
    assert needed <= found.least <= needed * (1 + 1e-14) + 1e-140


def test_a_bound_is_scaled_and_narrowed_upward():
    bounds = np.r_[some(20), 1e-40, 1e-300]
    with jax.enable_x64(True):
        narrow = jax.jit(lambda x: scaling.scaled_up(x, -20, np.float32))(bounds)
    for bound, found in zip(bounds, np.asarray(narrow), strict=True):
        assert Fraction(bound) / 2**20 <= rational(found) <= bound / 2**20 * (1 + 1e-6) + 2e-38


def test_no_subnormal_is_left_on_a_device_that_keeps_them():
    def both(x):
        return scaling.scaled(x[0], 0, np.float64), scaling.narrowed(x[1], np.float32)

    assert without_rounding(both, np.array([1e-310, 1e-40])) == (0, 0)


def test_either_bound_is_rounded_up_to_float32(monkeypatch):
    """The nearest float32 to 1.3 is below it."""
    types, zero = FLOAT64._replace(error=np.dtype(np.float32)), np.zeros(2)
    for module in (direct, gram_certificate):
        monkeypatch.setattr(module, "provable", lambda _: True)
    monkeypatch.setattr(direct, "in_callers_types", lambda point, *_: [point])
    monkeypatch.setattr(gram_certificate, "distance_to_minimiser", lambda *_: (1.3, 0.0))
    monkeypatch.setattr(gram_certificate, "_is_tie", lambda *_: False)

    def errors(x):
        foci, tie = direct.ScaledFoci(None, None, 0, True), direct.ProvenTie(False, x)
        claims = x[0] + np.r_[1.3, np.zeros(6)]
        tiled = SimpleNamespace(types=types, depth=1, k=2, write=lambda *_: Written((), x[0], x))
        gram = Gram(0, np.eye(2), Weighing(x, True, True, True), True)
        return (
            direct.conclude((zero[None],), types, foci, x, claims, tie)[1],
            gram_certificate.conclude(tiled, gram, Combination(x, x[0]), x[0]).error,
        )

    with jax.enable_x64(True):
        assert all(1.3 < float(error) < 1.300001 for error in jax.jit(errors)(zero))


def test_nothing_is_claimed_of_an_integer_that_float64_may_have_rounded():
    def error(given):
        return unless_rounded(1.0, [given])

    found = without_rounding(jax.vmap(error), np.array([2**53 - 1, 2**53 + 1]))
    assert found.tolist() == [1, np.inf]
