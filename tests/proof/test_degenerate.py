"""Collinear, duplicated and exactly balanced foci."""

import jax
import numpy as np
import pytest

import fermat_jax as fj
from fermat_jax._proof.point.balls import BallFoci
from fermat_jax._proof.point.collinear import line_axis
from fermat_jax._proof.point.radicals import on_boundary
from fermat_jax._proof.point.ties import tied_partner
from tests.judge import assert_true, false_claims


@pytest.mark.usefixtures("on_each_backend")
def test_a_tie_gives_the_ends_and_the_middle():
    solution = fj.solve([[0, 0], [1, 2], [4, 8], [9, 18]])
    assert (solution.unique, solution.error, solution.route) == (False, 0, fj.Route.EXACT)
    assert solution.point.tolist() == [2.5, 5]
    assert solution.ends.tolist() == [[1, 2], [4, 8]]


@pytest.mark.parametrize(
    ("weights", "focus"),
    [
        ([0.1, 0.2, 0.1 + 0.2], 2),  # the rounded sum is the larger
        ([0.1, 0.2, 0.3], 1),
        ([1e300, 5e-324, 1e300], 1),
        ([1, 0, 1], -1),
    ],
)
@pytest.mark.usefixtures("on_each_backend")
def test_weights_on_a_line_are_compared_exactly(weights, focus):
    assert fj.solve([[0, 0], [1, 3], [2, 6]], weights).focus == focus


@pytest.mark.usefixtures("on_each_backend")
def test_one_ulp_off_the_line_is_no_tie():
    points = [[0, 0], [1, 1], [2, np.nextafter(2, 3)], [3, 3]]
    solution = fj.solve(points)
    assert solution.unique
    assert solution.certified
    assert false_claims(points, None, solution) == []


@pytest.mark.parametrize(("k", "d"), [(6, 2), (6, 900), (3000, 3)])
def test_collinearity_is_decided_in_the_last_bit_of_the_last_focus(k, d):
    rng = np.random.default_rng(0)
    line = np.ldexp(rng.random((k, 1)), rng.integers(-300, 300, (k, 1))) * 2.0 ** rng.integers(
        0, 9, d
    )
    line[:, 0] = 7
    bent, weights = line.copy(), np.ones((3, k))
    bent[-1, 0], weights[2, -1] = np.nextafter(7, 8), 0
    assert line_axis(np.stack([line, bent, bent]), weights).tolist() == [1, -1, 1]


@pytest.mark.usefixtures("on_each_backend")
def test_zeros_of_either_sign_are_one_place_and_a_subnormal_is_another():
    points = [[[0.0, 1], [-0.0, 1], [5, 5]], [[0.0, 1], [5e-324, 1], [5e-324, 1]]]
    solution = fj.solve(points)
    assert solution.point.tolist() == [[0, 1], [5e-324, 1]]
    assert_true(points, None, solution)


@pytest.mark.usefixtures("on_each_backend")
def test_equal_foci_have_a_value_of_exactly_zero():
    assert fj.solve([[3, 4]] * 5).value.tolist() == [0, 0]


@pytest.mark.usefixtures("on_each_backend")
def test_a_subnormal_weight_still_counts():
    assert (
        false_claims([[0, 0], [3, 4]], [1, 5e-324], fj.solve([[0, 0], [3, 4]], [1, 5e-324])) == []
    )


def test_the_device_reports_true_ties_only():
    a, b, c, gone = [0, 0], [1, 2], [2, 4], [np.nan, 0]
    cases = [
        ([a, b, gone, gone], [1, 1, 1, 1], 1),
        ([a, a, b, b], [3, 3, 3, 3], 2),
        ([a, c, b, gone], [2, 0, 2, 1], 2),
        ([a, b, b, gone], [1, 1, 1, 1], -1),
        ([a, a, b, c], [1, 1, 1, 1], -1),
        ([a, b, gone, gone], [1, np.nextafter(1, 2), 1, 1], -1),
        ([a, b, b, gone], [1, 1, 5e-324, 1], -1),
        ([a, a, a, a], [1, 1, 1, 1], -1),
    ]
    points, weights, partners = map(np.array, zip(*cases, strict=True))
    with jax.enable_x64(True):
        found = jax.jit(tied_partner, static_argnames="omit")(
            points, weights, 0 * partners, omit=True
        )
    assert found.tolist() == partners.tolist()


@pytest.mark.parametrize(
    ("points", "weights"),
    [
        ([[1, 1], [0, 0], [0, 1], [2, 2]], [1, 1, 1, 1]),  # unlike radicals cancel
        ([[0, 0], [3, 0], [0, 7]], [5, 3, 4]),
        ([[0, 0, 0], [1, 1, 0], [-1, 0, 1]], [1, 1, 1]),  # 120 degrees, exactly
        ([[0, 0], [1, 1], [1, -1], [0, 2], [0, 3]], [1.5, 1, 1, 0.25, 0.25]),
    ],
)
@pytest.mark.usefixtures("on_each_backend")
def test_a_focus_exactly_on_the_boundary_is_the_answer(points, weights):
    points, weights = np.array(points, float), np.array(weights, float)
    assert fj.solve(points, weights).focus == 0
    assert on_boundary(BallFoci(points, weights), 0)
    weights[0] = np.nextafter(weights[0], 0)
    assert not on_boundary(BallFoci(points, weights), 0)
    assert fj.solve(points, weights).focus != 0


@pytest.mark.usefixtures("on_each_backend")
def test_a_focus_that_is_optimal_by_a_subnormal_is_found():
    solution = fj.solve([[1, 2.0**-1070], [-1, 0], [0, 0], [0, -1]])
    assert (solution.focus, solution.error) == (2, 0)
