"""Turn what callers pass into real arrays, without changing a single value."""

import math
import sys
from numbers import Number
from typing import Any

import jax
import numpy as np

_EXACT = 2**53


def real_array(given: Any, name: str) -> np.ndarray:
    """A NumPy array of values that float64 holds exactly; a view of `given` where possible."""
    if type(given) is np.ndarray and given.dtype in (np.float64, np.float32):
        return given
    if isinstance(given, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(given), np.nan, real_array(given.filled(0), name))
    if isinstance(given, list | tuple) and any(isinstance(row, np.ma.MaskedArray) for row in given):
        given = [real_array(row, f"{name}[{i}]") for i, row in enumerate(given)]
    if hasattr(given, "columns") and len(given.columns):
        # A frame converted as a whole would round its integer columns.
        columns = given.iloc if hasattr(given, "iloc") else None
        parts = [
            real_array(given[label] if columns is None else columns[:, j], f"{name}[{label!r}]")
            for j, label in enumerate(getattr(given, "column_names", given.columns))
        ]
        return np.stack(parts, axis=1, dtype=np.float64)
    try:
        array = np.asarray(given)
    except ValueError:
        raise ValueError(f"{name} is not rectangular: {_uneven(given, name)}") from None
    # NumPy rounds the integers of a mixed sequence, and turns its numbers to text.
    if _may_be_mixed(given) and (
        array.dtype.kind in "US" or (array.dtype.kind == "f" and (abs(array) >= _EXACT).any())
    ):
        as_list = getattr(given, "to_list", None) or getattr(given, "to_pylist", None)
        array = np.array(as_list() if as_list else given, object)
    if array.dtype.kind in "OUST":
        return _from_objects(array, name)
    if array.dtype.kind not in "biuf" and not jax.dtypes.issubdtype(array.dtype, np.floating):
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    if array.dtype.kind in "iu" and array.dtype.itemsize == 8 and array.size:
        if max(int(array.max()), -int(array.min())) > _EXACT:
            return _from_objects(array, name)
    elif array.dtype.itemsize > 8:
        return _from_objects(array, name)
    return array


def _may_be_mixed(given: Any) -> bool:
    """Whether this is a plain sequence, or a column with missing values."""
    with_nulls = getattr(given, "hasnans", False) or getattr(given, "has_nulls", bool)()
    return with_nulls or not hasattr(given, "dtype")


def is_missing(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return value is None or (pandas is not None and value is pandas.NA) or bool(value != value)


def _from_objects(array: np.ndarray, name: str) -> np.ndarray:
    out = np.empty(array.shape)
    for index, value in np.ndenumerate(array):
        value = value.item() if isinstance(value, np.generic) else value
        place = f"{name}[{', '.join(map(str, index))}]" if index else name
        if isinstance(value, complex) or not (isinstance(value, Number) or is_missing(value)):
            raise ValueError(f"{place} is {value!r}, not a real number")
        try:
            out[index] = rounded = math.nan if is_missing(value) else float(value)
        except OverflowError:
            raise ValueError(f"{place} is too large for float64") from None
        if not is_missing(value) and rounded != value:
            raise ValueError(
                f"{place} is {value}, which float64 cannot hold exactly; "
                "shift the origin, or convert to float64 to accept the rounding"
            )
    return out


def _uneven(given: Any, name: str) -> str:
    """Name the first place where nested sequences differ in shape."""
    shapes = []
    for i, item in enumerate(given):
        try:
            shapes.append(np.shape(item))
        except ValueError:
            return _uneven(item, f"{name}[{i}]")
        if shapes[i] != shapes[0]:
            return f"{name}[{i}] has shape {shapes[i]}, but {name}[0] has shape {shapes[0]}"
    return "its items differ in shape"


def broadcast(array: np.ndarray, shape: tuple[int, ...], name: str) -> np.ndarray:
    if array.shape == shape:
        return array
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(f"{name} has shape {array.shape}, but must fit {shape}") from None
