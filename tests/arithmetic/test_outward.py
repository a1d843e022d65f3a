"""Every outward rounding of the arithmetic layer is needed, and is enough."""

import ctypes
import math
import operator
import platform
import sys
from fractions import Fraction

import numpy as np
import pytest
from flint import arb

from fermat_jax._arithmetic import double_double, host
from fermat_jax._arithmetic.balls import float_above, float_below, precision
from fermat_jax._arithmetic.double_double import PAIR_UNIT, Pair
from fermat_jax._arithmetic.interval import ends
from fermat_jax._arithmetic.rounding import above, below
from fermat_jax._arithmetic.subnormals import host_subnormals
from fermat_jax._arithmetic.sums import blocked, depth, dot
from tests.worst_device import needs_long_double, on_any_device, rational

pytestmark = pytest.mark.bounds

U = Fraction(1, 2**53)
SMALLEST = 5e-324
EDGES = [0, SMALLEST, 1e-310, 2.3e-308, 5e-308, 1e-160, 0.1, 1, 1e160, 1e300, 5e307, 1.79e308]


@needs_long_double
@pytest.mark.parametrize("units", [1, 30])
def test_above_and_below_reach_a_number_that_is_so_many_units_away(units):
    x = np.array([0, 1e-310, 1e-300, 0.3, -0.3, 1e300])
    low, high = on_any_device(lambda x: (below(x, units), above(x, units)), x)
    for i, value in enumerate(map(Fraction, x)):
        room = abs(value) * units * U / (1 - units * U) + Fraction(2) ** (60 - 1022)
        assert rational(low.most[i]) <= value - room
        assert rational(high.least[i]) >= value + room


@needs_long_double
@pytest.mark.parametrize("n", [2, 200, 256, 257, 2300])
def test_a_blocked_sum_in_its_worst_order_is_within_its_depth(n):
    terms = np.r_[1.1, np.full(n - 1, 1e-9)]
    total = on_any_device(lambda x: blocked(lambda x: ([x], []), [x])[0][0], terms)
    product = on_any_device(dot, terms, terms)
    exact, square = (sum(Fraction(x) ** power for x in terms) for power in (1, 2))
    assert depth(n) - 3 < (rational(total.most) / exact - 1) / U <= depth(n)
    assert (rational(product.most) / square - 1) / U <= depth(n) + 1
    assert depth(n) == (n if n <= 256 else 257 + math.ceil(math.log2(n // 256)))


def intervals(seed, n=150):
    """Points and wide intervals; ordinary, subnormal and huge; of either sign."""
    rng = np.random.default_rng(seed)
    both = np.where(rng.random((2, n)) < 0.6, rng.choice(EDGES, (2, n)), rng.lognormal(size=(2, n)))
    both *= rng.choice([-1, 1], (2, n))
    both[1, ::2] = both[0, ::2]
    return np.sort(both, axis=0)


def surely(function, *operands):
    """The narrowest that the resulting intervals can be, as pairs of rationals."""

    def on_ends(*operands):
        result = function(*(ends(*each) for each in operands))
        return result.lo, result.hi

    lo, hi = on_any_device(on_ends, *operands)
    return list(zip(map(rational, lo.most.flat), map(rational, hi.least.flat), strict=True))


@needs_long_double
@pytest.mark.parametrize("op", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_interval_operations_hold_on_any_device(op):
    a, b = intervals(0), intervals(1)
    for (lo, hi), xs, ys in zip(surely(op, a, b), a.T, b.T, strict=True):
        if op is operator.truediv and ys[0] <= 0 <= ys[1]:
            assert (lo, hi) == (-np.inf, np.inf)
        else:
            assert all(lo <= op(Fraction(x), Fraction(y)) <= hi for x in xs for y in ys), (xs, ys)


@needs_long_double
def test_interval_functions_hold_on_any_device():
    a = intervals(2)
    functions = abs, lambda x: x.square(), lambda x: x.sqrt(), lambda x: x._reciprocal()
    functions += (lambda x: ends(x.width, x.width),)
    for both, *found in zip(a.T, *(surely(f, a) for f in functions), strict=True):
        size, square, root, reciprocal, width = found
        assert Fraction(both[1]) - Fraction(both[0]) <= width[1]
        for x in map(Fraction, both):
            assert size[0] <= abs(x) <= size[1]
            assert square[0] <= x * x <= square[1]
            assert x < 0 or root[0] ** 2 <= x <= root[1] ** 2
            assert x == 0 or reciprocal[0] <= 1 / x <= reciprocal[1]


def test_no_quotient_is_bounded_whose_divisor_is_beyond_the_models_range():
    divisors = np.array([2.0**-1022, 2.0**-1000, 2.0**1000, 2.0**1022])
    assert np.isfinite(ends(divisors, divisors)._reciprocal().hi).tolist() == [0, 1, 1, 0]


@needs_long_double
def test_interval_sums_and_hulls_hold_on_any_device():
    rows = np.array([[1.1] + [1e-9] * 39, [-1.1] + [1e-9] * 39, [1e-310] * 40, [-1e-310] * 40])
    sums = surely(lambda x: x.sum(), np.stack([rows, rows]))
    hulls = surely(lambda x: x.hull(), np.stack([rows.T, rows.T]))
    for row, total, hull in zip(rows, sums, hulls, strict=True):
        assert total[0] <= sum(map(Fraction, row)) <= total[1]
        assert hull[0] <= row.min() <= row.max() <= hull[1]


def test_a_ball_is_rounded_outward_to_the_next_float():
    with precision(200):
        for ball in (arb(1) / 3, arb(1) / 10, -arb(1) / 3, arb(1, 1e-9), arb(2) ** -1080):
            low, high = float_below(ball), float_above(ball)
            assert math.nextafter(low, math.inf) > ball.lower() >= low
            assert math.nextafter(high, -math.inf) < ball.upper() <= high


def test_a_sum_on_the_host_is_rounded_up():
    a, b = np.random.default_rng(0).random((2, 50))
    for x, y, total in zip(a, b, host.add_up(a, b), strict=True):
        assert 0 <= Fraction(total) - Fraction(x) - Fraction(y) <= 3 * U * total


@pytest.mark.parametrize(("k", "d"), [(1, 1), (200, 1), (1, 256)])
def test_a_sum_of_distances_leaves_room_for_any_order_of_addition(k, d):
    """Nothing is rounded here, but NumPy promises no order, so the whole count must show."""
    low, high = map(Fraction, host.distance_sum(np.ones((k, d)), np.ones(k), np.zeros(d)))
    true, units = k * math.isqrt(d), 1 + (Fraction(d, 2) + 1) + 1 + (k - 1)
    assert units <= (1 - low / true) / U <= units + 8
    assert units <= (high / true - 1) / U <= units + 8


def test_lengths_on_the_host_are_bounds_among_subnormals_too():
    rng = np.random.default_rng(1)
    a = np.r_[rng.random((30, 2)), rng.integers(1, 99, (30, 2)) * SMALLEST]
    both = host.distance_sum(a[:, None], np.ones(1), np.zeros(2))
    for x, (low, high), length in zip(a, both, host.length_above(a), strict=True):
        square = sum(Fraction(c) ** 2 for c in x)
        assert Fraction(low) ** 2 <= square <= Fraction(min(high, length)) ** 2


def test_the_error_of_a_midpoint_is_a_bound():
    rng = np.random.default_rng(2)
    a, b = rng.random((2, 60, 2)) * [1, 1e-3]
    a[::2] *= 1e-30
    a[:20], b[:20] = rng.integers(0, 9, (2, 20, 2)) * SMALLEST
    for p, q, middle, error in zip(a, b, *host.midpoint(a, b), strict=True):
        true = [(Fraction(x) + Fraction(y)) / 2 for x, y in zip(p, q, strict=True)]
        square = sum((Fraction(m) - t) ** 2 for m, t in zip(middle, true, strict=True))
        assert square <= Fraction(error) ** 2


def values(pair):
    return [Fraction(hi) + Fraction(lo) for hi, lo in zip(*pair, strict=True)]


def test_double_double_errs_by_what_each_operation_states():
    """Low parts are as large as they can be, and half of the sums cancel."""
    rng = np.random.default_rng(3)
    hi = 1 + rng.random((2, 300)) ** 4
    hi[1, ::2] = -hi[0, ::2] * (1 + rng.integers(-3, 3, 150) * 2.0**-52)
    lo = rng.choice([-1, 1], hi.shape) * rng.uniform(0.9, 1, hi.shape) * 2.0**-53
    a, b = map(Pair, hi, lo)
    results = (
        double_double.add(a, b),
        double_double.multiply(a, b),
        double_double.difference(a, -b.hi),
        double_double.inverse_root(a),
    )
    assert all(np.array_equal(result.hi + result.lo, result.hi) for result in results)
    assert 8 * U * U < PAIR_UNIT
    for x, y, z, total, product, apart, root in zip(
        values(a), values(b), map(Fraction, b.hi), *map(values, results), strict=True
    ):
        assert abs(total - (x + y)) <= 3 * U * U * (abs(x) + abs(y))
        assert abs(product - x * y) <= 8 * U * U * abs(x * y)
        assert abs(apart - (x + z)) <= 2 * U * U * abs(x + z)
        assert abs(root * root * x - 1) <= 2 * 3 * PAIR_UNIT


@pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"), reason="the modes' numbers differ"
)
@pytest.mark.parametrize("mode", [0x400, 0x800, 0xC00], ids=["down", "up", "to zero"])
def test_a_thread_that_rounds_in_one_direction_rounds_to_nearest_for_a_proof(mode):
    libm = ctypes.CDLL("libm.so.6")
    a, b = np.random.default_rng(4).uniform(1, 2, (2, 200))
    libm.fesetround(mode)
    try:
        with host_subnormals():
            product = double_double.two_product(a, b)
        assert libm.fegetround() == mode
    finally:
        libm.fesetround(0)
    assert np.array_equal(product.hi, a * b)
    assert values(product) == [Fraction(x) * Fraction(y) for x, y in zip(a, b, strict=True)]
