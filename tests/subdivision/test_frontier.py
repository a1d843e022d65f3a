"""The branch-and-bound engine, what crosses to its device, and the methods' hard corners."""

import math
from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import fermat_jax as fj
from experiments.subdivision import disks, two_disks
from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._outcome.tolerance import default_eps
from fermat_jax._proof.boxes.loops import chosen_rows, least_in_runs
from fermat_jax._proof.boxes.table import FociTable, TableLayout
from fermat_jax._subdivision import driver, frontier, sub, tiles
from fermat_jax._subdivision.frontier import Frontier
from fermat_jax.soft import Interval
from tests.judge import false_claims

METHODS = ("sub", "esub", "pseq")


def highest_on(table, owner, box):
    """Of a sum of cones of slope 1: an upper bound on the box, and the value at its middle."""

    def cone(piece):
        squares = sum((x - box.mid[j]) ** 2 for j, x in enumerate(piece[:-1]))
        return [jnp.maximum(piece[-1] - jnp.sqrt(squares), 0)]

    (value,) = table.row(owner).sums(cone)
    return value + 2 * box.radius, value


def test_a_maximisation_is_a_short_client():
    peaks = np.array([[[0.2, 0.3, 0.4], [0.9, 0.8, 0.7]], [[0.1, 0.9, 0.5], [0.6, 0.1, 0.3]]])
    heights = np.array([[0.3, 0.2], [0.1, 0.25]])
    table = tiles.tabulate((*np.moveaxis(peaks, 2, 0), heights))
    # The second search starts from two boxes.
    roots = Interval([[0, 0, 0], [0, 0, 0], [0.5, 0, 0]], [[1, 1, 1], [0.5, 1, 1], [1, 1, 1]])
    search, best = Frontier.of_roots(table, np.array([0, 1, 1]), roots), np.zeros(2)
    while len(search):
        upper, value = search.bound(highest_on)
        np.maximum.at(best, search.owner, value)
        search = search[upper > best[search.owner] + 1e-6].split()
    np.testing.assert_allclose(best, heights.max(1), atol=1e-6)


def test_the_boxes_on_the_device_are_the_leaves_of_the_tree(monkeypatch):
    """Through discards, new roots and a change of capacity. The tree has tests of its own."""
    monkeypatch.setattr(frontier, "_LEAST_FAMILIES", 8)
    monkeypatch.setattr(frontier, "_FAMILIES_PER_ROW", 0)
    rng = np.random.default_rng(0)
    roots = Interval(-rng.random((3, 2)), rng.random((3, 2)))
    search = Frontier.of_roots(tiles.tabulate(np.ones((3, 1))), np.arange(3), roots, smooth=True)
    capacities = set()
    for round in range(4):
        kept = search[(rng.random(len(search)) < 0.7) & ((search.owner != 1) | (round != 2))]
        search = kept.split(np.array([1]), roots[:1]) if round == 2 else kept.split()
        capacities.add(len(search.families.owner))
        boxes, leaves = search.boxes(), search.leaves
        assert np.array_equal(search.owner, leaves.owner)
        assert np.array_equal([boxes.lo, boxes.hi], [leaves.boxes.lo, leaves.boxes.hi])
    assert capacities == {8, 128}


def test_loops_carry_each_row_to_its_own_place():
    rng = np.random.default_rng(0)
    values, run = rng.normal(size=(50, 2)), np.r_[np.sort(rng.integers(0, 6, 45)), [-1] * 5]

    @jax.jit
    def loops(chosen, values, run):
        return chosen_rows(lambda i: values[i], chosen, 8), least_in_runs(values, run)

    with kernel_settings():
        for chosen in (rng.random(50) < 0.5, np.ones(50, bool), np.zeros(50, bool)):
            rows, least = loops(chosen, values, run)
            assert np.array_equal(rows, values * chosen[:, None])
    for number in range(6):
        first = (run == number).argmax()
        assert np.array_equal(np.asarray(least)[first], values[run == number].min(0))


def test_a_row_cut_into_pieces_is_summed_within_its_depth():
    terms = np.random.default_rng(0).lognormal(size=(2, 5 * 300))
    table = FociTable(terms, TableLayout(1, 300, staged=True))

    def read(table):
        row = table.row(jnp.int32(1))
        return row.sums(lambda piece: [piece])[0], row.at(row.argmax(lambda piece: piece))

    with kernel_settings():
        total, largest = map(float, jax.jit(read)(table))
    assert largest == terms[1].max()
    assert table.depth == 257 + 3
    assert abs(Fraction(total) / sum(map(Fraction, terms[1])) - 1) <= table.depth * 2.0**-53


@pytest.mark.parametrize("method", ["esub", "pseq"])
def test_nothing_of_the_size_of_the_foci_crosses_in_a_round(method, monkeypatch):
    """The guard refuses every transfer that is not counted here."""
    crossed, get = [], tiles.download

    def counted(arrays):
        crossed.extend(np.shape(array) for array in jax.tree.leaves(arrays))
        return arrays

    def download(arrays):
        with jax.transfer_guard("allow"):
            return get(counted(arrays))

    points = disks(3, 100)
    fj.solve(points, method=method)  # The device is tried first, and the kernels are compiled.
    put = jax.device_put
    monkeypatch.setattr(jax, "device_put", lambda arrays, device: put(counted(arrays), device))
    monkeypatch.setattr(tiles, "upload", lambda a, table: tiles.place(a, tiles.devices_of(table)))
    monkeypatch.setattr(tiles, "download", download)
    with jax.transfer_guard("disallow"):
        assert fj.solve(points, method=method).rounds.min() > 5
        with pytest.raises(jax.errors.JaxRuntimeError, match="Disallowed"):
            jnp.negative(np.ones(3))
    _, rows, width = tiles.layout_for("cpu", 3, 100)
    # The table goes once: two centres, the blur, the weight, and two coordinates as given.
    assert crossed[:6] == [(rows, width)] * 6
    assert len(crossed) > 50
    assert not any(width in shape for shape in crossed[6:])
    assert max(map(math.prod, crossed[6:])) < rows * width


@pytest.mark.parametrize("method", METHODS)
def test_the_default_eps_is_taken_at_the_answer(method):
    """The coordinate median is beside two foci that all but coincide, and the answer is not."""
    points = np.array([[0, 0], [0.1 + 0.2 - 0.3, 0], [-1, 5], [-2, 4], [5, -1], [4, -2], [3, 3]])
    solution = fj.solve(points, method=method)
    assert (solution.certified, solution.route) == (True, fj.Route.METHOD)
    assert solution.eps == default_eps(points[None], np.ones((1, 7)), solution.point[None])[0]
    assert solution.eps > 1e-9


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("weight", [5, np.nextafter(5, 6), np.nextafter(5, 0)])
def test_a_focus_is_named_exactly_when_it_is_the_answer(method, weight):
    points, weights = [[1, 0], [0, 0], [0, 1]], [3, weight, 4]
    solution = fj.solve(points, weights, method=method)
    assert solution.certified
    assert solution.focus == (1 if weight >= 5 else -1)
    assert not false_claims(points, weights, solution)


@pytest.mark.parametrize("method", METHODS[:2])
def test_axes_that_an_outlier_chose_give_way_to_those_of_the_valley(method, monkeypatch):
    points, weights = np.r_[two_disks(100, 30), [[1e6, 0]]], np.r_[np.ones(30), 1e-4]
    solution = fj.solve(points, weights, eps=1e-4, method=method, max_boxes=1000, history=True)
    assert (solution.certified, solution.route) == (True, fj.Route.METHOD)
    np.testing.assert_allclose(abs(solution.history.axes), 0.5**0.5, atol=0.01)
    assert not false_claims(points, weights, solution)
    monkeypatch.setattr(driver, "_ROTATIONS", 0)
    stuck = fj.solve(points, weights, eps=1e-4, method=method, max_boxes=1000)
    assert stuck.status == fj.Status.FRONTIER_FULL


def test_boxes_tested_in_threads_meet_the_same_fates(monkeypatch):
    points = disks(1, 30)[0]
    alone = fj.solve(points, method="sub", history=True)
    monkeypatch.setattr(sub, "_THREAD_FOCI", 1)
    monkeypatch.setattr(sub, "cores", lambda: 3)
    shared = fj.solve(points, method="sub", history=True)
    assert np.array_equal(shared.history.fate, alone.history.fate)
    assert shared.error == alone.error
