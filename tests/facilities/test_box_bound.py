"""The kernels of the branch and bound, on other devices than this one."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest

from fermat_jax._arithmetic.interval import ends
from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._proof.boxes.table import FociTable
from fermat_jax._proof.facilities.box_bound import in_flat_space, on_sphere
from fermat_jax._proof.facilities.payments import Payers
from fermat_jax._subdivision import tiles
from tests.lowering import assert_lowers
from tests.worst_device import LONG, Range, needs_long_double, on_any_device


@pytest.mark.parametrize(("kernel", "d"), [(in_flat_space, 3), (on_sphere, 2)])
def test_the_kernels_lower_for_cuda_and_tpu(kernel, d):
    layout, *shape = tiles.layout_for("gpu", 1, 128)
    column = jax.ShapeDtypeStruct(shape, np.float64)
    table = FociTable(Payers((column,) * 3, column, column), layout)
    with kernel_settings():
        assert_lowers(kernel, table, np.int32(0), ends(np.zeros(d), np.ones(d)))


@needs_long_double
def test_the_highest_corner_is_kept_however_each_use_of_a_sum_is_rounded():
    def bound(first, second, zero):
        row = SimpleNamespace(depth=1, sums=lambda _: [first, second, 9.0, 0.0])
        return in_flat_space(SimpleNamespace(row=lambda _: row), 0, ends(zero, zero)).bound

    first, second = Range(LONG(1), LONG(3)), Range(LONG(2))
    assert on_any_device(bound, first, second, np.zeros(1)).least >= 2
