"""A proven answer in a narrower type, with an error that covers the rounding.

If a minimiser lies within e of x, it lies within e + ‖y − x‖ of any y. So how y is chosen needs no
proof; only the length does. With y in float64 exactly, each yⱼ − xⱼ has one rounding, and the
length at most d/2 + 1 more (a square and the additions count half under the root). A square that
underflows loses less than 2⁻¹⁰²², so fewer than 2⁴⁰ of them shorten the length by less than 2⁻⁴⁹⁰.
Adding e and that floor takes two more roundings. An overflow gives infinity, which is true.
"""

import numpy as np

from fermat_jax._arithmetic.axes import Numbers, Places
from fermat_jax._arithmetic.rounding import above
from fermat_jax._arithmetic.subnormals import host_subnormals

_UNDERFLOW = 2.0**-490


@host_subnormals()
def stored_as(
    dtype: np.dtype, point: Places, error: Numbers, nodata: float
) -> tuple[Places, Numbers]:
    """`point` in `dtype`, and the distance from those very numbers within which a minimiser lies.

    A row whose point is NaN gets `nodata` and an infinite error. No other row holds `nodata`.
    """
    if dtype == np.float64:
        return point, error
    with np.errstate(all="ignore"):
        if dtype.kind == "f":
            stored = point.astype(dtype)
            exactly = stored.astype(np.float64)
        else:
            exactly = _nearest_whole(point, dtype, nodata)
            stored = exactly.astype(dtype)
        moved = exactly - point
        length = np.sqrt(np.einsum("nd,nd->n", moved, moved))
        units = point.shape[1] / 2 + 4
        widened = above(error + length + _UNDERFLOW, units)
    # With subnormals kept, a difference is zero only between equal numbers.
    still = length == 0
    still[still] = ~moved[still].any(axis=1)
    unknown = np.isnan(length)
    stored[unknown] = nodata
    return stored, np.where(unknown, np.inf, np.where(still, error, widened))


def _nearest_whole(point: Places, dtype: np.dtype, nodata: float) -> Places:
    """Whole float64 numbers within the range of `dtype`, which it thus holds exactly."""
    low, high = float(np.iinfo(dtype).min), float(np.iinfo(dtype).max)
    if high > np.iinfo(dtype).max:
        high = float(np.nextafter(high, 0))
    whole = np.clip(np.rint(point), low, high)
    mark = float(nodata)
    if (taken := whole == mark).any():
        step = max(1.0, float(np.spacing(abs(mark))))
        up = mark == low or (mark < high and point[taken] >= mark)
        whole[taken] = np.clip(np.where(up, mark + step, mark - step), low, high)
    return whole
