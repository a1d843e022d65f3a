"""Instances that are streamed in tiles. The threshold is lowered, so that the oracle can follow."""

import tracemalloc

import numpy as np
import pytest

import fermat_jax as fj
from tests.instances import KINDS
from tests.judge import false_claims


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr("fermat_jax._api.job.HUGE", 0)
    monkeypatch.setattr("fermat_jax._newton.engine.streaming._TILE", 8)
    monkeypatch.setattr("fermat_jax._newton.engine.warm_start._SAMPLE", 6)
    monkeypatch.setattr("fermat_jax._batching.shares._TILE", 8)


@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.usefixtures("on_each_backend")
def test_every_kind_is_certified_in_tiles(kind, d, small_tiles):
    for seed in range(2):
        points, weights = KINDS[kind](np.random.default_rng(seed), 13 + seed, d)
        solution = fj.solve(points, weights)
        assert solution.certified
        assert false_claims(points, weights, solution) == []
        assert false_claims(points, weights, fj.solve(points, weights, max_rounds=1)) == []


@pytest.mark.usefixtures("on_each_backend")
def test_faults_are_placed_and_nan_is_omitted_across_tiles(small_tiles):
    points = np.random.default_rng(0).random((30, 2))
    points[:22] = np.nan
    solution = fj.solve(points, nan_policy="omit")
    assert solution.count == 8
    assert false_claims(np.nan_to_num(points), np.arange(30) // 22, solution) == []
    assert fj.solve(points[:22], nan_policy="omit").status is fj.Status.EMPTY
    with pytest.raises(ValueError, match="row 8: a coordinate is NaN"):
        fj.solve(points[::-1])
    with pytest.raises(ValueError, match="all weights are zero"):
        fj.solve(points[22:], np.zeros(8))


@pytest.mark.usefixtures("on_each_backend")
def test_beyond_the_size_for_multiprecision_the_float64_bound_stands(small_tiles, monkeypatch):
    monkeypatch.setattr("fermat_jax._newton.multiprecision.driver.MAX_COORDINATES", 0)
    monkeypatch.setattr("fermat_jax._newton.multiprecision.driver.FEW_COORDINATES", 0)
    monkeypatch.setattr("fermat_jax._newton.multiprecision.pairs.MAX_PASSES", 0)
    points = np.random.default_rng(0).random((14, 2)) * [1, 1e-6]
    solution = fj.solve(points)
    assert solution.status is fj.Status.PRECISION_LIMIT
    assert false_claims(points, None, solution) == []


@pytest.mark.usefixtures("on_each_backend")
def test_a_mapped_file_is_streamed(tmp_path):
    # Pairs that mirror each other exactly put the answer at their centre.
    half = np.random.default_rng(0).integers(-(2**30), 2**30, (4_000_000, 2)) / 2**28
    np.save(tmp_path / "foci.npy", np.concatenate([half, -half]) + np.array([3, 5]))
    mapped = np.load(tmp_path / "foci.npy", mmap_mode="r")
    tracemalloc.start()
    solution = fj.solve(mapped, eps=1e-10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.hypot(*(solution.point - [3, 5])) <= solution.error <= 1e-10
    assert peak < mapped.nbytes / 2


def test_few_foci_in_high_dimension_need_one_round(backend):
    """Copying each coordinate m times scales every distance by √m, and so copies the answer."""
    rng, copies = np.random.default_rng(0), 2**14
    small = rng.standard_normal((11, 8), np.float32)
    small[:2] *= 1e20
    points = np.tile(np.vstack([small, small[:1]]), copies)
    points[-1, 77_777] = np.nan
    solution = fj.solve(points, nan_policy="omit", backend=backend)
    true = np.tile([float(x) for x in fj.refine(small, digits=20).point], copies)
    assert solution.certified
    assert np.linalg.norm(solution.point - true) <= solution.error
    # The kernel counts its passes for the Gram matrix and for the start.
    assert (solution.rounds, solution.count) == (3 if backend == "native" else 1, 11)
