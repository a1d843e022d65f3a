"""The allowances in the bounds for several facilities.

Most inputs are such that nothing is rounded, so the whole of each stated count must show.
"""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from fermat_jax._arithmetic.interval import ends
from fermat_jax._proof.facilities import box_bound, claims, demand, halving, payments, regions
from fermat_jax._proof.facilities.demand import Demand, Siting
from fermat_jax._proof.facilities.payments import Hull, Payers, Payments, hull_of
from fermat_jax._proof.globe.surfaces import SPHERE
from fermat_jax._proof.verdict import bounded
from tests.allowances import LOWER, assert_covered_on_the_host
from tests.noisy_host import noisy, restart
from tests.worst_device import LONG, needs_long_double, on_any_device, only_the_promise

pytestmark = [pytest.mark.bounds, needs_long_double]

U = LONG(2.0**-53)
SMALLEST = 5e-324


def siting_of(points, weights=1.0, fixed=(), on_sphere=False):
    points = np.array(points, float)
    fixed = np.reshape(fixed, (-1, points.shape[1]))
    return Siting(points, np.broadcast_to(weights, len(points)), fixed, on_sphere)


def test_a_boxs_bound_covers_any_order_of_its_sum(monkeypatch):
    monkeypatch.setattr(box_bound, "payments", lambda paid, *_: Payments([paid], paid, paid))
    paid, zero = np.r_[1.1, np.full(99, 1e-9)], np.zeros(1)

    def bound(paid, zero):
        row = SimpleNamespace(depth=99, sums=lambda terms: [term.sum() for term in terms(paid)])
        return box_bound.in_flat_space(SimpleNamespace(row=lambda _: row), 0, ends(zero, zero))

    found = on_any_device(bound, paid, zero)
    assert found.bound.least >= LONG(paid).sum()
    assert found.is_finest.least


def test_a_box_within_its_blur_is_not_split():
    row = SimpleNamespace(depth=1, sums=lambda terms: [0.0] * 3)

    def is_finest(lo, hi):
        return box_bound.in_flat_space(
            SimpleNamespace(row=lambda _: row), 0, ends(lo, hi)
        ).is_finest

    assert on_any_device(is_finest, np.ones(1), np.ones(1) + 2.0**-52).most


def test_a_hulls_blur_covers_its_counts():
    flat = hull_of(np.array([1.0]), np.array([3.0]), False)
    assert flat.blur >= U * (1 + 2 * 2 + 2)
    point = hull_of(np.zeros(2), np.zeros(2), True)
    assert point.blur >= U * (62 + 60 + 48)
    assert point.radius >= 2.0**-200


@pytest.mark.parametrize("blur", [0.25, 2.0**40])
def test_a_site_may_be_anywhere_within_the_blur(blur):
    """The price is just the distance, so the focus pays all of the blur."""
    weight = np.random.default_rng(0).uniform(0.5, 1, 20)
    hull = Hull(np.zeros(1), np.zeros((1, 1)), np.float64(0.5), np.float64(blur))
    paid = payments.payments(Payers((np.ones(20),), weight, weight), hull, False)
    assert (paid.corners[0] >= LONG(weight) * blur * (1 + 5 * U)).all()


def test_no_weight_exceeds_the_true_one_in_any_order_or_is_too_light():
    found = Demand(siting_of(np.arange(201)[:, None] // 200, np.r_[np.full(200, 0.5), 2.0**-201]))
    assert 100 * (1 - 210 * U) < found.weights[0] <= 100 * (1 - 199 * U)
    assert found.weights[1] == 0


@pytest.mark.parametrize(
    ("d", "at", "apart"), [(1, 0.75, 2.0**-30), (256, 0, 2.0**-4), (1, 0, 1e-162)]
)
def test_the_limit_of_a_price_leaves_room_for_its_count(d, at, apart):
    """A square below the normal range may be rounded up by much."""
    points = np.array([[-0.75], [0], [0.75]]) * np.eye(1, d)
    place = 1 + (at > 0)
    found = Demand(siting_of(points, fixed=points[place] + 1.6 * apart))
    true = LONG((at + 1.6 * apart) - at) * d**0.5
    assert found.limit[place] <= max(true * (1 - (d / 2 + 4) * U) - 2 * at * U, 0)


def test_the_limit_on_the_sphere_allows_for_both_unit_vectors_and_for_the_arc():
    for degrees, units in ((1e-9, 0), (10, 3200)):
        found = Demand(siting_of([[0, 0]], fixed=[degrees, 0], on_sphere=True))
        assert found.limit[0] <= np.radians(LONG(degrees)) * (1 - units * U) - 2 * 48 * U


def test_a_price_is_finite_and_rounded_down():
    radii = np.r_[np.random.default_rng(1).random(19), np.inf]
    found = Demand(siting_of(np.arange(20)[:, None], 0.7))
    assert (found.prices(radii) <= LONG(found.weights) * np.minimum(radii, 2.0**100)).all()


@pytest.mark.parametrize(("k", "parts", "share"), [(50, 1, 0), (1, 50, 0.99), (1, 1, 0)])
@pytest.mark.parametrize("on_sphere", [False, True])
def test_the_least_cost_covers_its_rounding(k, parts, share, on_sphere, monkeypatch):
    monkeypatch.setattr(demand, "scale_down", lambda x, exponent: x)
    monkeypatch.setattr(demand, "float", lambda x: x, raising=False)
    found, rng = Demand(siting_of([[0, 0]], on_sphere=on_sphere)), np.random.default_rng(2)
    prices = rng.uniform(1, 2, (60, k))
    ceilings = prices.sum(1, keepdims=True) * (share + 1e-9) / 3 / parts * np.ones(parts)

    def costs(prices, ceilings):
        return [found.least_cost(p, 3, c) for p, c in zip(prices, ceilings, strict=True)]

    assert_covered_on_the_host(LOWER, costs, [demand], prices, ceilings)


def test_a_subnormal_least_cost_is_rounded_down():
    found = Demand(siting_of([[0], [0.5]], SMALLEST))
    assert found.least_cost(np.array([0.9]), 1, np.zeros(1)) == SMALLEST


@pytest.mark.parametrize(("d", "k", "blur"), [(1, 200, 0), (256, 2, 0), (1, 2, 2.0**-5)])
def test_the_halved_ceiling_leaves_room_for_its_counts(d, k, blur):
    """The second focus is at the distance 1 from the others, and pays little at any of them."""
    points, prices = np.zeros((k, d)), np.full(k, 2.0**-20 if k == 2 else 1.0)
    points[1], prices[1] = d**-0.5, 0.5
    weights = np.r_[9, 1, np.zeros(k - 2)]
    given = SimpleNamespace(points=points, weights=weights, blur=np.full(k, blur))
    prices[0] = 0.75
    cost = (1 - (d / 2 + 3) * U - 2 * blur) / 2
    needed = (LONG(prices).sum() - cost) * (1 + (k - 1) * U)
    assert needed <= halving.halved_ceiling(given, prices, np.arange(k)) <= needed * (1 + 1e-13)


def cost_of(siting, facility):
    medians = bounded(np.array([facility], float), np.zeros(1))
    return claims.appraised(siting, medians, np.zeros(len(siting.points), int)).upper


def test_a_cost_leaves_room_for_any_order_of_addition_and_for_delta():
    assert cost_of(siting_of(np.ones((200, 1))), [0]) >= 200 * (1 + 199 * U)
    assert cost_of(siting_of(np.full((1, 256), 2.0**-4)), np.zeros(256)) >= 1 + 130 * U
    near = siting_of([[1e-9, 0]], on_sphere=True)
    assert cost_of(near, [0, 0]) >= np.radians(1e-9) * SPHERE.a + 0.99e-7


def test_a_subnormal_cost_is_rounded_up():
    cost = cost_of(siting_of(np.full((9, 2), [1e-9, 0]), SMALLEST, on_sphere=True), [0, 0])
    assert Fraction(cost) >= 9 * Fraction(SMALLEST) * Fraction(1, 10**4)
    metres = np.radians(2.2e-5) * SPHERE.a
    cost = cost_of(siting_of(np.full((9, 2), [2.2e-5, 0]), SMALLEST, on_sphere=True), [0, 0])
    assert cost / SMALLEST >= 9 * metres > 22


def test_the_first_region_holds_every_focus_with_a_unit_to_spare():
    found = Demand(siting_of([[-0.75], [0], [0.75]]))
    found.points = noisy(found.points)
    restart()
    with only_the_promise(regions):
        roots = [root for _ in range(20) for root in regions._roots(found, np.arange(3))]
    assert max(root.lo[0] for root in roots) <= -0.75 * (1 + U)
    assert min(root.hi[0] for root in roots) >= 0.75 * (1 + U)
