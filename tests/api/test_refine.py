from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from mpmath import mp

import fermat_jax as fj
from tests.instances import KINDS, hard_instances
from tests.oracle import exact, truth


def assert_refined(points, weights, digits):
    refined = fj.refine(points, weights, digits=digits)
    answer = truth(points, weights, hint=list(map(float, refined.point)), bits=8 * digits + 300)
    assert answer.within(refined.point, refined.error)
    assert answer.value_between(*refined.value)
    assert (refined.unique, refined.focus >= 0) == (answer.unique, answer.at_focus)
    for text, a, b in zip(refined.point, *answer.ends, strict=True):
        if text != "0":
            last_digit = Fraction(10) ** (Decimal(text).adjusted() - digits + 1)
            assert abs(exact(text) - (a + b) / 2) + answer.slack <= last_digit


def test_each_case_to_forty_digits(case):
    assert_refined(case["points"], case["weights"], 40)


def test_fresh_instances_of_every_kind():
    rng = np.random.default_rng(0)
    for points, weights in zip(*hard_instances(rng, 2 * len(KINDS), 2), strict=True):
        assert_refined(points, weights, int(rng.integers(1, 60)))


def test_five_thousand_digits_match_a_closed_form():
    refined = fj.refine([[0, 0], [1, 0], [0, 1]], digits=5000)
    with mp.workdps(5100):
        true = exact((3 - mp.sqrt(3)) / 6)
    assert all(len(text) == 5002 for text in refined.point)
    assert abs(Fraction(Decimal(refined.point[0])) - true) <= Fraction(Decimal(refined.error))
    assert Decimal(refined.error) <= Decimal("2e-5000")


@pytest.mark.parametrize(("shift", "text"), [(0, "0"), (2.0**-40, "9.094947018E-13")])
def test_a_coordinate_at_or_near_zero(shift, text):
    assert fj.refine([[shift - 1, 0], [shift + 1, 0], [shift, 3]], digits=10).point[0] == text
