"""Reading any supported file. The format is told by the content, never by the name."""

import gzip
import math
import sys
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from fermat_jax._files import arrays
from fermat_jax._files.decoding import to_utf8
from fermat_jax._files.delimited import read_delimited
from fermat_jax._files.foci import Foci, foci_of
from fermat_jax._files.geojson import is_json, read_json
from fermat_jax._files.request import Request
from fermat_jax._files.table import Table, counted, listing, numbered
from fermat_jax._files.tsplib import is_tsplib, read_tsplib
from fermat_jax._files.workbook import read_workbook

_NPY, _PARQUET, _GZIP = b"\x93NUMPY", b"PAR1\x15", b"\x1f\x8b"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BLOCK = 1 << 22


def read_foci(file: str, request: Request) -> Foci:
    """The instances in `file`, or on standard input if that is "-"."""
    try:
        foci = _read(_open(file), request)
    except (ValueError, OSError, EOFError, zlib.error, pl.exceptions.PolarsError) as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise ValueError(f"{'standard input' if file == '-' else file}: {cause}") from None
    request.note(_summary(foci, request))
    return foci


def _open(file: str) -> Path | bytes:
    """The content, or the path of a file that is better mapped than read."""
    if file == "-":
        data = sys.stdin.buffer.read()
    else:
        path = Path(file)
        if path.is_file() and _start(path).startswith((_NPY, _PARQUET)):
            return path
        data = path.read_bytes()
    return gzip.decompress(data) if data.startswith(_GZIP) else data


def _start(source: Path | bytes) -> bytes:
    if isinstance(source, bytes):
        return source[:8]
    with source.open("rb") as file:
        return file.read(8)


def _read(source: Path | bytes, request: Request) -> Foci:
    if _start(source).startswith(_NPY):
        return _foci_of_array(arrays.load_npy(source, request.transpose), request)
    if isinstance(source, Path) or source.startswith(_PARQUET):
        table = _untransposed(arrays.read_parquet(source), request)
    elif source.startswith(_WORKBOOKS):
        table = read_workbook(source, request)
    else:
        source = to_utf8(source, request)
        if is_json(source):
            table = _untransposed(read_json(source, request), request)
        elif is_tsplib(source):
            table = _untransposed(read_tsplib(source, request), request)
        else:
            table = read_delimited(source, request)
    return foci_of(table, request)


def _untransposed(table: Table, request: Request) -> Table:
    if request.transpose:
        raise ValueError("--transpose is for text tables, spreadsheets and .npy files")
    return table


def _foci_of_array(array: np.ndarray, request: Request) -> Foci:
    labels = arrays.instance_labels(array)
    as_it_is = not (request.named_columns or request.geographic or array.dtype.names)
    if as_it_is and _all_finite(array):  # Nothing is copied, so the file may exceed the memory.
        points = array.reshape(-1, *array.shape[-2:]) if labels else array
        return Foci(points, numbered(array.shape[-1]), labels=labels)
    if labels:
        request = replace(request, by=(arrays.INSTANCE, *request.by))
    table = arrays.table_of_array(array)
    return foci_of(table, request)


def _all_finite(array: np.ndarray) -> bool:
    step = max(1, _BLOCK // math.prod(array.shape[1:]))
    return all(np.isfinite(array[i : i + step]).all() for i in range(0, len(array), step))


def _summary(foci: Foci, request: Request) -> str:
    size = counted(math.prod(foci.points.shape[:-1]), "point")
    if foci.labels:
        size += f" in {counted(len(foci.labels), 'group')}"
    kind = "longitude and latitude" if foci.geographic else "planar coordinates"
    if not foci.geographic and len(foci.axes) != 2:
        kind = "Cartesian coordinates"
    weight = f", and {request.weight} as weights" if request.weight else ""
    summary = f"Read {size}, with columns {listing(foci.axes, 8)} as {kind}{weight}."
    undecided = request.geographic is None and not foci.geographic and len(foci.axes) == 2
    if undecided and (np.abs(foci.points.reshape(-1, 2)[:1000]) <= 180).all():
        summary += " If they are degrees, pass --lonlat."
    return summary
