"""Interval arithmetic against exact rationals, on the host and under `jit`."""

import ctypes
import operator
import platform
import sys
from fractions import Fraction

import jax
import numpy as np
import pytest

from fermat_jax.soft import Interval

EDGES = [0, 5e-324, 1e-310, 2.3e-308, 1e-200, 1e-160, 0.1, 1, 3, 1e160, 1e300, 1.3e308, 1.79e308]


def intervals(seed, n=600):
    """Points and wide intervals; ordinary, subnormal and huge; of either sign."""
    rng = np.random.default_rng(seed)
    ends = np.where(rng.random((2, n)) < 0.4, rng.choice(EDGES, (2, n)), rng.lognormal(size=(2, n)))
    ends *= rng.choice([-1, 1], (2, n))
    ends[1, ::2] = ends[0, ::2]
    return Interval(*np.sort(ends, axis=0))


def holds(lo, exact, hi):
    """Python compares a float with a fraction exactly."""
    return float(lo) <= exact <= float(hi)


@pytest.fixture(params=["host", "jit"])
def run(request):
    def call(function, *arguments):
        if request.param == "host":
            return function(*arguments)
        with jax.enable_x64(True):
            return jax.tree.map(np.asarray, jax.jit(function)(*arguments))

    return call


@pytest.mark.parametrize("op", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_operations_contain_the_exact_result(op, run):
    a, b = intervals(0), intervals(1)
    result = run(op, a, b)
    for i in range(a.shape[0]):
        if op is operator.truediv and b.lo[i] <= 0 <= b.hi[i]:
            assert (result.lo[i], result.hi[i]) == (-np.inf, np.inf)
            continue
        for x in (a.lo[i], a.hi[i]):
            for y in (b.lo[i], b.hi[i]):
                assert holds(result.lo[i], op(Fraction(x), Fraction(y)), result.hi[i]), (x, y)


def test_functions_contain_the_exact_result(run):
    a = intervals(2)
    square, size, root = run(lambda a: (a.square(), abs(a), a.sqrt()), a)
    for i in range(a.shape[0]):
        for x in map(Fraction, (a.lo[i], np.clip(0, a.lo[i], a.hi[i]), a.hi[i])):
            assert holds(square.lo[i], x * x, square.hi[i])
            assert holds(size.lo[i], abs(x), size.hi[i])
            assert x < 0 or Fraction(root.lo[i]) ** 2 <= x <= Fraction(root.hi[i]) ** 2


def test_sums_contain_the_exact_result_despite_cancellation(run):
    terms = np.random.default_rng(3).normal(size=(50, 40)) * 10.0 ** np.arange(-20, 20)
    terms = np.concatenate([terms, -terms[:, 25:]], axis=1)
    total, norm = run(lambda a: (a.sum(), a.norm()), Interval(terms))
    for i, row in enumerate(terms):
        assert holds(total.lo[i], sum(map(Fraction, row)), total.hi[i])
        squares = sum(Fraction(x) ** 2 for x in row)
        assert Fraction(norm.lo[i]) ** 2 <= squares <= Fraction(norm.hi[i]) ** 2


@pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"), reason="the modes' numbers differ"
)
@pytest.mark.parametrize(("mode", "sign"), [(0x400, -1), (0x800, 1)], ids=["down", "up"])
def test_a_sum_holds_in_a_thread_that_rounds_in_one_direction(mode, sign):
    """There each tiny term would move the sum by a whole step."""
    libm = ctypes.CDLL("libm.so.6")
    terms = sign * np.r_[1, np.full(99, 1e-30)]
    libm.fesetround(mode)
    try:
        total = Interval(np.c_[terms, terms]).sum(0)
        assert libm.fegetround() == mode
    finally:
        libm.fesetround(0)
    assert holds(total.lo[0], sum(map(Fraction, terms)), total.hi[0])


def test_results_are_tight(run):
    x = Interval(np.random.default_rng(4).uniform(1, 2, 100))
    result = run(lambda x: (1 / (x * 0.3 + x.square())).sqrt(), x)
    assert (result.width < 1e-14).all()
    straddling = run(Interval.square, Interval(-1, 2))
    assert straddling.lo == 0
    assert 4 <= straddling.hi < 4 + 1e-14


def test_a_constant_pad_is_not_merged_away(run):
    result = run(lambda x: x + 1e16 - 1e16 + 0.1, Interval(0.7))
    assert holds(result.lo, Fraction(0.7) + Fraction(0.1), result.hi)


def test_the_callers_arithmetic_is_not_fused_into_an_operation(run):
    a, b = np.random.default_rng(5).uniform(1, 2, (2, 64))
    for difference in (
        run(lambda a, b, c: Interval(a * b) - c, a, b, a * b),
        run(lambda a, b, c: Interval(c) - a * b, a, b, a * b),
        run(lambda a: Interval(a + 1e17) - 1e17, a),
    ):
        assert difference.contains(0).all()


def test_a_hull_keeps_subnormal_ends(run):
    hull = run(Interval.hull, Interval([-1e-310, 1e-311], [1e-312, 2e-310]))
    assert -1e-300 < hull.lo <= -1e-310
    assert 2e-310 <= hull.hi < 1e-300


def test_the_result_of_a_compiled_function_is_worked_on_by_the_host():
    with jax.enable_x64(True):
        result = jax.jit(lambda x: x)(Interval([0.1]))
    assert isinstance((result + 1).lo, np.ndarray)


def test_relations():
    unit = Interval(0, 1)
    others = Interval([0.2, 0, 1, 2], [0.3, 0.5, 2, 3])
    assert unit.contains(others).tolist() == [True, False, False, False]
    assert unit.misses(others).tolist() == [False, False, False, True]
    hull = others.hull()
    assert (hull.lo, hull.hi) == (0, 3)
    assert 5 <= Interval([0, 0], [6, 8]).radius < 5 + 1e-13


def test_a_hull_does_not_drop_nan():
    ends = np.zeros(5000)
    ends[17] = np.nan
    with jax.enable_x64(True):
        hull = jax.jit(lambda x: Interval(x).hull())(ends)
    assert (float(hull.lo), float(hull.hi)) == (-np.inf, np.inf)


def test_eager_arithmetic_is_float64_whatever_the_flag(x64):
    result = np.float32(3) * Interval(jax.numpy.ones(2)) / 10
    assert result.lo.dtype == np.float64
    assert holds(result.lo[0], Fraction(3, 10), result.hi[0])
    assert result.width[0] < 1e-14


def test_an_interval_that_jax_has_rounded_is_refused():
    with jax.enable_x64(False):
        with pytest.raises(ValueError, match="enable_x64"):
            jax.jit(lambda x: x + 1)(Interval(0.1))
        with pytest.raises(ValueError, match="traced as float32"):
            jax.jit(Interval)(0.1)


@pytest.mark.parametrize(
    ("ends", "message"),
    [
        (([0, 2], [1, 1]), r"at \(1,\) it is \[2.0, 1.0\]"),
        ((np.nan,), "lo <= hi"),
        ((2**53 + 1,), "cannot represent exactly"),
        (("0.1",), "real numbers"),
    ],
)
def test_bad_ends_are_refused(ends, message):
    with pytest.raises(ValueError, match=message):
        Interval(*ends)
