"""The certificate in double-double and in balls: each enclosure against its stated count."""

from fractions import Fraction
from itertools import product

import gmpy2
import numpy as np
import pytest
from flint import arb

from fermat_jax._arithmetic.balls import fraction, precision
from fermat_jax._arithmetic.double_double import Pair, two_sum
from fermat_jax._batching.shares import Share, TiledFoci
from fermat_jax._proof.foci import ValidFoci
from fermat_jax._proof.point import digits
from fermat_jax._proof.point.balls import BallEvaluation, BallFoci
from fermat_jax._proof.point.evaluation import Evaluation
from fermat_jax._proof.point.pairs import PairEvaluation, PairSums, Units, tile_sums
from tests import formulas
from tests.formulas import U, length, real
from tests.instances import KINDS
from tests.oracle import truth

pytestmark = pytest.mark.bounds

PAIR_UNIT = 16 * U * U
DEPTH = 40


@pytest.fixture(autouse=True)
def _precise():
    with formulas.precise(), precision(200):
        yield


def ends(ball):
    centre, radius = fraction(ball), fraction(ball.rad())
    return gmpy2.mpq(centre - radius), gmpy2.mpq(centre + radius)


def assert_spans(ball, centre, radius):
    """The ball holds all that is within the radius, and little more."""
    low, high = ends(ball)
    assert low <= centre - radius
    assert high >= centre + radius
    assert high - low <= 2.1 * radius


def from_sums(joins=0, nearest=0.3, gradient=(0.3, 0.4), value=2.7, trace=1.1, **more):
    """With W = 0.9, a = 0.4C, τ = 0.6C and b = (0, 0.45C)."""
    sums = PairSums(
        gradient=Pair.of(np.array(gradient)),
        focus_weight=Pair.of(np.float64(0)),
        scalars=Pair.of(np.array([0.9, value, trace, 0.4 * trace, 0.6 * trace])),
        mixed=Pair.of(np.array([0, 0.45 * trace])),
        joins=joins,
        nearest=nearest,
        focus=-1,
        dominant=(0, 0),
        across=0.0,
    )
    x = more.get("x", Pair.of(np.zeros(2)))
    return PairEvaluation(lambda work, join: sums, x, np.array([1.0, 0]), Units(0, 0))


@pytest.mark.parametrize("joins", [0, 2**55])
def test_each_double_double_enclosure_spans_its_count(joins):
    at = from_sums(joins)
    weight, value, trace, along, across = real(at.sums.scalars.hi)
    scalar = real(DEPTH + 3.0) * U + joins * PAIR_UNIT
    assert_spans(at.weight, weight, weight * scalar)
    assert_spans(at.value, value, value * scalar)

    slope, gradient = length(real(at.sums.gradient.hi)), DEPTH + (DEPTH + 1) / 2 + 7 + joins
    assert_spans(at.slope, slope, (gradient * weight + (DEPTH + 1) / 2 * slope) * PAIR_UNIT)

    blur, whole = (67 + 95 + DEPTH + 5) * U + joins * PAIR_UNIT, trace * (1 + scalar)
    roots = [gmpy2.sqrt(each / whole) - blur for each in (along, across)]
    mixed = length(real(at.sums.mixed.hi)) / (trace * (1 - scalar)) * (1 + real(U)) + blur
    least = ((roots[0] * roots[1]) ** 2 - mixed**2) * trace * (1 - scalar)
    assert least - 20 * blur * trace < ends(at.curvature)[0] <= least


def test_what_may_have_underflowed_in_double_double_is_allowed_for():
    assert ends(from_sums(value=0.0).value)[1] >= 2.0**-1074
    assert from_sums(trace=2.0**-899).sound
    assert not from_sums(trace=2.0**-901).sound


@pytest.mark.parametrize("nearest", [0.3, 0.7, 0.9, 1e-320, np.inf])
def test_the_clearance_allows_for_two_roundings_an_underflow_and_an_overflow(nearest):
    with precision(10):
        clearance = from_sums(nearest=nearest).clearance
    least = max(real(min(nearest, 1.79e308)) * (1 - 2 * U) - 2.0**-1074, 0)
    assert clearance.is_exact()
    assert min(least, 2.0**999) / 2 - 1e-200 < ends(clearance)[0] <= least


def test_rounding_a_pair_to_a_float_costs_its_low_part():
    for lo in np.random.default_rng(0).random((20, 2)) * 1e-17:
        point, rounding = from_sums(x=Pair(np.ones(2), lo)).rounded()
        assert point.tolist() == [1, 1]
        assert ends(rounding)[0] >= length(real(lo))


def in_tiles(points, weights, x, probe, units):
    shares = [Share(i, points[i : i + 2], weights[i : i + 2]) for i in range(0, len(points), 2)]
    foci = TiledFoci(shares, *points.shape)

    def fold(work, join):
        first, *rest = (work(foci.valid(share)) for share in shares)
        for sums in rest:
            first = join(first, sums)
        return first

    return PairEvaluation(fold, x, probe, units)


@pytest.mark.parametrize("kind", ["weighted", "thin", "two_clusters", "map_offset", "any_scale"])
def test_double_double_encloses_the_true_sums(kind):
    rng = np.random.default_rng(1)
    points, weights = KINDS[kind](rng, 8, 3)
    x = two_sum(points[0] / 2 + points[1] / 2, (points[2] - points[3]) * 1e-18)
    scale = np.frexp(abs(points[0] - points[1]).max())[1], np.frexp(weights.max())[1]
    at = in_tiles(points, weights, x, points[0] - points[1], Units(*map(int, scale)))
    true = formulas.true_sums(points, weights, x.hi, x.lo, at.v)
    v = real(at.v) / length(real(at.v))
    bent = true.scatter @ v
    assert at.sums.joins == 3
    for ball, number in [
        (at.weight, true.weight),
        (at.value, true.value),
        (at.slope, length(true.gradient)),
        (at.curvature, v @ bent - bent @ bent / true.trace),
    ]:
        assert ends(ball)[0] <= number <= ends(ball)[1]
    assert 1 - 1e-14 < ends(at.clearance)[0] * true.nearest <= 1


def test_nothing_is_claimed_in_units_or_at_a_pair_that_the_counts_do_not_cover():
    foci = ValidFoci.of(np.array([[[0, 0], [1, 0], [0, 1.0]]]), np.ones((1, 3)))
    x, v = Pair.of(np.array([0.3, 0.4])), np.array([1.0, 0])

    def error(x, units):
        sums = tile_sums(foci, x, v, units)
        return PairEvaluation(lambda work, join: sums, x, v, units).verdict().error[0]

    assert error(x, Units(0, 1)) < 2
    assert error(Pair(x.hi, x.hi), Units(0, 1)) == np.inf
    with np.errstate(under="ignore"):  # Every weight is then zero in the gradient, but not in C.
        assert error(x, Units(1100, 1100)) == np.inf


class Given(Evaluation):
    """Enclosures of any width."""

    focus, curvature, clearance = -1, None, None

    def __init__(self, **balls):
        vars(self).update(balls)

    def rounded(self):
        return np.zeros(2), arb(1) / 3000


@pytest.mark.parametrize("curvature", [-1, 0.7])
@pytest.mark.parametrize(("width", "size"), [(0, 1e-30), (0.01, 0.01)])
def test_a_verdict_from_balls_holds_for_every_number_in_them(curvature, width, size):
    for scale in np.random.default_rng(2).uniform(1, 2, 8):
        centres = {"value": 3 * scale, "weight": 1.3, "slope": size, "curvature": curvature}
        balls = {name: arb(x) * arb(1, width) * 10 / 11 for name, x in centres.items()}
        verdict = Given(clearance=arb(0.5), **balls).verdict()
        worst = []
        for value, weight, slope, least in product(*map(ends, balls.values())):
            e = 2 * slope / least
            radius = e / (1 - 2 * e) if least > 0 else 2 * value / weight
            worst.append((radius + gmpy2.mpq(1, 3000), slope * radius - value, value))
        claimed = verdict.error[0], -verdict.value[0, 0], verdict.value[0, 1]
        for claim, needed in zip(claimed, np.max(np.array(worst, object), 0), strict=True):
            assert needed <= claim <= needed + abs(needed) * (width / 4 + 1e-15)


def test_the_clearance_in_balls_is_at_most_the_least_that_a_distance_can_be():
    foci = BallFoci(np.array([[3, 0], [0, 9.0]]), np.ones(2))
    assert 2.7 < BallEvaluation(foci, [arb(0, 0.125), 0.0]).clearance <= 2.875


def test_printed_digits_claim_no_more_than_is_true():
    for points in np.random.default_rng(4).random((30, 4, 1)) * [1, 0] + [
        [0, 0],
        [1, 1],
        [1, -1],
        [2, 0],
    ]:
        points[2, 0] = points[1, 0] = 1.1
        points[1:3, 0] += points[0, 0] / 9
        answer, foci = truth(points, bits=64), BallFoci(points, np.ones(4))
        if not answer.at_focus:
            at = BallEvaluation(foci, [float(answer.ends[0][0]) + 1e-14, 1e-30])
            refined = digits.judged_digits(at, 4)
            assert answer.within(refined.point, refined.error)
            assert answer.value_between(*refined.value)


def test_printed_bounds_of_the_value_hold_its_whole_ball(monkeypatch):
    """No working precision leaves a ball this wide, so one is put in the place of the real one."""
    points = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1.0]])
    at = BallEvaluation(BallFoci(points, np.ones(5)), points[0].tolist())
    monkeypatch.setattr(BallEvaluation, "least_value", arb(4, 0.25))
    low, high = map(Fraction, digits.judged_digits(at, 5).value)
    assert 3.7 < low <= 3.75
    assert 4.25 <= high < 4.3
