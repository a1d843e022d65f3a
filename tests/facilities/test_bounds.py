"""The inequalities of the lower bound, on the host, against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest

from fermat_jax._proof.facilities.claims import Appraisal, appraised, floor_by_halving
from fermat_jax._proof.facilities.demand import Demand, Siting
from fermat_jax._proof.facilities.halving import halved_ceiling
from fermat_jax._proof.facilities.payments import Hull, Payers, arctangent_below, hull_of, payments
from fermat_jax._proof.facilities.regions import regions_of
from fermat_jax._proof.globe.surfaces import SPHERE
from fermat_jax._proof.verdict import bounded
from tests.facilities import oracle
from tests.facilities.instances import question
from tests.worst_device import needs_long_double, on_any_device, rational

pytestmark = pytest.mark.bounds


def demand_of(points, weights=None, fixed=(), on_sphere=False):
    points = np.array(points, float)
    weights = np.ones(len(points)) if weights is None else np.array(weights, float)
    return Demand(Siting(points, weights, np.reshape(fixed, (-1, points.shape[1])), on_sphere))


def test_the_rational_function_lies_under_the_arctangent():
    """Cleared of fractions, the stated identity has degree 12, so 15 points prove it."""
    for z in map(Fraction, range(1, 16)):
        y = z * z
        bottom = 1155 + 1575 * y + 525 * y**2 + 25 * y**3
        top = arctangent_below(z) * bottom
        assert top == z * (1155 + 1190 * y + 231 * y**2)
        rise, bottom_rise = 1155 + 3570 * y + 1155 * y**2, z * (3150 + 2100 * y + 150 * y**2)
        assert bottom**2 - (1 + y) * (rise * bottom - top * bottom_rise) == 6400 * z**12


@pytest.mark.parametrize("d", [1, 2, 3])
def test_no_site_in_a_box_is_paid_more_than_a_corner(d):
    rng = np.random.default_rng(d)
    for _ in range(150):
        size = 10.0 ** rng.uniform(-17, 0)
        lo = rng.uniform(-1, 1, d) * rng.choice([1, size])
        hi = lo + size
        focus = lo + rng.normal(size=d) * rng.choice([size, 1])
        # The true focus is half a unit from the stored one.
        true = [Fraction(x) * (1 + Fraction(int(rng.choice([-1, 1])), 2**54)) for x in focus]
        weight = rng.uniform(0.5, 1)
        price = weight * np.linalg.norm(focus - lo) * rng.choice([0.999, 1, 1.001, 3])
        paid = payments(
            Payers(tuple(focus[:, None]), np.array([weight]), np.array([price])),
            hull_of(lo, hi, False),
            False,
        )
        earned = Fraction(price) - Fraction(weight) * oracle.distance(np.clip(focus, lo, hi), true)
        assert earned <= Fraction(np.max(paid.corners))
        assert earned <= Fraction(paid.whole[0])


def test_no_direction_in_a_cell_is_paid_more_than_a_corner():
    rng = np.random.default_rng(0)
    for _ in range(300):
        size = 10.0 ** rng.uniform(-15, 0)
        lo = rng.uniform(-1, 1 - size, 2)
        site = np.r_[lo + size * rng.choice([0, 1, rng.random()], 2), 1]
        near = site * rng.choice([1, 1, -1]) + rng.normal(size=3) * rng.choice([size, 0.1, 10])
        place = SPHERE.places(near[None] / np.linalg.norm(near))
        apart = oracle.angle(site.tolist(), oracle.unit_vector(place[0]))
        price = float(apart) * rng.choice([1, 1.001, 2])
        paid = payments(
            Payers(tuple(SPHERE.unit_vectors(place).T), np.ones(1), np.array([price])),
            hull_of(lo, lo + size, True),
            True,
        )
        assert Fraction(price) - apart <= Fraction(np.max(paid.corners))


@needs_long_double
@pytest.mark.parametrize("on_sphere", [False, True])
def test_the_pad_covers_the_worst_device(on_sphere):
    """At a corner that lies straight towards the focus, where the inequality itself is exact."""
    rng = np.random.default_rng(0)
    points = rng.normal(size=(200, 3))
    points[:, 1:] *= 10.0 ** rng.uniform(-3, 0, (200, 1))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    centre, weights = np.array([1.0, 0, 0]), rng.uniform(0.5, 1, 200)
    chords = [oracle.distance(centre, point) for point in points]
    apart = [oracle.arc(chord) for chord in chords] if on_sphere else chords
    prices = weights * np.array(apart, float) * 1.001
    hull = Hull(centre, np.zeros((1, 3)), np.float64(1e-9), np.float64(0))
    (paid,) = on_any_device(
        lambda *given: payments(*given, on_sphere).corners,
        Payers(tuple(points.T), weights, prices),
        hull,
    )
    for least, price, weight, length in zip(paid.least, prices, weights, apart, strict=True):
        assert Fraction(price) - Fraction(weight) * length <= rational(least)


@needs_long_double
def test_no_rounding_of_a_payment_is_negative():
    """The test of a term's sign may see another rounding of it than the one that is kept."""
    hull = Hull(np.zeros(1), np.zeros((1, 1)), np.float64(0.1), np.float64(0))
    prices = 0.7 * 0.3 * (1 - np.arange(0, 512, 4) * 2.0**-53)
    payers = Payers((np.full(128, 0.3),), np.full(128, 0.7), prices)
    (paid,) = on_any_device(lambda *given: payments(*given, False).corners, payers, hull)
    assert paid.most[-1] == 0 < paid.least[0]
    assert (paid.least >= 0).all()


@pytest.mark.parametrize("on_sphere", [False, True])
def test_the_excess_on_a_box_falls_with_the_square_of_its_size(on_sphere):
    """Round the median of foci that all pay, where a bound of first order would be useless."""
    turns = 2 * np.pi * np.arange(5) / 5
    ring = np.sin(0.5) * np.c_[np.cos(turns), np.sin(turns)]
    points = np.c_[ring, np.full(5, np.cos(0.5))] if on_sphere else ring
    payers = Payers(tuple(points.T), np.ones(5), np.ones(5))
    most = 5 * (1 - (0.5 if on_sphere else np.sin(0.5)))
    for size in (1e-2, 1e-4):
        paid = payments(payers, hull_of(np.zeros(2), np.full(2, size), on_sphere), on_sphere)
        assert 0 <= np.sum(paid.corners, 1).max() - most <= 10 * size**2


@pytest.mark.parametrize("on_sphere", [False, True])
def test_every_site_is_in_a_region_that_lists_all_who_pay_it(on_sphere):
    rng = np.random.default_rng(0)
    demand = demand_of(rng.uniform(-90, 90, (1500, 2)) * (2, 1), on_sphere=on_sphere)
    radii = rng.uniform(0.01, 0.1, len(demand))
    regions = regions_of(demand, demand.prices(radii))
    assert max(len(region.foci) for region in regions) <= 256
    sites = demand.points[rng.permutation(len(demand))[:100]]
    for site in sites:
        paying = np.flatnonzero(np.linalg.norm(demand.points - site, axis=1) < 0.99 * radii)
        holders = []
        for region in regions:
            at = site @ region.turn
            if not on_sphere or at[2] > 0:
                at = at[:2] / at[2] if on_sphere else at
                holders += [region] * bool(((region.lo <= at) & (at <= region.hi)).all())
        assert holders
        assert all(set(paying) <= set(region.foci) for region in holders)


@pytest.mark.parametrize("seed", range(56))
def test_no_price_exceeds_what_the_focus_pays_at_a_fixed_facility(seed):
    asked = question(seed)
    asked = asked._replace(fixed=np.r_[asked.fixed, asked.points[-1:] * (1 - 2.0**-30)])
    demand = asked.demand()
    prices = demand.prices(np.full(len(demand), np.inf))
    paid = [Fraction(0)] * len(demand)
    for row, place in zip(demand.rows, demand.place, strict=True):
        apart = min(oracle.distance(asked.points[row], f, asked.on_sphere) for f in asked.fixed)
        paid[place] += Fraction(asked.weights[row]) * apart
    for i, owed in enumerate(paid):
        alone = demand.least_cost(np.where(np.arange(len(demand)) == i, prices, 0), 1, np.zeros(1))
        assert Fraction(alone) <= owed
    if asked.kind in ("uniform", "world"):
        assert demand.least_cost(prices, 1, np.zeros(1)) >= 0.98 * sum(paid)


def test_the_bound_is_rounded_down_where_its_terms_cancel():
    rng = np.random.default_rng(0)
    demand = demand_of([[0], [0.75]], [0.75, 0.75])  # Its units are the caller's.
    for _ in range(200):
        prices, count = rng.random(rng.integers(1, 300)), int(rng.integers(1, 9))
        ceilings = np.full(3, prices.sum() / count / 3 * (1 - 10.0 ** rng.uniform(-15, 0)))
        exact = sum(map(Fraction, prices)) - count * sum(map(Fraction, ceilings))
        bound = demand.least_cost(prices, count, ceilings)
        assert exact - Fraction(1, 10**10) <= Fraction(bound) <= max(exact, 0)


def test_halving_is_exact_midway_between_two_foci():
    rng = np.random.default_rng(0)
    for _ in range(100):
        demand = demand_of(rng.normal(size=(2, 6)))
        apart = oracle.distance(*demand.points)
        prices = np.full(2, float(apart) * 0.26)
        midway = 2 * Fraction(prices[0]) - Fraction(demand.weights[0]) * apart / 2
        assert midway <= Fraction(halved_ceiling(demand, prices, np.arange(2))) <= midway + 1e-13


def test_a_focus_in_two_parts_gets_no_price():
    demand, both = demand_of(np.eye(4)), np.arange(4)
    assert floor_by_halving(demand, 1, [(both, np.full(4, 0.3))]).cost > 0
    assert floor_by_halving(demand, 1, [(both, np.full(4, 0.3))] * 2).cost == 0


@pytest.mark.parametrize("seed", range(56))
def test_the_cost_of_any_assignment_is_bounded_closely(seed):
    asked, rng = question(seed), np.random.default_rng(seed)
    siting = asked.demand().siting
    points = siting.points[:2] * (1 - 2.0**-20)
    assignment = rng.integers(2 + len(asked.fixed), size=len(asked.points))
    upper = appraised(siting, bounded(points, np.full(2, np.inf)), assignment).upper
    facilities = np.r_[points, siting.fixed]
    paid = oracle.cost(asked.points, asked.weights, facilities, assignment, asked.on_sphere)
    slack = Fraction(asked.weights.sum()) * asked.on_sphere / 10**6
    assert paid <= Fraction(upper) <= paid * (1 + Fraction(1, 10**13)) + slack


def test_the_gap_is_rounded_up():
    for lower in np.random.default_rng(0).random(200) * 3:
        gap = Appraisal(None, None, lower, 3.0).gap
        assert np.nextafter(gap, 0) < 1 - Fraction(lower) / 3 <= gap
    assert [Appraisal(None, None, 0.0, upper).gap for upper in (0, 1, np.inf)] == [0, 1, 1]
