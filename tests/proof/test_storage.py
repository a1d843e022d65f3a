"""The error of an answer that is stored in a narrower type, against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest

from fermat_jax._proof.point.storage import stored_as

TYPES = [
    ("uint16", 0),
    ("uint16", 65535),
    ("int16", -999),
    ("int8", 0),
    ("int64", -(2**63)),
    ("int64", 2**63 - 1025),
    ("uint64", 2**64 - 1),
    ("float32", np.nan),
    ("float16", np.nan),
]


@pytest.mark.parametrize(("dtype", "nodata"), TYPES)
@pytest.mark.parametrize("d", [1, 6, 40])
def test_the_error_grows_by_the_exact_rounding_and_hardly_more(dtype, nodata, d):
    rng = np.random.default_rng(d)
    scales = np.array([5e-324, 1e-200, 1e-42, 1, 1, 300, 3e4, 1e19])[rng.integers(8, size=(80, 1))]
    point = rng.normal(size=(80, d)) * scales
    point[:10] = np.nan_to_num(float(nodata)) + rng.uniform(-0.6, 0.6, (10, d))
    error = rng.choice([0, 1e-300, 1e-9, 0.3], 80)
    stored, widened = stored_as(np.dtype(dtype), point, error, nodata)
    assert stored.dtype == dtype
    assert not any(value == nodata for value in stored.ravel().tolist())
    for y, x, before, after in zip(stored.tolist(), point.tolist(), error, widened, strict=True):
        if not np.isfinite(np.array(y, float)).all():
            assert after == np.inf
            continue
        squared = sum((Fraction(a) - Fraction(b)) ** 2 for a, b in zip(y, x, strict=True))
        room = Fraction(after) - Fraction(before)
        assert room >= 0
        assert room**2 >= squared
        assert after <= (before + float(squared) ** 0.5) * (1 + 1e-13) + 1e-140


def test_the_nearest_value_is_chosen_that_is_not_nodata():
    point = np.array([[0.4, -0.4, 2.5, 2.6, -300, 300], [np.nan] * 6, [1, 2, 3, 4, 5, 6]])
    stored, error = stored_as(np.dtype("int8"), point, np.array([0, np.inf, 0]), 0)
    assert stored.tolist() == [[1, -1, 2, 3, -128, 127], [0] * 6, [1, 2, 3, 4, 5, 6]]
    assert error[1:].tolist() == [np.inf, 0]
