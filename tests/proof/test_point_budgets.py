"""The float64 certificate against the guarantee's formulas, on the worst device that it allows."""

from dataclasses import fields

import jax
import numpy as np
import pytest

from fermat_jax._arithmetic.balls import precision
from fermat_jax._arithmetic.double_double import Pair
from fermat_jax._proof.point import certificate as proof
from fermat_jax._proof.point.budgets import Budgets, budgets
from fermat_jax._proof.point.certificate import certificate
from fermat_jax._proof.point.claims import verdict_of
from fermat_jax._proof.point.distance import to_segment
from fermat_jax._proof.point.merging import merge
from fermat_jax._proof.point.moments import Moments, PaddedFoci, Site, moments
from tests import formulas
from tests.formulas import U, real
from tests.proof.test_beyond_float64 import ends, from_sums
from tests.worst_device import (
    needs_long_double,
    on_any_device,
    only_the_promise,
    without_rounding,
)

pytestmark = [pytest.mark.bounds, needs_long_double]


@pytest.fixture(autouse=True)
def _precise():
    with formulas.precise():
        yield


@pytest.mark.parametrize(("additions", "d", "span"), [(3, 2, 0.0), (270, 100, 2.0**20)])
def test_the_budgets_are_those_of_the_guarantees_table(additions, d, span):
    assert budgets(additions, d, span)._asdict() == vars(formulas.counts(additions, d, span))


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=0)


def made_up(rng, d, n):
    """Sums in which each term of the certificate in turn outweighs the others."""

    def decades(low, high):
        return 10.0 ** rng.uniform(low, high, n)

    def direction():
        return unit(rng.standard_normal((d, n)))

    weight, trace = np.minimum(decades(-25, 25), 1), decades(-1, 0)
    anchor_weight, thin = weight * decades(-6, 0), np.minimum(decades(-9, 9), 1)
    offset, probe = direction() * decades(-3, 0), direction()
    stride = decades(-12, 0.5) * (rng.random(n) < 0.7) * (d <= 13)
    target = offset + direction() * stride
    resting = rng.random(n) < 0.2
    offset[:, resting], target[:, resting] = (offset - target)[:, resting], 0
    if d <= 13:
        factor = rng.standard_normal((d, d, n))
        factor[1:] *= thin**0.5
        scatter = np.einsum("ikn,jkn->ijn", factor, factor) * (trace / (factor**2).sum((0, 1)))
        bend = trace * (target - offset) - np.einsum("ijn,jn->in", scatter, target - offset)
    else:
        scatter, bend = probe * trace * (1 - thin * rng.uniform(0.1, 0.8, n)), 0
    cone = anchor_weight * unit(target + resting * direction())
    gradient = direction() * weight * decades(-17, 0) - cone - bend * (weight == 1)
    target[:, weight < 1] = offset[:, weight < 1]
    sums = Moments(
        *(gradient, scatter, anchor_weight, trace, weight),
        value=weight * decades(-3, 1) + 2 * np.linalg.norm(gradient, axis=0) * stride,
        paired=trace * thin * decades(-3, -0.5) * (d > 13),
        omitted=np.zeros(n),
        nearest=decades(-0.3, 0.3),
        dominant=np.zeros(n, int),
        additions=rng.choice([3.0, 2**20], n),
    )
    return Site(direction() * decades(-9, 9), offset, probe), sums, target


def column(arrays, i):
    return jax.tree.map(lambda array: array[..., i], arrays)


def exact_sums(sums):
    return formulas.Sums(*(real(getattr(sums, each.name)) for each in fields(formulas.Sums)))


def by_the_formulas(site, sums, target):
    span = np.linalg.norm(site.offset) * sums.nearest
    units = formulas.counts(sums.additions, len(target), span)
    return formulas.certificate(exact_sums(sums), *site, target, units)


def assert_no_more_is_claimed(proven, allowed):
    assert real(proven.error) >= allowed.error
    assert real(proven.low) <= allowed.low
    assert real(proven.high) >= allowed.high
    assert allowed.at_anchor or not proven.at_anchor
    assert allowed.off_foci or not proven.off_foci


@pytest.mark.parametrize(("d", "n"), [(2, 150), (60, 40)])
def test_from_the_same_sums_the_formulas_give_no_larger_bound_and_hardly_a_smaller(d, n):
    arguments = made_up(np.random.default_rng(d), d, n)
    proven, local = without_rounding(certificate, *arguments), 0
    for i in range(n):
        found, allowed = column(proven, i), by_the_formulas(*column(arguments, i))
        assert_no_more_is_claimed(found, allowed)
        assert real(found.high - found.low) <= 4 * (allowed.high - allowed.low)
        if found.off_foci and found.error < 0.01:
            local += 1
            assert real(found.error) <= 1.1 * allowed.error
    assert local > n / 5


def test_a_focus_is_claimed_only_once_its_weight_is_past_every_allowance():
    """The anchor's weight rises through the least that the formulas accept, after a long step."""
    n, ones = 41, np.ones(41)
    site = Site(np.zeros((2, n)), np.outer([0.12, 0], ones), np.zeros((2, n)))
    scatter = np.eye(2)[..., None] * ones / 2
    sums = Moments(site.offset, scatter, *[ones] * 8, additions=ones * 2**20)
    target, low, high = np.zeros((2, n)), 0.0, 1.0
    for _ in range(60):
        middle = (low + high) / 2
        one = column((site, sums._replace(anchor_weight=middle * ones), target), 0)
        low, high = (low, middle) if by_the_formulas(*one).at_anchor else (middle, high)
    sums = sums._replace(anchor_weight=low + np.r_[0, np.geomspace(1e-16, 1e-11, n - 1)])
    claimed = without_rounding(certificate, site, sums, target).at_anchor
    assert not claimed[0]
    assert claimed[-1]


def least_cautious(proven):
    """Of all that a device might compute, what claims most."""
    most = jax.tree.map(lambda each: each.most, proven)
    return most._replace(error=proven.error.least, high=proven.high.least)


def test_each_scalar_step_is_rounded_outward_by_enough(monkeypatch):
    """The sums and λ are exact here, and every budget but a length's is taken away."""
    length = formulas.counts(0, 2, 0).length
    monkeypatch.setattr(proof, "budgets", lambda *_: Budgets(length, -2.0, 0.0, -2.0, 0.0))
    monkeypatch.setattr(proof, "_least_eigenvalue", lambda probe, sums, units: probe[0])
    rng, zero = np.random.default_rng(0), np.zeros(4 * 30)
    anchor, offset, step, gradient = np.zeros((4, 2, 4, 30))
    some = rng.uniform(1, 2, (2, 30))
    # In turn, the error is all slope, all step and all rounding of the point; then y is near R.
    gradient[:, 0], step[:, 1], anchor[:, 2], gradient[:, 3] = some, some, some, some[:, :1]
    offset[:, 3] = 2 * some[:, :1] * (1 + np.arange(30) * 2.0**-52)
    anchor, offset, step, gradient = (x.reshape(2, -1) for x in (anchor, offset, step, gradient))
    site, one = Site(anchor, offset, np.ones_like(anchor)), zero + 1
    sums = Moments(gradient, np.eye(2)[..., None] * one, zero, one, *[zero] * 7)
    sums = sums._replace(weight=one * 2.0**-100, value=one * 99, nearest=one * 2.0**-90)
    with only_the_promise(proof):
        proven = least_cautious(on_any_device(certificate, site, sums, offset + step))
    for i in range(len(zero)):
        at, found = column(site, i), column(proven, i)
        given = (exact_sums(column(sums, i)), *at, at.offset + step[:, i], formulas.NO_ROUNDING)
        allowed = formulas.certificate(*given, curvature=1)
        assert allowed.error <= real(found.error) <= allowed.error * (1 + 1e-13)
        assert allowed.off_foci or not found.off_foci
    assert proven.off_foci[-1]


def judged(foci, site, target):
    return certificate(site, moments(foci, site, omit=False), target)


def assert_true_on_any_device(points, weights, offset, probe, target):
    site = Site(points[:, 0].T, offset, probe)
    proven = least_cautious(on_any_device(judged, PaddedFoci(points, weights), site, target))
    for i in range(len(points)):
        at = column(site, i)
        sums = formulas.true_sums(points[i], weights[i], *at)
        allowed = formulas.certificate(sums, *at, target[:, i], formulas.NO_ROUNDING)
        assert_no_more_is_claimed(column(proven, i), allowed)
    return proven


@pytest.mark.parametrize(("n", "k", "d"), [(24, 5, 2), (4, 201, 2), (8, 7, 14)])
def test_no_device_claims_more_than_the_true_sums_allow(n, k, d):
    """Foci mirror each other about a point, near which the iterate is. Two carry most weight."""
    rng = np.random.default_rng(k)
    half = rng.standard_normal((n, k // 2, d))
    points = np.concatenate([rng.standard_normal((n, 1, d)), half, -half], 1)
    weights = np.tile(np.r_[1e-20, [1, *[1e-3] * (k // 2 - 1)] * 2], (n, 1))
    offset = -points[:, 0].T + rng.standard_normal((d, n)) * 10.0 ** rng.uniform(-17, -5, n)
    step = rng.standard_normal((d, n)) * 10.0 ** rng.uniform(-17, -5, n) * (d == 2)
    points[::2] += 2.0**40 * rng.random((n // 2, 1, d))
    probe = unit(rng.standard_normal((d, n)))
    proven = assert_true_on_any_device(points, weights, offset, probe, offset + step)
    assert proven.off_foci.sum() >= n / 4


def test_a_flushed_weight_far_away_is_allowed_for_in_the_value():
    points = np.array([[[0, 0], [2.0**-120, 0], [0, 2.0**510]]])
    weights, zero = np.array([[2.0**-100, 2.0**-510, 2e-308]]), np.zeros((2, 1))
    assert assert_true_on_any_device(points, weights, zero, zero, zero).at_anchor.all()


def test_the_error_covers_an_anchor_that_widening_may_flush():
    """The value is zero, so the radius is all but nothing."""
    anchor, zero, one = np.full((2, 1), 1e-40, np.float32), np.zeros((2, 1)), np.ones(1)
    sums = Moments(zero, np.zeros((2, 2, 1)), 0 * one, one, one, *[0 * one] * 6)
    proven = on_any_device(certificate, Site(anchor, zero, zero), sums, zero)
    assert 2e-40 <= proven.error.least < 1e-30


def test_a_float32_weight_that_widening_may_flush_spoils_the_value():
    points, offset = np.tile(np.eye(2, dtype=np.float32), (2, 1, 1)), np.zeros((2, 2))
    foci = PaddedFoci(points, np.array([[1, 2e-38], [1, 1e-38]], np.float32))
    site = Site(points[:, 0].T, offset, offset)
    value = without_rounding(lambda *given: moments(*given, omit=False).value, foci, site)
    assert np.isnan(value).tolist() == [False, True]


def test_float64_is_given_up_just_where_the_slope_is_below_its_rounding_error():
    ones, zero = np.ones(2), np.zeros((2, 2))
    sums = Moments(np.array([[1e-15, 1e-13], [0, 0]]), zero[None] + zero[:, None], *[ones] * 9)
    sums, site = sums._replace(anchor_weight=0 * ones), Site(zero, zero + 1, zero)
    assert without_rounding(certificate, site, sums, site.offset).exhausted.tolist() == [
        True,
        False,
    ]


BEYOND_THE_RANGE = {
    "r": {"nearest": 2.0**129},
    "r in float32": {"nearest": 2.0**70, "anchor": np.float32(1)},
    "small W": {"weight": 2.0**-130, "anchor_weight": 2.0**-130},
    "large W": {"weight": 2.0**129},
    "V": {"value": 2.0**401},
    "C": {"trace": 2.0**-401},
    "small y": {"offset": 2.0**-402},
    "x": {"anchor": 2.0**400},
    "span": {"offset": 2.0**20},
}


@pytest.mark.parametrize("condition", BEYOND_THE_RANGE)
def test_nothing_is_claimed_unless_each_condition_of_the_guarantee_holds(condition):
    given = {"anchor": 1.0, "offset": 0.0} | dict.fromkeys(Moments._fields, 1.0)
    changed = given | BEYOND_THE_RANGE[condition]
    both = {name: np.array([given[name], changed[name]], type(changed[name])) for name in given}
    anchor, offset = (np.stack([both.pop(name)] * 2) for name in ("anchor", "offset"))
    sums = Moments(**both)._replace(gradient=np.ones((2, 2)), scatter=np.ones((2, 2, 2)) / 4)
    proven = without_rounding(certificate, Site(anchor, offset, offset), sums, offset)
    assert np.isfinite(proven.error).tolist() == [True, False]
    assert (proven.low[1], proven.high[1]) == (0, np.inf)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_pass_that_lands_on_a_focus_stays_finite(dtype):
    points, offset = np.array([[[0, 0], [1, 0]]], dtype), np.array([[1], [0]], dtype)

    def trace(foci, site):
        return moments(foci, site, omit=False).trace

    site = Site(points[:, 0].T, offset, offset)
    assert np.isfinite(without_rounding(trace, PaddedFoci(points, None), site)).all()


def test_the_distance_to_a_segment_leaves_room_for_any_order_of_addition():
    """Nothing is rounded here, and the segment's middle is nearer than its ends."""
    end = np.eye(1, 257)
    (bound,) = to_segment(1 - end, -end, end)
    assert 16 * (1 + 130 * U) <= bound < 16 * (1 + 1e-13)


def test_the_double_double_curvature_allows_for_the_quotient_of_b_and_c():
    """A made-up b of 64C outweighs the rest. It has 43 + 1 units, each twice, and C has 43."""
    with precision(200):
        at = from_sums(trace=1.0)
        at.sums = at.sums._replace(mixed=Pair.of(np.array([0, 64.0])))
        least = ends(at.curvature)[0]
    mixed = 64 * (1 + real(44 * U)) + 207 * U
    assert least <= (0.4 * 0.6 - mixed**2) * (1 + real(43 * U))


class Term(float):
    """A sum that knows the most additions that any of its terms has passed through."""

    def __add__(self, other):
        return Term(max(float(self), float(other)) + 1)


@pytest.mark.parametrize("count", [1, 2, 7, 64])
def test_merging_tiles_counts_every_addition(count):
    merged = merge([Moments(*[Term(9)] * 10, additions=9)] * count)
    assert merged.value == merged.additions <= 9 + np.ceil(np.log2(count))


def test_a_certificate_is_not_passed_off_as_one_about_another_focus():
    table = np.array([[0, 0, 1, 1, 1, 3, 0.0]]).T
    flushed = np.array([[3, 1e-40]])
    assert np.array_equal(verdict_of(table, lambda rows, index: flushed).point, flushed)
    with pytest.raises(AssertionError, match="another focus"):
        verdict_of(table, lambda rows, index: np.array([[3, 1e-30]]))
