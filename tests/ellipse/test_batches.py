"""`fj.ellipse` on batches, lists and groups."""

import numpy as np
import pytest

import fermat_jax as fj
from fermat_jax._subdivision import tiles
from tests import ellipse_oracle as oracle

RANDOM = np.random.default_rng(3)
CLOUDS = [RANDOM.normal(size=(k, 2)) * size + 5 * size for k, size in [(3, 1), (7, 1e-9), (1, 1e9)]]
WEIGHTS = [RANDOM.lognormal(size=len(cloud)) for cloud in CLOUDS]
RADII = np.array([[20, 30], [40e-9, 60e-9], [1e9, 2e9]])


@pytest.mark.parametrize("method", ["auto", "sub"])
def test_each_instance_of_a_list_gets_its_own_curves(method):
    found = fj.ellipse(CLOUDS, WEIGHTS, radius=RADII, eps=RADII / 100, method=method)
    assert [[curve.radius for curve in curves] for curves in found] == RADII.tolist()
    for curves, points, weights in zip(found, CLOUDS, WEIGHTS, strict=True):
        for curve in curves:
            oracle.confirm(curve, points, weights)
            assert curve.certified


def test_groups_come_in_sorted_order_with_their_labels():
    labels = np.repeat(["b", "a"], [3, 7])
    order = np.random.default_rng(0).permutation(10)
    points = np.r_[CLOUDS[0], CLOUDS[1] * 1e9]
    curves = fj.ellipse(points[order], excess=0.1, eps=0.01, groups=labels[order])
    assert [curve.group for curve in curves] == ["a", "b"]
    for curve in curves:
        oracle.confirm(curve, points[labels == curve.group])


def test_a_batch_keeps_its_shape_and_each_instance_its_own_history():
    points = RANDOM.normal(size=(2, 2, 4, 2)) + 100 * np.arange(4).reshape(2, 2, 1, 1)
    found = fj.ellipse(points, excess=0.2, eps=0.1, method="sub", history=True)
    for index in np.ndindex(2, 2):
        curve = found[index[0]][index[1]]
        oracle.confirm(curve, points[index])
        assert abs(curve.history.corners() - points[index].mean(0)).max() < 10
    assert fj.ellipse(np.zeros((0, 4, 2)), radius=1) == []


def test_instances_and_radii_share_their_launches(monkeypatch):
    launches, launch = [], tiles.launch
    monkeypatch.setattr(tiles, "launch", lambda *given: launches.append(1) or launch(*given))
    fj.ellipse(RANDOM.normal(size=(8, 5, 2)), excess=[0.1, 0.2, 0.3], eps=1e-3)
    assert len(launches) < 3 * 24  # A curve alone takes about 20.


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"radius": 1e-7}, "instance 0: radius 1e-07 must exceed the Fermat radius"),
        ({"excess": 0.1}, "instance 2: the Fermat radius is 0"),
        ({"radius": RADII[:2]}, r"radius has shape \(2, 2\), but must fit \(3, 2\)"),
        ({"radius": RADII, "eps": RADII * [1, -1]}, r"eps\[0, 1\] must be positive"),
        ({"radius": 9, "weights": [None, [1] * 6 + [-1], None]}, "instance 1, row 6"),
    ],
)
def test_a_refusal_names_the_instance(options, message):
    with pytest.raises(ValueError, match=message):
        fj.ellipse(CLOUDS, **options)
