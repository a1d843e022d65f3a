"""The arithmetic layer against exact rationals."""

from fractions import Fraction
from itertools import product

import jax
import numpy as np
import pytest
from mpmath import mp, mpf

from fermat_jax._arithmetic import host
from fermat_jax._arithmetic.rounding import UNIT, above, below, gamma
from fermat_jax._arithmetic.sums import BLOCK, blocked, depth, settled, tree_sum
from tests.oracle import exact

pytestmark = pytest.mark.bounds

EXTREMES = [0.0, 5e-324, 1.5e-323, 2.3e-308, 0.1, 1.0, 3.0, 1e300, np.finfo(float).max]


def any_scale(rng, shape):
    return np.ldexp(rng.uniform(-1, 1, shape), rng.integers(-1074, 1024, shape))


@pytest.mark.parametrize("units", [1, 7, 10**6, 2**40])
def test_gamma_is_at_least_highams(units):
    nu = units * Fraction(UNIT)
    assert nu / (1 - nu) <= gamma(units) <= 1.01 * nu


def test_gamma_refuses_a_count_it_was_not_derived_for():
    with pytest.raises(OverflowError, match="no rounding bound"):
        gamma(2**41)


@pytest.mark.parametrize("compile", [jax.jit, lambda f: f], ids=["jit", "numpy"])
def test_outward_rounding_encloses_a_product_tightly(compile):
    a, b = np.ldexp(np.random.default_rng(0).uniform(-2, 2, (2, 2000)), np.arange(2000) // 4 - 540)
    with jax.enable_x64(True), np.errstate(under="ignore"):
        low, high = map(np.asarray, compile(lambda a, b: (below(a * b), above(a * b)))(a, b))
    assert all(
        exact(p) <= exact(x) * exact(y) <= exact(q)
        for p, x, y, q in zip(low, a, b, high, strict=True)
    )
    assert (high - low <= 10 * UNIT * abs(high) + 2.0**-958).all()


@pytest.mark.parametrize("n", [1, 2, BLOCK, BLOCK + 1, 5 * BLOCK, 40 * BLOCK + 7])
def test_blocked_sums_keep_within_their_depth(n):
    # Added to a running total, each of these terms would be lost.
    terms = np.r_[1, np.full(n - 1, 0.99 * UNIT)]
    with jax.enable_x64(True):
        (total, _), (largest,) = jax.jit(lambda x: blocked(lambda x: ([x, -x], [x]), [x]))(terms)
    assert abs(exact(total.item()) - sum(map(exact, terms))) <= gamma(depth(n))
    assert largest.item() == 1
    assert depth(10**9) < 2 * BLOCK


def test_tree_sum_takes_every_term_once():
    assert [tree_sum(2 ** jax.numpy.arange(n)) for n in (1, 5, 8)] == [1, 31, 255]


def test_a_settled_value_leaves_a_loop_in_the_compiled_program():
    compiled = jax.jit(lambda x: settled(x * x + 1)).lower(np.ones(3, np.float32)).compile()
    assert " while(" in compiled.as_text()
    assert compiled(np.array([np.nan, 2, np.inf], np.float32)).tolist() == [0, 5, np.inf]


def test_scaling_rounds_outward():
    for x, shift in product(EXTREMES, [-2000, -1060, -1, 0, 1, 2000]):
        low, high = (f(np.float64(x), shift).item() for f in (host.scale_down, host.scale_up))
        true = exact(x) * Fraction(2) ** shift
        assert exact(low) <= true
        assert high == np.inf or true <= exact(high)
        assert high == low or np.nextafter(high, 0) == low


def test_distance_sums_are_enclosed_tightly_at_any_scale():
    rng = np.random.default_rng(1)
    points, x = any_scale(rng, (300, 3, 2)), any_scale(rng, (300, 2))
    points[:50], x[:50] = rng.choice(EXTREMES, (50, 3, 2)), -rng.choice(EXTREMES, (50, 2))
    points[50:150], x[50:150] = rng.random((100, 3, 2)), rng.random((100, 2))
    weights = abs(any_scale(rng, (300, 3)))
    with mp.workprec(9000):
        for p, w, at, (low, high) in zip(
            points, weights, x, host.distance_sum(points, weights, x), strict=True
        ):
            lengths = [mp.hypot(mpf(a[0]) - at[0], mpf(a[1]) - at[1]) for a in p]
            true = mp.fdot(map(mpf, w), lengths)
            assert low <= true <= high
            assert high == np.inf or high - low <= 1e-14 * high + 1e-323


def test_a_midpoint_is_within_its_error_and_exact_where_it_can_be():
    a, b = np.array(list(product(EXTREMES, [*EXTREMES, -0.1, -1.5e-323]))).T[..., None]
    middle, error = host.midpoint(a, b)
    for p, q, m, e in zip(a[:, 0], b[:, 0], middle[:, 0], error, strict=True):
        assert abs(exact(m) - (exact(p) + exact(q)) / 2) <= exact(e)
    assert host.midpoint(np.array([[1.0, 2]]), np.array([[2.0, 7]]))[1] == 0


@pytest.mark.parametrize("make", [any_scale, lambda rng, shape: rng.integers(-99, 99, shape) / 16])
def test_integers_keep_exact_ratios(make):
    values = make(np.random.default_rng(2), (20, 5))
    values[:, 0], values[:, 1] = 0.75, 0
    for floats, whole in zip(values, host.integers(values, 30), strict=True):
        assert [Fraction(int(n), int(whole[0])) for n in whole] == [
            exact(x) / exact(0.75) for x in floats
        ]
