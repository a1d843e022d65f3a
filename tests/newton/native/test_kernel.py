"""The kernel on each instruction set: every path through it, and every layout that it reads."""

from functools import cache, partial

import numpy as np
import pytest

import fermat_jax as fj
from fermat_jax._newton.native.selftest import check_kernel
from tests.instances import KINDS, hard_instances
from tests.judge import assert_true, false_claims
from tests.oracle import truth

pytestmark = pytest.mark.usefixtures("instruction_set")
solve = partial(fj.solve, backend="native")

# A shape for each path: packs, dealt lanes, the Gram matrix and the wide search.
PATHS = [(9, 2), (9, 3), (7, 6), (300, 2), (131, 5), (5, 17), (43, 15)]


@pytest.fixture
def kernel_alone(monkeypatch):
    """Fails the test if anything is left for the later stages."""
    monkeypatch.setattr("fermat_jax._api.by_kernel._finished_parts", None)


def assert_same(solution, expected):
    for name in ("point", "error", "value", "focus", "unique", "count"):
        assert np.array_equal(getattr(solution, name), getattr(expected, name), equal_nan=True)


def test_its_arithmetic_passes_the_self_test():
    findings = check_kernel()
    assert "loaded" in findings[0].detail
    assert [finding for finding in findings if not finding.holds] == []


@cache
def judged(d, most_foci):
    points, weights = hard_instances(np.random.default_rng(d), len(KINDS), d, most_foci)
    return points, weights, [truth(*instance) for instance in zip(points, weights, strict=True)]


@pytest.mark.parametrize(("d", "most_foci"), [(2, 12), (3, 12), (5, 5), (14, 8)])
@pytest.mark.parametrize("limit", [1, 3, None])
def test_claims_are_true_of_hard_instances(d, most_foci, limit):
    points, weights, answers = judged(d, most_foci)
    solution = solve(points, weights, max_rounds=limit)
    assert limit or solution.certified.all()
    for i, answer in enumerate(answers):
        assert false_claims(points[i], weights[i], solution, i, answer) == []


@pytest.mark.parametrize(("k", "d"), [(300, 2), (43, 15)])
@pytest.mark.parametrize("kind", ["weighted", "far_outliers"])
def test_claims_are_true_of_many_foci(kind, k, d):
    points, weights = KINDS[kind](np.random.default_rng(1), k, d)
    points = points.clip(-1e12, 1e12)
    answer = truth(points, weights, hint=solve(points, weights).point)
    for limit in (1, 3, None):
        solution = solve(points, weights, max_rounds=limit)
        assert false_claims(points, weights, solution, answer=answer) == []


@pytest.mark.parametrize(
    ("k", "d"), [*PATHS, (300_001, 2), (50_001, 13), (3001, 201), (7, 20_001), (131, 17_001)]
)
def test_mirrored_foci_give_their_centre(k, d, kernel_alone):
    """Each focus has a partner on the same line through the centre, at another distance."""
    rng = np.random.default_rng(k)
    rays = rng.integers(-(2**20), 2**20, (k // 2 + 1, d)) / 2**20
    lengths = rng.integers(1, 5, (2, len(rays), 1))
    centre = rng.integers(-9, 9, d)
    points = centre + rng.permutation(np.concatenate([rays * lengths[0], -rays * lengths[1]]))
    solution = solve(points, eps=1e-9)
    assert np.linalg.norm(solution.point - centre) <= solution.error <= 1e-9


def unaligned(points):
    room = np.empty(points.nbytes + 1, np.uint8)[1:].view(points.dtype).reshape(points.shape)
    room[:] = points
    return room


LAYOUTS = {
    "fortran": np.asfortranarray,
    "reversed": lambda p: p[::-1, ::-1, ::-1].copy()[::-1, ::-1, ::-1],
    "reversed rows": lambda p: p[:, ::-1].copy()[:, ::-1],
    "strided": lambda p: p.repeat(2, 2)[..., ::2],
    "sliced": lambda p: np.pad(p, 1, constant_values=np.nan)[1:-1, 1:-1, 1:-1],
    "dates first": lambda p: p.transpose(1, 0, 2).copy().transpose(1, 0, 2),
    "unaligned": unaligned,
    "list": list,
    **{kind: partial(np.array, dtype=kind) for kind in ("f2", "f4", "i1", "i2", "i4", "i8", ">f8")},
}


@pytest.mark.parametrize(("k", "d"), PATHS)
def test_every_layout_and_type_gives_the_same_answer(k, d, kernel_alone):
    rng = np.random.default_rng(k)
    points, weights = rng.integers(-120, 120, (11, k, d)) * 1.0, rng.integers(1, 4, (11, k)) * 1.0
    expected = solve(points, weights)
    for layout in LAYOUTS.values():
        # The compiler may fuse other products where it reads float32.
        found = solve(layout(points), weights)
        assert abs(found.point - expected.point).max() < 1e-12
        assert np.array_equal(found.focus, expected.focus)
    for kind in ("u1", "u2", "u4", "u8"):
        assert_same(
            solve((points + 130).astype(kind), weights.astype(kind)), solve(points + 130, weights)
        )
    assert_same(solve(points, np.asfortranarray(weights, "f4")), expected)
    assert_same(solve(points, 1), solve(points))

    rows = np.arange(11 * k).reshape(11, k).T.ravel()
    grouped = solve(points.reshape(-1, d)[rows], weights.ravel()[rows], groups=rows // k)
    assert np.array_equal(grouped.point, expected.point)
    cube = np.stack([points, points[::-1]]).transpose(1, 0, 2, 3)
    assert np.array_equal(solve(cube).point[:, 0], solve(points).point)


def test_every_float16_is_widened_exactly():
    numbers = np.arange(2**16, dtype=np.uint16).view(np.float16)
    points = numbers[np.isfinite(numbers)].reshape(-1, 1, 2)
    assert np.array_equal(solve(points).point, points[:, 0])
    with pytest.raises(ValueError, match="infinite"):
        solve(np.array([[0, 1], [np.inf, 0]], np.float16))


@pytest.mark.parametrize(("k", "d"), PATHS)
def test_cloudy_instances_need_no_later_stage(k, d, kernel_alone):
    """Some have no clear date, some one, some two, and the others several."""
    rng = np.random.default_rng(k)
    points, clear = rng.standard_normal((12, k, d), np.float32), np.arange(12) % 6
    cloud = rng.permuted(np.arange(k) >= clear[:, None], axis=1)
    points[cloud, rng.integers(d)] = np.nan
    solution = solve(points, nan_policy="omit")
    assert np.array_equal(solution.count, clear)
    assert np.array_equal(solution.status == fj.Status.EMPTY, clear == 0)
    assert np.array_equal(solution.certified, clear > 0)
    assert np.array_equal(solution.unique, clear != 2)
    for i in range(1, 6):
        assert false_claims(np.nan_to_num(points[i]), 1 - cloud[i], solution, i) == []


@pytest.mark.parametrize(("k", "d"), PATHS)
def test_a_heavy_focus_is_found_by_the_kernel(k, d, kernel_alone):
    rng = np.random.default_rng(k)
    points, weights = rng.standard_normal((k, k, d))[:9], (1 + k * np.eye(k))[:9]
    assert np.array_equal(solve(points, weights).focus, np.arange(len(points)))


def test_many_ties_keep_their_own_ends(kernel_alone):
    pairs = np.random.default_rng(0).random((3, 4000, 2, 2))
    solution = solve(pairs.repeat(3, 2))
    assert np.array_equal(solution.ends, pairs)
    assert np.array_equal(solution.point, pairs.mean(2))
    assert solution.certified.all()


@pytest.mark.parametrize("d", [2, 15])
def test_near_ties_are_not_taken_for_ties(d):
    a, b = np.random.default_rng(0).random((2, d))
    points = [np.array(each) for each in ([a, b, b], [a, b], [a, a, b, np.nextafter(b, 2)])]
    weights = [np.ones(3), np.array([1, 1 + 2.0**-52]), np.ones(4)]
    assert_true(points, weights, solve(points, weights))


@pytest.mark.parametrize(("k", "d"), PATHS)
@pytest.mark.parametrize(
    ("coordinate", "weight", "problem"),
    [
        (np.nan, 1, "a coordinate is NaN"),
        (np.nan, 0, "a coordinate is NaN"),
        (np.inf, 0, "a coordinate is infinite"),
        (0, -5e-324, "the weight is negative"),
        (0, np.nan, "the weight is NaN"),
        (0, np.inf, "the weight is infinite"),
    ],
)
def test_a_fault_in_any_row_is_refused(k, d, coordinate, weight, problem):
    for row in (0, k // 2, k - 1):
        points, weights = np.random.default_rng(0).random((6, k, d)), np.ones((6, k))
        points[5, row, -1], weights[5, row] = coordinate, weight
        with pytest.raises(ValueError, match=f"instance 5, row {row}: {problem}"):
            solve(points, weights)


@pytest.mark.parametrize("shape", [(3000, 30, 2), (40, 300, 20), (1, 400_000, 2), (1, 30, 40_000)])
def test_no_result_depends_on_the_number_of_threads(shape, monkeypatch):
    points, solutions = np.random.default_rng(0).standard_normal(shape, np.float32), []
    for threads in (1, 5):
        monkeypatch.setattr("fermat_jax._newton.native.engine.usable_cores", lambda n=threads: n)
        solutions.append(solve(points))
    assert_same(*solutions)
