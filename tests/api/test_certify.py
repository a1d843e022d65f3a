import numpy as np
import pytest

import fermat_jax as fj
from tests.instances import KINDS, hard_instances
from tests.oracle import truth


@pytest.mark.usefixtures("on_each_backend")
def test_the_postgis_manuals_answer():
    bound = fj.certify([[10, 10], [10, 40], [40, 10], [190, 190]], candidate=[25.01778] * 2)
    assert bound == pytest.approx(0.01778 * 2**0.5, rel=1e-6)


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.usefixtures("on_each_backend")
def test_bounds_are_true_and_within_twice_the_distance(d):
    rng = np.random.default_rng(d)
    points, weights = hard_instances(rng, 5 * len(KINDS), d)
    ours = fj.solve(points, weights)
    away = 10.0 ** rng.uniform(-9, 9, len(points))
    candidates = ours.point + (ours.eps * away)[:, None] * rng.standard_normal(ours.point.shape)
    bounds = fj.certify(points, weights, candidate=candidates)
    for i, bound in enumerate(bounds):
        answer = truth(points[i], weights[i], hint=ours.point[i])
        assert answer.within(candidates[i], bound)
        distance = answer.distance(candidates[i])
        if distance > max(1e-3 * ours.eps[i], 1e-15 * abs(ours.point[i]).sum(), 1e-321):
            assert bound <= 2 * distance


@pytest.mark.usefixtures("on_each_backend")
def test_any_point_of_an_optimal_segment_is_an_answer():
    bounds = fj.certify([[[0, 0], [8, 4]]] * 3, candidate=[[8, 4], [1, 0.5], [-3, -4]])
    assert bounds[0] == 0
    assert bounds[1] < 1e-14
    assert bounds[2] == pytest.approx(5)


@pytest.mark.usefixtures("on_each_backend")
def test_groups_and_empty_instances():
    points = [[0, 0], [np.nan, 1], [5, 5]]
    bounds = fj.certify(
        points, candidate=[[3, 4], [np.nan] * 2, [5, 5]], groups=[0, 1, 2], nan_policy="omit"
    )
    assert bounds.tolist() == pytest.approx([5, np.inf, 0])
