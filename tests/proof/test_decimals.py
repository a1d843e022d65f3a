"""Printed bounds are true as printed, by exact rational arithmetic."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from fermat_jax._proof.decimals import agreed, enclosure, error_at, per_weight, scaled, shortened


def test_shortened_numbers_never_claim_more_than_is_proven():
    rng = np.random.default_rng(0)
    for scale in 10.0 ** rng.integers(-290, 290, 300):
        point = (scale * rng.standard_normal(3)).tolist()
        eps = scale * 10 ** rng.uniform(-16, 1)
        error = eps * rng.uniform(0, 0.7)
        shown, bound = shortened(point, error, eps)
        moved = sum((Fraction(s) - Fraction(x)) ** 2 for s, x in zip(shown, point, strict=True))
        assert Fraction(error) <= Fraction(bound) <= Fraction(eps)
        assert moved <= (Fraction(bound) - Fraction(error)) ** 2
        low, high = map(Decimal, enclosure(error, eps).strip("[]").split(", "))
        assert error * (1 - 1e-6) < low <= Decimal(error) < Decimal(eps) <= high < eps * (1 + 1e-6)


def test_a_moved_point_pays_for_the_move_however_small():
    assert error_at(["1"], [1.0], 0.25) == "0.25"
    assert error_at([np.nextafter(1, 2)], [1.0], 0.25) == "0.26"
    assert error_at([1e-300], [0.0], 0.25) == "0.26"
    assert error_at(["0.1"], [0.1], 0.0) == "5.6e-18"
    assert error_at([np.nan], [1.0], 0.25) == "inf"


@pytest.mark.parametrize(
    ("lower", "upper", "text"),
    [
        (1.23456, 1.23457, "1.235"),
        (1.2344, 1.2346, "1.23"),
        (1.23, 1.24, "[1.229, 1.240]"),
        (0.0, np.inf, "[0, inf]"),
        (0.0, 0.0, "0"),
    ],
)
def test_only_digits_that_both_bounds_share_stand_alone(lower, upper, text):
    assert agreed(lower, upper, 4) == text


def test_a_change_of_unit_is_exact():
    bounds = [5e-324, 0.1]
    assert [Fraction(x) * 10**6 for x in scaled(bounds, -6)] == list(map(Fraction, bounds))


@pytest.mark.parametrize("small", [0.999 * 2.0**-53, 1.001 * 2.0**-53])
def test_a_mean_allows_for_a_sum_that_rounds_one_way_every_time(small):
    weights = [1.0] + [small] * 1000
    total = 0.0
    for weight in weights:
        total += weight
    lower, upper = map(Fraction, per_weight([3.0, 3.0], total, len(weights)))
    assert lower <= 3 / sum(map(Fraction, weights)) <= upper < lower * (1 + Fraction(1, 10**12))


def test_a_sum_that_overflows_bounds_no_mean():
    assert agreed(*per_weight([1.0, 2.0], np.inf, 2), 4) == "[0, inf]"
