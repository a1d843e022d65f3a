"""Where the kernels of subdivision and k-ellipses run, and under whose settings."""

import jax
import numpy as np
import pytest

import fermat_jax as fj
from fermat_jax import soft
from fermat_jax._arithmetic import devices
from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._ellipse.level import Level
from fermat_jax._proof.boxes import soft_functions
from fermat_jax._proof.boxes.predicates import Pivot, gradient_excludes_beside, newton_includes
from fermat_jax._proof.curves.boxes import steepness
from fermat_jax._proof.curves.frame import LevelFrame
from fermat_jax._proof.curves.rise import rises
from fermat_jax._subdivision import pseq, tiles
from fermat_jax.soft import Interval
from tests.lowering import assert_lowers

TRIANGLE = np.array([[0.0, 0], [4, 0], [0, 3]])


def test_every_kernel_lowers_for_cuda_and_tpu():
    def sweeps(plane, space, owner):
        box, solid = (Interval(np.ones((len(owner), d))) for d in (2, 3))
        calls = [
            (gradient_excludes_beside, plane, box, Pivot(box, box[:, 0])),
            (newton_includes, plane, box),
            (newton_includes, space, solid),
            (soft_functions.pull, plane, box),
            (soft_functions.value, plane, box),
            (steepness, plane, box),
            (pseq._weiszfeld, plane, box.lo, owner),
        ]
        return [tiles._sweep(f, 4, table, owner[0], owner, rows) for f, table, *rows in calls]

    tables = [tiles.tabulate(a, a, np.ones((1, 3))) for a in (TRIANGLE[None], np.eye(3)[None])]
    with kernel_settings():
        assert_lowers(sweeps, *tables, np.zeros(tiles._BUFFER, np.int32))
        assert_lowers(rises, np.ones((4, 32)), np.ones(2), TRIANGLE)


def test_foci_are_committed_to_the_proving_device():
    table = tiles.tabulate(TRIANGLE[None], TRIANGLE[None], np.ones((1, 3)))
    with kernel_settings():
        (level,) = Level.several(LevelFrame.around(TRIANGLE, np.ones(3), np.ones(2), 9.0), [9.0])
    for array in (*tiles.reweighted(table, np.ones((1, 3))), level.table):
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
