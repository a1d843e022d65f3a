"""Where the kernels of subdivision and k-ellipses run, and under whose settings."""

import jax
import numpy as np
import pytest

import fermat_jax as fj
from fermat_jax import soft
from fermat_jax._arithmetic import devices
from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._ellipse.level import Level
from fermat_jax._proof.boxes.families import Families, split
from fermat_jax._proof.boxes.location import Location
from fermat_jax._proof.boxes.rounds import sift
from fermat_jax._proof.boxes.soft_functions import BlurredFoci, value
from fermat_jax._proof.boxes.table import FociTable
from fermat_jax._proof.curves.frame import LevelFrame
from fermat_jax._proof.curves.rise import LevelFoci, rise
from fermat_jax._proof.foci import ValidFoci
from fermat_jax._subdivision import pseq, tiles
from fermat_jax._subdivision.orientation import choose_frame
from fermat_jax.soft import Interval
from tests.lowering import assert_lowers

TRIANGLE = np.array([[0.0, 0], [4, 0], [0, 3]])


def table_of(points):
    weights = np.ones((1, len(points)))
    frame = choose_frame(points[None], weights, pca=True)
    return tiles.tabulate(Location(ValidFoci.of(points[None], weights), frame).foci)


@pytest.mark.parametrize(("d", "k"), [(2, 3), (3, 2**21)])
def test_every_kernel_lowers_for_cuda_and_tpu(d, k):
    """With an accelerator's tiles, and with the foci in several pieces."""
    layout, n, width = tiles.layout_for("gpu", 1, k)
    shaped = jax.ShapeDtypeStruct
    column, bits = shaped((n, width), np.float64), shaped((n, width), np.int64)
    table = FociTable(BlurredFoci((column,) * d, column, column, (bits,) * d), layout)
    families = Families(np.ones((64, 3, d)), np.zeros(64, np.int32), np.zeros(64, bool))
    index, places = np.zeros(n, np.int32), np.ones((n, d))
    with kernel_settings():
        assert_lowers(sift, table, families, index, places, True)
        if d == 2:
            state = pseq.Iterates(places, places[:, 0], index)
            assert_lowers(pseq.advance, table, state, places)
            assert_lowers(split, families, np.ones((64, 2, d)), np.zeros((2, 64), np.int32))
            assert_lowers(tiles.on_rows(value), table, index[0], index, (Interval(places),))
            levels = FociTable(LevelFoci(*[column] * 4), layout)
            assert_lowers(tiles.on_rows(rise), levels, index[0], index, (places, places))


def test_foci_are_committed_to_the_proving_device():
    table = table_of(TRIANGLE)
    with kernel_settings():
        frame = LevelFrame.around(TRIANGLE, np.ones(3), np.ones(2), 9.0)
        [[level]] = Level.several([frame], [[9.0]])
    for array in jax.tree.leaves((table, level.table)):
        assert array.committed
        assert array.devices() == {devices.proving_device()}


@pytest.mark.parametrize("method", ["sub", "esub", "pseq"])
def test_nothing_is_proven_without_a_trusted_device(method, monkeypatch):
    monkeypatch.setattr(devices, "trusted", lambda device: False)
    with pytest.raises(RuntimeError, match="self-test"):
        fj.solve(TRIANGLE, method=method)
    with pytest.raises(RuntimeError, match="self-test"):
        soft.excludes(Interval([5, 5]), TRIANGLE)


def test_a_callers_strict_settings_are_no_obstacle():
    with (
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
        jax.debug_nans(True),
        jax.debug_infs(True),
        np.errstate(all="raise"),
    ):
        assert fj.solve(TRIANGLE, method="sub").certified
        assert fj.ellipse(TRIANGLE, radius=9, eps=0.1, method="sub").certified
        assert soft.value(Interval([0, 0]), TRIANGLE).contains(7)
