"""NumPy's .npy."""

import io
import math
from pathlib import Path
from tokenize import TokenError

import numpy as np
import polars as pl

from fermat_jax._files.table import Table, by_position, numbered

INSTANCE = "instance"


def load_npy(source: Path | bytes, transpose: bool) -> np.ndarray:
    """The array, of shape (..., k, d) unless it has named fields. A file is mapped, not read."""
    try:
        if isinstance(source, Path):
            array = np.load(source, mmap_mode="r", allow_pickle=False)
        else:
            array = np.load(io.BytesIO(source), allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, TokenError, TypeError) as error:
        raise ValueError(f"this is not a whole .npy file of numbers ({error})") from None
    if array.ndim == 0 or array.size == 0:
        raise ValueError(f"the array has shape {array.shape}, so it holds no points")
    if array.dtype.names:
        return array.ravel()
    if array.dtype.kind not in "iuf":
        raise ValueError(f"the array holds {array.dtype}, not real numbers")
    if array.ndim == 1:
        return array[:, None]
    return array.swapaxes(-1, -2) if transpose else array


def instance_labels(array: np.ndarray) -> list[str] | None:
    """The index of each instance of a batch, as text."""
    if array.ndim <= 2:
        return None
    return [",".join(map(str, index)) for index in np.ndindex(array.shape[:-2])]


def _field(values: np.ndarray) -> np.ndarray | list[str]:
    if values.dtype.kind != "U":
        return values
    # NumPy checks no characters, and polars trusts it.
    return [
        bytes(text).decode("utf-32", "replace").rstrip("\0")
        for text in values.view(f"V{values.itemsize}")
    ]


def table_of_array(array: np.ndarray) -> Table:
    """The array as rows. A batch is laid end to end, with a last column of instance labels."""
    array = array.astype(array.dtype.newbyteorder("="), copy=False)
    if array.dtype.names:
        frame = pl.DataFrame({name: _field(array[name]) for name in array.dtype.names})
        return Table(by_position(frame.lazy()), frame.columns, "row")
    rows = array.reshape(math.prod(array.shape[:-1]), array.shape[-1])
    names = numbered(rows.shape[1])
    if rows.dtype.kind == "f":
        rows = rows.astype(np.float64, copy=False)
    frame = pl.DataFrame(dict(zip(names, rows.T, strict=True)))
    labels = instance_labels(array)
    if labels:
        instances = np.repeat(np.arange(len(labels)), array.shape[-2])
        frame = frame.with_columns(pl.Series(INSTANCE, labels).gather(instances))
    size = array.shape[-2] if labels else None
    return Table(by_position(frame.lazy()), frame.columns, "row", False, instance_rows=size)
