"""SUB, E-SUB and P-SEQ, and the frontier and tree beneath them."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest

import fermat_jax as fj
from experiments.subdivision import disks, two_disks
from fermat_jax import _subdivision as subdivision
from fermat_jax._proof.boxes.focus_test import surplus
from fermat_jax._proof.boxes.location import Location
from fermat_jax._proof.boxes.predicates import Pivot, gradient_excludes_beside
from fermat_jax._proof.foci import ValidFoci
from fermat_jax._subdivision import sub
from fermat_jax._subdivision.leaves import Leaves
from fermat_jax._subdivision.orientation import choose_frame
from fermat_jax._subdivision.tiles import evaluate, tabulate
from fermat_jax.soft import Fate, Interval
from tests.conftest import CASES
from tests.judge import false_claims
from tests.oracle import truth

METHODS = ("sub", "esub", "pseq")
NAMED = {case["name"]: case for case in CASES}
SUPPORTED = [case for case in CASES if len(case["points"][0]) <= subdivision.MAX_DIMENSION]
# What may be left to multiprecision: float64 cannot settle these, or Weiszfeld's steps crawl.
TOO_THIN = {"two-disks-gap-10000", "thin-1e-07-k8", "thin-1e-11-k8", "line-as-typed"}
TOO_SLOW = {"beside-focus-1e-06", "beside-focus-1e-10", "beside-focus-1e-14", "thin-0.0001-k8"}
BARELY_AT_A_FOCUS = {"field-0-convergence", "field-58-triangle"}


@pytest.fixture(autouse=True)
def _precision():
    with mpmath.workprec(400):
        yield


def solve(points, weights=None, *, eps, method, box=None, **options):
    """A batch, or a batch of one."""
    points = np.array(points, float, ndmin=3)
    weights = np.broadcast_to(1.0 if weights is None else weights, points.shape[:2]).astype(float)
    box = None if box is None else np.array(box, float, ndmin=3)
    eps = np.full(len(points), eps, float)
    return subdivision.solve(points, weights, eps, method=method, box=box, **options)


def solve_case(name, method, **options):
    case = NAMED[name]
    options.setdefault("eps", case["eps"])
    outcome, histories = solve(case["points"], case["weights"], method=method, **options)
    assert_true(outcome, 0, case["points"], case["weights"], case["minimisers"])
    return outcome, histories and histories[0]


def vector(numbers):
    return mpmath.matrix([mpmath.mpf(x) for x in numbers])


def assert_true(outcome, i, points, weights, minimisers):
    """The bound and the value hold. The answers' own error is 1e-60 of their size."""
    points = [vector(point) for point in points]
    answer = sum(map(vector, minimisers)) / len(minimisers)
    size = max(map(mpmath.norm, points)) * mpmath.mpf(10) ** -55
    assert mpmath.norm(vector(outcome.point[i]) - answer) <= outcome.error[i] + size
    weights = vector(np.ones(len(points)) if weights is None else weights)
    value = sum(w * mpmath.norm(a - answer) for a, w in zip(points, weights, strict=True))
    assert outcome.value[i, 0] - size * sum(weights) <= value
    assert value <= outcome.value[i, 1] + size * sum(weights)


def balanced(n, d, seed):
    """Instances with exactly known answers: pairs of equal weight on opposite rays from them."""
    rng = np.random.default_rng(seed)
    answers = rng.integers(-(2**30), 2**30, (n, 1, d)) / 2**28
    rays = rng.integers(-(2**12), 2**12, (n, 6, d)) / 2**12
    reach = rng.integers(1, 2**8, (2, n, 6, 1)) / 2**6
    points = answers + np.concatenate([rays * reach[0], -rays * reach[1]], axis=1)
    return points, np.tile(rng.lognormal(size=(n, 6)), 2), answers


def in_frame(x, origin, axes, exponent):
    """The exact image of x, under the orthogonal polar factor of the axes."""
    rotation = mpmath.matrix(axes.tolist())
    for _ in range(4):
        rotation = (rotation + rotation.T**-1) / 2
    return rotation.T * (vector(x) - vector(origin)) * mpmath.ldexp(1, -int(exponent))


def holding(boxes, y):
    """Which boxes hold the point y, decided by the floats on either side of each coordinate."""
    nearest = np.array([float(x) for x in y])
    side = np.array([int(mpmath.sign(x - float(x))) for x in y])
    down = np.where(side < 0, np.nextafter(nearest, -np.inf), nearest)
    up = np.where(side > 0, np.nextafter(nearest, np.inf), nearest)
    return ((boxes.lo <= down) & (up <= boxes.hi)).all(-1)


def excludes_beside(foci, box, focus):
    return gradient_excludes_beside(Pivot(foci, focus), box)


def assert_smooth(forest):
    """By comparing every pair of leaves. They must also tile each tree's root."""
    leaves = forest.leaves()
    for owner in np.unique(forest.owner(leaves)):
        own = leaves[forest.owner(leaves) == owner]
        boxes, level = forest.boxes(own), forest.level(own)
        overlap = np.minimum(boxes.hi[:, None], boxes.hi) - np.maximum(boxes.lo[:, None], boxes.lo)
        share_a_face = (overlap >= 0).all(-1) & ((overlap == 0).sum(-1) == 1)
        assert (abs(level[:, None] - level)[share_a_face] <= 1).all()
        assert (overlap > 0).all(-1).sum() == len(own)
        assert sum(Fraction(1, forest.fan**depth) for depth in level.tolist()) == 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", [case["name"] for case in SUPPORTED])
def test_hard_cases_are_certified_and_only_degenerate_ones_handed_over(name, method):
    outcome, _ = solve_case(name, method)
    assert outcome.status[0] == fj.Status.CERTIFIED
    assert outcome.error[0] <= NAMED[name]["eps"]
    if name not in (TOO_THIN | TOO_SLOW | BARELY_AT_A_FOCUS if method == "pseq" else TOO_THIN):
        assert outcome.route[0] != fj.Route.MULTIPRECISION
    if name.startswith(("at-focus", "duplicates-win")):
        assert (outcome.focus[0], outcome.error[0], outcome.route[0]) == (0, 0, fj.Route.METHOD)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("d", "scale"), [(2, 1), (2, 2.0**-1020), (3, 2.0**900), (4, 1)])
def test_batches_are_certified_by_the_method_itself(d, scale, method):
    points, weights, answers = balanced(5, d, seed=d)
    points, answers = points * scale, answers * scale
    outcome, _ = solve(points, weights, eps=1e-9 * scale, method=method)
    assert (outcome.error <= 1e-9 * scale).all()
    assert (outcome.route == fj.Route.METHOD).all()
    assert (np.diff(outcome.value) < 1e-12 * outcome.value[:, :1]).all()
    for i in range(5):
        assert_true(outcome, i, points[i], weights[i], answers[i])


def test_random_instances_agree_with_the_oracle_through_the_front_door():
    rng = np.random.default_rng(0)
    points = [rng.normal(size=(k, 2)) * [1, 0.1] for k in rng.integers(3, 9, 12)]
    weights = [rng.lognormal(size=len(foci)) for foci in points]
    truths = [truth(*instance) for instance in zip(points, weights, strict=True)]
    assert 0 < sum(answer.at_focus for answer in truths) < len(truths)
    for method in METHODS:
        solution = fj.solve(points, weights, method=method)
        assert solution.certified.all()
        for i, answer in enumerate(truths):
            assert answer.within(solution.point[i], solution.error[i])
            assert answer.value_between(*solution.value[i])
            assert (solution.focus[i] >= 0) == answer.at_focus


@pytest.mark.parametrize("method", METHODS)
def test_on_the_boundary_of_optimality_only_collinear_foci_tie(method):
    """At the first focus, the others pull with exactly its weight."""
    for points, weights, unique in [
        ([[0, 0], [1, 0], [0, 1]], [5, 3, 4], True),
        ([[0, 0], [1, 1], [2, 2], [0, 1]], [7, 3, 4, 0], False),
    ]:
        solution = fj.solve(points, weights, method=method)
        assert (solution.certified, solution.unique) == (True, unique)
        assert not false_claims(points, weights, solution)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rounds", [0, 1, 3, 6])
def test_a_starved_search_keeps_a_true_bound(method, rounds):
    outcome, _ = solve_case("weighted", method, max_rounds=rounds)
    assert (outcome.status[0], outcome.rounds[0]) == (fj.Status.ROUND_LIMIT, rounds)
    assert outcome.eps[0] < outcome.error[0] < 2


@pytest.mark.parametrize("method", METHODS[:2])
def test_a_full_frontier_ends_with_a_true_bound_and_spares_the_batch(method):
    hard = NAMED["two-disks-gap-100"]
    points = [hard["points"], disks(1, 16)[0]]
    outcome, (history, _) = solve(
        points, eps=1e-6, method=method, pca=False, max_boxes=200, history=True
    )
    assert outcome.status.tolist() == [fj.Status.FRONTIER_FULL, fj.Status.CERTIFIED]
    assert np.bincount(history.round[history.fate != Fate.SMOOTHED]).max() <= 200
    assert_true(outcome, 0, hard["points"], None, hard["minimisers"])


@pytest.mark.parametrize("method", METHODS)
def test_an_eps_finer_than_float64_ends_with_a_true_bound(method):
    outcome, _ = solve_case("map-offset", method, eps=1e-12)
    assert outcome.status[0] == fj.Status.EPS_TOO_FINE


def test_a_crowded_batch_is_taken_in_parts_with_the_same_results(monkeypatch):
    points, weights, _ = balanced(6, 2, seed=0)
    together, _ = solve(points, weights, eps=1e-9, method="esub")
    monkeypatch.setattr(sub, "_ROUND_BOXES", 300)
    apart, _ = solve(points, weights, eps=1e-9, method="esub")
    for field in ("point", "error", "rounds", "boxes"):
        np.testing.assert_array_equal(getattr(apart, field), getattr(together, field))


def test_a_mixed_batch_keeps_its_order_across_chunks(monkeypatch):
    points, weights, answers = balanced(5, 2, seed=1)
    points[1] = np.arange(12)[:, None]
    weights[3, [0, 6]], points[3, 0] = 0, 1e300
    monkeypatch.setattr(subdivision.driver, "_PART", 2)
    done = []
    outcome, histories = solve(
        points, weights, eps=1e-9, method="esub", history=True, progress=done.append
    )
    assert done == [2, 2, 1]
    assert outcome.route.tolist() == [0, fj.Route.EXACT, 0, 0, 0]
    assert [(h.fate != Fate.SMOOTHED).sum() for h in histories] == outcome.boxes.tolist()
    assert (abs(outcome.point - answers[:, 0])[[0, 2, 3, 4]] <= 1e-9).all()


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize(
    "name", ["disk", "gaussian-3d", "far-outlier", "beside-focus-1e-06", "field-47-symmetric_input"]
)
def test_no_round_excludes_the_box_that_holds_the_answer(name, method):
    _, history = solve_case(name, method, history=True)
    answer = in_frame(NAMED[name]["minimisers"][0], history.origin, history.axes, history.exponent)
    holds = holding(history.boxes, answer)
    assert set(history.fate[holds]) <= {Fate.KEPT, Fate.NEWTON}
    assert set(history.round[holds]) == set(range(len(history.errors)))
    assert (history.fate == Fate.EXCLUDED).any()


@pytest.mark.parametrize("method", METHODS[:2])
def test_the_tree_is_smooth_after_every_round(method, monkeypatch):
    split, forced = Leaves.split, []

    def checked(frontier):
        children, pieces = split(frontier)
        assert_smooth(frontier.forest)
        forced.append(len(pieces))
        return children, pieces

    monkeypatch.setattr(Leaves, "split", checked)
    points, weights, _ = balanced(3, 2, seed=2)
    _, histories = solve(points, weights, eps=1e-5, method=method, history=True)
    assert sum(forced) == sum((h.fate == Fate.SMOOTHED).sum() for h in histories) > 0


@pytest.mark.parametrize(("d", "rounds"), [(1, 40), (2, 12), (3, 6), (4, 4)])
def test_the_tree_stays_smooth_whichever_leaves_are_split(d, rounds):
    rng = np.random.default_rng(d)
    frontier = Leaves.of_roots(np.arange(3), Interval(np.zeros((3, d)), np.arange(1.0, d + 1)))
    for round in range(rounds):
        # One box of each instance, so that the trees grow deep and lopsided.
        _, starts, counts = np.unique(frontier.owner, return_index=True, return_counts=True)
        chosen = frontier[starts + rng.integers(counts)]
        frontier, _ = (chosen[1:].compacted() if round == 2 else chosen).split()
        assert_smooth(frontier.forest)
    assert np.unique(frontier.owner).tolist() == [1, 2]
    assert (frontier.level == rounds).all()


def test_smoothing_splits_no_more_than_it_must():
    frontier = Leaves.of_roots(np.arange(1), Interval([[0, 0]], [[1, 1]]))
    for _ in range(10):
        frontier, pieces = frontier[:1].split()  # Always into the root's corner.
        assert not len(pieces)


@pytest.mark.parametrize("d", [2, 4])
def test_the_frame_encloses_exact_images_both_ways(d):
    rng = np.random.default_rng(d)
    points = rng.normal(size=(4, 8, d)) * np.array([1, 1e-315, 1e300, 1])[:, None, None]
    points[3] += 1e9
    frame = choose_frame(points, np.ones((4, 8)), pca=True)
    boxes = frame.enclose(points)
    assert (boxes.width < 1e-13).all()
    for j in range(8):
        restored, error = frame.restore(Interval(boxes.lo[:, j]))
        for i, place in enumerate(zip(*frame[:3], strict=True)):
            assert holding(boxes[i, j], in_frame(points[i, j], *place))
            gap = mpmath.norm(in_frame(restored[i], *place) - vector(boxes.lo[i, j]))
            assert mpmath.ldexp(gap, int(frame.exponent[i])) <= error[i]


def test_the_focus_test_encloses_the_exact_surplus():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(40, 7, 3)) * 10 ** rng.uniform(-300, 300, (40, 7, 1))
    points[:, :2] = 0
    weights = rng.random((40, 7))
    # In half of them the pulls cancel, and rounding is all that is left.
    points[20:, 4:6], weights[20:, 4:6] = -3 * points[20:, 2:4], weights[20:, 2:4]
    weights[20:, [0, 1, 6]] *= 1e-20
    margin = surplus(points, weights, np.zeros(40, int))
    assert (margin.width < 1e-13).all()
    for i in range(40):
        others = zip(map(vector, points[i, 2:]), vector(weights[i, 2:]), strict=True)
        pull = mpmath.norm(sum(a * (w / mpmath.norm(a)) for a, w in others))
        assert margin.lo[i] <= sum(vector(weights[i, :2])) - pull <= margin.hi[i]


@pytest.mark.parametrize(
    "name", ["at-focus-0.01", "duplicates-win", "beside-focus-1e-06", "beside-focus-1e-14"]
)
def test_the_test_beside_a_focus_never_excludes_the_answer(name):
    case, rng = NAMED[name], np.random.default_rng(0)
    points = np.array([case["points"]])
    weights = np.array([case["weights"] or np.ones(points.shape[1])])
    frame = choose_frame(points, weights, pca=True)
    table = tabulate(Location(ValidFoci.of(points, weights), frame).foci)
    answer = in_frame(case["minimisers"][0], *(field[0] for field in frame[:3]))
    sizes = 10 ** rng.uniform(-16, 0, (1000, 1))
    middles = np.array([float(x) for x in answer]) + 2 * sizes * rng.normal(size=(1000, 2))
    boxes, owner = Interval(middles - sizes, middles + sizes), np.zeros(1000, int)
    excluded = evaluate(excludes_beside, table, owner, boxes, owner)
    holds = holding(boxes, answer)
    assert holds.sum() > 50
    assert not excluded[holds].any()
    assert excluded[~holds].mean() > 0.5


def test_subs_rounds_are_linear_in_the_digits():
    rounds = [
        solve(disks(8, 30), eps=2.0**-bits, method="sub")[0].rounds.mean() for bits in (10, 25, 40)
    ]
    np.testing.assert_allclose(np.diff(rounds), 15, atol=1)


def test_esubs_newton_phase_is_quadratic():
    _, histories = solve(disks(8, 30), eps=1e-12, method="esub", history=True)
    for history in histories:
        errors = history.errors[history.round[history.fate == Fate.NEWTON].min() :]
        assert 2 <= len(errors) <= 5
        assert (errors[1:] <= np.maximum(20 * errors[:-1] ** 2, 1e-12)).all()


def test_the_pca_frame_saves_a_hundredfold_on_two_far_disks():
    on, off = (solve(two_disks(100), eps=1e-4, method="esub", pca=pca)[0] for pca in (True, False))
    assert on.status[0] == off.status[0] == fj.Status.CERTIFIED
    assert on.route[0] == off.route[0] == fj.Route.METHOD
    assert off.boxes[0] >= 100 * on.boxes[0]


def test_pseq_starts_at_the_centre_of_mass_and_descends_even_from_a_focus():
    points, weights = np.array([[0.0, 0], [4, 0], [0, 4]]), np.array([1.4, 1, 1])
    for box, start in [(None, [4 / 3.4, 4 / 3.4]), ([[0, 0], [0, 0]], [0, 0])]:
        _, (history,) = solve(points, weights, eps=1e-6, method="pseq", box=box, history=True)
        np.testing.assert_allclose(history.iterates[0], start, atol=1e-14)
        values = np.linalg.norm(history.iterates[:, None] - points, axis=-1) @ weights
        assert (np.diff(values) < 1e-14).all()
        assert history.fate.tolist() == [Fate.KEPT] * (len(values) - 1) + [Fate.NEWTON]
        np.testing.assert_allclose(history.corners().mean(1), history.iterates, atol=1e-14)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("pca", [False, True])
def test_an_initial_box_around_the_answer_saves_rounds(method, pca):
    answer = np.array(NAMED["disk"]["minimisers"][0], float)
    boxed, _ = solve_case("disk", method, box=[answer - 1e-5, answer + 2e-5], pca=pca)
    assert (boxed.status[0], boxed.route[0]) == (fj.Status.CERTIFIED, fj.Route.METHOD)
    assert boxed.rounds[0] < solve_case("disk", method, pca=pca)[0].rounds[0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["disk", "two-disks-gap-3", "beside-focus-0.01", "at-focus-0.01"])
def test_a_wrong_initial_box_never_gives_a_false_certificate(name, method):
    """However small the box, and however narrowly it misses. `solve_case` checks the bound."""
    answer = np.array(NAMED[name]["minimisers"][0], float)
    for miss, size in [(1e-2, 1e-3), (1e-7, 1e-3), (1e-7, 0), (1e-3, 1e-12), (1e9, 1)]:
        box = [answer + miss, answer + miss + size]
        outcome, _ = solve_case(name, method, box=box, eps=1e-8, pca=False)
        assert (outcome.status[0] == fj.Status.CERTIFIED) == (outcome.error[0] <= 1e-8)
        assert outcome.status[0] in (fj.Status.CERTIFIED, fj.Status.OUTSIDE_BOX)
        if method != "pseq" and miss >= 1e9:
            assert outcome.status[0] == fj.Status.OUTSIDE_BOX


def test_an_initial_box_in_which_nothing_can_be_proven_is_abandoned():
    """It satisfies Cε at once, but holds a focus that is not the answer, so no test can pass."""
    focus = np.array(NAMED["beside-focus-1e-06"]["points"][0])
    box = [focus - 1e-4, focus + 1e-4]
    outcome, history = solve_case("beside-focus-1e-06", "sub", box=box, eps=1e-3, history=True)
    assert outcome.status[0] == fj.Status.CERTIFIED
    assert history.boxes.width[0].max() < 1e-3 < history.boxes.width[history.round == 1].max()


def test_corners_are_in_the_users_coordinates():
    points = two_disks(10, 30) + 1000
    _, (history,) = solve(points, eps=1e-3, method="sub", history=True)
    root = history.corners()[0]
    sides = np.roll(root, -1, axis=0) - root
    np.testing.assert_allclose(sides[0] @ sides[1], 0, atol=1e-9)
    for side in sides[:2]:
        along = (points - root[0]) @ side / (side @ side)
        np.testing.assert_allclose([along.min(), along.max()], [0, 1], atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_too_many_dimensions_are_refused(method):
    with pytest.raises(ValueError, match=r'up to 4 dimensions.*method="auto"'):
        solve(np.eye(5), eps=1e-3, method=method)
