"""Recognise other libraries' containers, without importing any of those libraries."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

Given = Any
"""Whatever a caller passes. Its type is known only once it has been converted."""

MOST_AXES = 64
"""NumPy's limit."""

_ARRAY_PROTOCOLS = ("__array__", "__array_interface__", "__array_struct__")


def is_a(given: Given, module: str, name: str) -> bool:
    """`isinstance`, for a class that has no instances unless its module is loaded."""
    return isinstance(given, getattr(sys.modules.get(module), name, ()))


def is_tracer(given: Given) -> bool:
    return is_a(given, "jax.core", "Tracer")


def is_sparse(given: Given) -> bool:
    return hasattr(type(given), "todense")


def is_array(given: Given) -> bool:
    """Whether NumPy would read this whole, and not item by item."""
    if any(hasattr(given, protocol) for protocol in _ARRAY_PROTOCOLS):
        return True
    try:
        memoryview(given)
    except TypeError:
        return False
    return not isinstance(given, bytes)


def is_sequence(given: Given) -> bool:
    """Whether NumPy would read this item by item, and force the items into one type."""
    if isinstance(given, list | tuple):
        return True
    if isinstance(given, str | bytes | Mapping) or is_sparse(given):
        return False
    return hasattr(given, "__len__") and hasattr(given, "__getitem__") and not is_array(given)


def is_missing(value: Given) -> bool:
    if value is None or value is getattr(sys.modules.get("pandas"), "NA", None):
        return True
    return value.is_nan() if is_a(value, "decimal", "Decimal") else bool(value != value)


def rank(given: Given) -> int:
    """The number of axes, going by first items, and without converting anything."""
    for axes in range(MOST_AXES):
        if not is_sequence(given):
            return axes + (len(given.shape) if hasattr(given, "shape") else int(is_array(given)))
        if not len(given):
            break
        given = next(iter(given))
    return axes + 1


def unwrapped(given: Given) -> Given:
    """What a labelled or lazy container holds. Their own conversions would drop its mask."""
    if is_a(given, "xarray", "DataArray") or is_a(given, "xarray", "Variable"):
        given = given.data
    if is_a(given, "polars", "Series") and is_a(given.dtype, "polars", "Struct"):
        return given.struct.unnest()
    if is_a(given, "pyarrow", "Scalar"):
        return given.as_py()
    if hasattr(type(given), "__dask_graph__") and given.__dask_graph__() is not None:
        return given.compute()
    return given


def columns(given: Given) -> list[tuple[object, Given]]:
    """The labelled columns of a data frame, or none if this is something else."""
    # A series may answer to `columns` too, if that is one of its labels.
    if not hasattr(type(given), "columns") and "columns" not in getattr(given, "__dict__", ()):
        return []
    if hasattr(given, "iloc"):
        return [(label, given.iloc[:, j]) for j, label in enumerate(given.columns)]
    if hasattr(given, "column_names"):
        return list(zip(given.column_names, given.columns, strict=True))
    return [(label, given[label]) for label in given.columns]


def read_whole(given: Given, place: object) -> np.ndarray:
    """The array that a container makes of itself, with its mask if it has one."""
    if is_tracer(given):
        raise ValueError(
            f"{place} is traced, but this function is driven from the host; "
            "inside jit, vmap or grad use fermat_jax.geometric_median"
        )
    try:
        return np.asanyarray(given)
    except Exception as error:  # Each library has errors of its own.
        if hasattr(given, "to_list"):  # Polars has integers that NumPy lacks.
            return np.fromiter(given.to_list(), object)
        raise ValueError(
            f"{place} is a {type(given).__name__}, which cannot be read as an array: {error}"
        ) from error


def own_values(given: Given, array: np.ndarray) -> list[Given] | None:
    """A container's values as Python objects, if it had to change their type to make `array`.

    Columns of integers turn to floats when they have gaps, or more bits than NumPy's integers.
    """
    declared = getattr(given, "dtype", None)
    if isinstance(declared, np.dtype) and declared == array.dtype:
        return None
    for method in "to_pylist", "to_list", "tolist":
        if hasattr(given, method):
            return getattr(given, method)()
    return None


def mask_of(array: np.ndarray) -> np.ndarray | None:
    """Where a masked array, NumPy's or another library's, has no value; None if nowhere."""
    mask = np.asarray(getattr(array, "mask", False))
    return np.broadcast_to(mask, array.shape) if mask.dtype == bool and mask.any() else None
