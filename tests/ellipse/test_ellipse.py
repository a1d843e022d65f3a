"""`fj.ellipse`, judged exactly by closed forms and by an independent oracle."""

import re
from dataclasses import replace
from fractions import Fraction

import jax
import numpy as np
import pytest
import shapely

import fermat_jax as fj
from fermat_jax._ellipse import quadtree
from fermat_jax._proof.curves import enclosure
from fermat_jax.soft import Fate
from tests import ellipse_oracle as oracle

TRIANGLE = [[0.0, 0.0], [4.0, 0.0], [0.0, 3.0]]
OBTUSE = [[0, 0], [1, 0], [-0.5, 0.75**0.5]]
SCATTER = np.random.default_rng(7).normal(size=(6, 2))

both_methods = pytest.mark.parametrize("method", ["auto", "sub"])


def extent(curve):
    return np.ptp(curve.outer, axis=0).max()


def coarse(points, weights=None, *, method, **size):
    """A curve with few enough vertices for the oracle."""
    share = {"auto": 1e-3, "sub": 1e-2}[method]
    width = extent(fj.ellipse(points, weights, eps=1e308, **size))
    return fj.ellipse(points, weights, eps=share * width, method=method, **size)


@pytest.mark.parametrize(
    ("points", "weights", "radius", "a", "b"),
    [([[0, 0]], [4], 12, 3, 3), ([[-3, 0], [3, 0]], None, 10, 5, 4)],
    ids=["circle", "ellipse"],
)
@both_methods
def test_closed_forms_lie_between_the_polygons(points, weights, radius, a, b, method):
    curve = fj.ellipse(points, weights, radius=radius, method=method)
    inner, outer = oracle.rational(curve.inner), oracle.rational(curve.outer)
    assert oracle.is_convex(inner)
    assert oracle.is_convex(outer)
    assert all((x / a) ** 2 + (y / b) ** 2 <= 1 for x, y in inner)
    for p, q in oracle.edges(outer):
        # The ellipse reaches √((a·nx)² + (b·ny)²) in the direction n of the edge's normal.
        nx, ny = q[1] - p[1], p[0] - q[0]
        height = nx * p[0] + ny * p[1]
        assert height > 0
        assert (a * nx) ** 2 + (b * ny) ** 2 <= height**2
    low, high = curve.area.tolist()
    assert low < oracle.mp.pi * a * b < high
    assert high - low < 2 * np.pi * a * curve.error
    assert curve.certified
    assert curve.eps == pytest.approx({"auto": 1e-6, "sub": 1e-3}[method] * 2 * a, rel=0.01)


@both_methods
def test_error_bounds_the_distance_to_a_circle_and_is_not_far_above_it(method):
    curve = fj.ellipse([[0, 0]], radius=1, eps=0.01, method=method)
    sides = oracle.edges(oracle.rational(curve.inner))
    nearest = min(oracle.square_distance((0, 0), p, q) for p, q in sides)
    farthest = max(x * x + y * y for x, y in oracle.rational(curve.outer))
    error = Fraction(curve.error)
    assert (1 - error) ** 2 <= nearest
    assert (1 + error / 3) ** 2 <= farthest <= (1 + error) ** 2


@pytest.mark.parametrize("seed", range(8))
@both_methods
def test_oracle_confirms_random_weighted_foci(seed, method):
    random = np.random.default_rng(seed)
    k = random.integers(3, 12)
    points = random.normal(size=(k, 2)) @ random.normal(size=(2, 2)) + random.normal(size=2)
    weights = random.lognormal(size=k)
    curve = coarse(points, weights, excess=10 ** random.uniform(-4, 1), method=method)
    oracle.confirm(curve, points, weights)
    assert curve.certified


HARD = {
    "corner at a focus": (TRIANGLE, None, {"radius": 9}),
    "sharp corner": ([[0, 0], [1, 0]], [1, 1.001], {"radius": 1.001}),
    "optimum at a focus": (TRIANGLE, [5, 1, 1], {"excess": 1e-6}),
    "optimum on the verge of a focus": (OBTUSE, None, {"excess": 1e-10}),
    "barely above the optimum": (SCATTER, None, {"excess": 1e-15}),
    "collinear": ([[0, 0], [1, 2], [3, 6], [7, 14]], None, {"excess": 0.01}),
    "sliver": ([[0, 0], [3, 4]], None, {"excess": 1e-10}),
    "one ulp above a segment": ([[0, 0], [3, 4]], None, {"radius": np.nextafter(5, 6)}),
    "map offset": (SCATTER * 10 + [5e5, 6e6], None, {"excess": 1e-6}),
    "huge": (SCATTER * 1e300, None, {"excess": 0.05}),
    "tiny": (SCATTER * 1e-300, None, {"excess": 0.05}),
    "subnormal": ([[0, 0]], None, {"radius": 1e-318}),
    "huge weights": (SCATTER * 1e-200, [1e300] * 6, {"excess": 0.05}),
    "weights of every size": (SCATTER, [1, 1e-320, 1e-200, 1e-9, 1, 1], {"excess": 0.05}),
    "far outlier": ([*SCATTER, [1e12, 1e12]], None, {"excess": 1e-12}),
    "far focus of no weight": ([*TRIANGLE, [1e308, 0]], [1, 1, 1, 0], {"excess": 0.05}),
    "duplicates": (TRIANGLE * 2 + [[4, 0]], None, {"excess": 0.05}),
    "all foci equal": ([[2, 3]] * 3, None, {"radius": 1}),
    "vast radius": (TRIANGLE, None, {"radius": 1e250}),
}


@pytest.mark.parametrize("name", HARD)
@both_methods
def test_oracle_confirms_hard_curves(name, method):
    points, weights, size = HARD[name]
    curve = coarse(points, weights, method=method, **size)
    oracle.confirm(curve, points, weights)
    assert curve.certified


def test_oracle_notices_each_kind_of_false_claim():
    curve = fj.ellipse(TRIANGLE, radius=9, eps=0.01)
    for wrong in (
        replace(curve, radius=8.99),
        replace(curve, radius=9.01),
        replace(curve, error=curve.error * 0.99),
        replace(curve, inner=curve.inner[::-1]),
        replace(curve, area=curve.area * 0.999),
    ):
        with pytest.raises(AssertionError):
            oracle.confirm(wrong, TRIANGLE)


def test_a_thousand_foci_need_under_ten_thousand_vertices():
    points = np.random.default_rng(0).normal(size=(1000, 2))
    curve = fj.ellipse(points, excess=0.05)
    assert curve.certified
    assert curve.eps < 1.1e-6 * extent(curve)
    assert max(len(curve.inner), len(curve.outer)) < 10_000
    phi = oracle.Phi(points)
    assert all(phi(*vertex) <= curve.radius for vertex in curve.inner[::800].tolist())
    assert all(phi.stays_above(curve.radius, *e) for e in oracle.edges(curve.outer.tolist())[::800])


def test_vertices_grow_with_the_root_of_precision_and_boxes_in_proportion():
    few, many = (len(fj.ellipse(TRIANGLE, radius=10, eps=eps).outer) for eps in (1e-4, 1e-6))
    assert 5 < many / few < 20
    few, many = (
        len(fj.ellipse(TRIANGLE, radius=10, eps=eps, method="sub", history=True).history.fate)
        for eps in (0.08, 0.01)
    )
    assert 4 < many / few < 16


@both_methods
def test_several_radii_come_back_in_order_each_with_its_eps(method):
    curves = fj.ellipse(TRIANGLE, radius=[12, 7, 7.01], eps=[0.1, 0.02, 0.2], method=method)
    assert [(c.radius, c.eps) for c in curves] == [(12, 0.1), (7, 0.02), (7.01, 0.2)]
    for curve in curves:
        oracle.confirm(curve, TRIANGLE)
        assert curve.certified


@pytest.mark.parametrize(("offset", "accuracy"), [(0, 1e-15), (1e12, 1e-12), (2.0**50, 1e-12)])
def test_excess_is_relative_to_the_fermat_radius(offset, accuracy):
    """Far from the origin, no float64 point comes near that radius."""
    (curve,) = fj.ellipse(np.add(TRIANGLE, offset), excess=[0.05], eps=1)
    assert curve.excess == 0.05
    assert curve.radius == pytest.approx(1.05 * (25 + 12 * 3**0.5) ** 0.5, rel=accuracy, abs=0)
    oracle.confirm(curve, np.add(TRIANGLE, offset))


def test_history_is_a_smooth_subdivision_whose_kept_leaves_cover_every_curve():
    curves = fj.ellipse([[0, 0]], radius=[1, 1.1], eps=[0.4, 0.04], method="sub", history=True)
    history = curves[0].history
    assert history is curves[1].history
    lo, hi = history.corners()[:, 0], history.corners()[:, 2]

    def leaf_at(points):
        holds = ((lo <= points[:, None]) & (points[:, None] <= hi)).all(axis=2)
        return np.where(holds, history.level, -1).argmax(axis=1)

    angles = np.random.default_rng(0).uniform(0, 7, 300)
    for curve in curves:
        on_curve = curve.radius * np.c_[np.cos(angles), np.sin(angles)]
        assert (history.fate[leaf_at(on_curve)] == Fate.KEPT).all()
    assert set(history.fate) == {Fate.KEPT, Fate.EXCLUDED, Fate.SMOOTHED}
    points = np.random.default_rng(1).uniform(-1.15, 1.15, (1000, 2))
    for step in np.eye(2) * (hi - lo).min():
        assert (
            abs(history.level[leaf_at(points)] - history.level[leaf_at(points + step)]).max() <= 1
        )


def test_eps_finer_than_the_coordinates_is_not_certified_and_the_bounds_hold():
    curve = fj.ellipse([[2.0**50, 0]], radius=100, eps=0.01)
    assert not curve.certified
    assert curve.error < 2
    oracle.confirm(curve, [[2.0**50, 0]])


def test_running_out_of_boxes_leaves_true_bounds(monkeypatch):
    monkeypatch.setattr(quadtree, "MAX_BOXES", 300)
    monkeypatch.setattr(quadtree, "_BOXES_PER_STEP", 0)
    curve = fj.ellipse(TRIANGLE, radius=9, eps=1e-3, method="sub")
    assert not curve.certified
    oracle.confirm(curve, TRIANGLE)


@both_methods
def test_a_sketch_that_the_proof_rejects_is_refused(method, monkeypatch):
    monkeypatch.setattr(enclosure, "circumscribed", lambda *_: None)
    with pytest.raises(ValueError, match="too small or too thin"):
        fj.ellipse(TRIANGLE, radius=9, method=method)


def test_a_refinement_that_the_proof_rejects_leaves_the_sketch(monkeypatch):
    prove = enclosure.circumscribed
    monkeypatch.setattr(
        enclosure, "circumscribed", lambda *a: prove(*a) if len(a[0]) < 100 else None
    )
    curve = fj.ellipse(TRIANGLE, radius=9, eps=1e-3)
    assert not curve.certified
    oracle.confirm(curve, TRIANGLE)


def test_shapely_takes_the_inner_polygon():
    curve = fj.ellipse(TRIANGLE, radius=9, eps=1e-3)
    polygon = shapely.geometry.shape(curve)
    assert polygon.is_valid
    assert polygon.exterior.is_ccw
    assert np.array_equal(polygon.exterior.coords[:-1], curve.inner)
    assert shapely.Polygon(curve.outer).contains(polygon)


def test_result_is_float64_whatever_the_flag_and_nothing_is_modified(x64):
    points = np.array(TRIANGLE, np.float32)
    curve = fj.ellipse(points, radius=np.float32(9), eps=0.01)
    oracle.confirm(curve, TRIANGLE)
    assert curve.inner.dtype == np.float64
    assert not curve.inner.flags.writeable
    assert points.tolist() == TRIANGLE
    assert jax.config.jax_enable_x64 == x64


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        (TRIANGLE, {"radius": 6}, r"radius 6\.0 must exceed the Fermat radius.* 6\.76643256752"),
        (TRIANGLE, {"radius": [9, -1]}, r"radius -1\.0 must exceed the Fermat radius"),
        ([[0, 0], [3, 4]], {"radius": 5}, r"must exceed the Fermat radius, which is 5\.0"),
        ([[1, 1]], {"radius": 0}, r"must exceed the Fermat radius, which is 0\.0"),
        ([[1, 1]], {"excess": 0.05}, "the Fermat radius is 0"),
        ([[0, 0], [3, 4]], {"excess": 1e-20}, "excess 1e-20 is too small"),
        (np.add(TRIANGLE, 2.0**50), {"radius": 6.767}, r"too small or too thin.* 6\.76643256752"),
        ([[1e9, 1e9]], {"radius": 1e-9}, "too small or too thin for float64"),
        ([[1e300, 1e300]], {"radius": 1}, "too small or too thin for float64"),
        ([[1e308, 0]], {"radius": 1e308}, "beyond the largest float64"),
        (TRIANGLE, {"excess": 1e308}, "overflows"),
        (TRIANGLE, {}, "either radius or excess"),
        (TRIANGLE, {"radius": 9, "excess": 1}, "either radius or excess"),
        (TRIANGLE, {"radius": [9, np.nan]}, r"radius\[1\] must be finite"),
        (TRIANGLE, {"radius": []}, "non-empty"),
        (TRIANGLE, {"radius": [[9]]}, "radius must be a number"),
        (TRIANGLE, {"excess": "5%"}, "excess is '5%', not a real number"),
        (TRIANGLE, {"excess": 0}, "excess must be positive"),
        (TRIANGLE, {"radius": 9, "eps": 0}, "eps must be positive"),
        (TRIANGLE, {"radius": 9, "eps": [1, 2]}, "2 values for 1 curve"),
        (TRIANGLE, {"radius": 9, "eps": 5e-324}, "limit of 500,000 vertices"),
        (TRIANGLE, {"radius": 9, "eps": 1e-7, "method": "sub"}, "limit of 4,000,000 boxes"),
        (TRIANGLE, {"radius": 9, "method": "esub"}, "one of 'auto', 'sub', not 'esub'"),
        (TRIANGLE, {"radius": 9, "history": True}, 'needs method="sub"'),
        ([[0, 0, 0]], {"radius": 9}, "planar foci"),
        ([[0, 0], [np.nan, 1]], {"radius": 9}, "row 1"),
    ],
)
def test_bad_input_is_refused_by_name(points, options, message):
    with pytest.raises(ValueError, match=message):
        fj.ellipse(points, **options)


def test_the_eps_that_a_refusal_suggests_is_reached_within_the_limit(monkeypatch):
    monkeypatch.setattr("fermat_jax._ellipse.trace.MAX_VERTICES", 3000)
    with pytest.raises(ValueError, match="raise it to") as refusal:
        fj.ellipse(TRIANGLE, radius=10, eps=1e-9)
    eps = float(re.search(r"raise it to (\S+)", str(refusal.value))[1])
    curve = fj.ellipse(TRIANGLE, radius=10, eps=eps)
    assert curve.certified
    assert 1000 < len(curve.outer) <= 3000
