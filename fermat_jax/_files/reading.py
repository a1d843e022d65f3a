"""Reading any supported file. The format is told by the content, never by the name."""

import gzip
import math
import sys
import zlib
from dataclasses import replace
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile

import numpy as np
import polars as pl

from fermat_jax._files.foci import Foci, foci_of
from fermat_jax._files.formats import archive, arrays, gis, markup
from fermat_jax._files.formats.decoding import to_utf8
from fermat_jax._files.formats.delimited import read_delimited
from fermat_jax._files.formats.json_tables import is_json, read_json
from fermat_jax._files.formats.parquet import read_parquet
from fermat_jax._files.formats.tsplib import is_tsplib, read_tsplib
from fermat_jax._files.formats.workbook import read_workbook
from fermat_jax._files.names import axes_of
from fermat_jax._files.request import Request
from fermat_jax._files.table import as_argument, listing, numbered
from fermat_jax._terminal import counted

_NPY, _PARQUET, _GZIP = b"\x93NUMPY", b"PAR1\x15", b"\x1f\x8b"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# What our own readers, and the libraries beneath them, raise for a damaged file.
_FAULTS = (
    *(ValueError, OSError, EOFError, zlib.error, BadZipFile, ParseError),
    *(pl.exceptions.PolarsError, pl.exceptions.PanicException),
)
_BLOCK = 1 << 22


def read_foci(file: str, request: Request) -> Foci:
    """The instances in `file`, or on standard input if that is "-"."""
    try:
        foci = _read(_open(file), partial(_beside, file), request)
    except _FAULTS as error:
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


def _beside(file: str, ending: str) -> bytes | None:
    """The sidecar of `file` with this ending."""
    paths = (Path(file).with_suffix(f".{spelled}") for spelled in (ending, ending.upper()))
    return next((path.read_bytes() for path in paths if file != "-" and path.is_file()), None)


def _read(source: Path | bytes, sidecars: gis.Sidecars, request: Request) -> Foci:
    if isinstance(source, bytes) and archive.is_archive(source):
        source, sidecars, chosen = archive.read_member(source, request)
        request = replace(request, sheet=None) if chosen else request
    if _start(source).startswith(_NPY):
        return _foci_of_array(arrays.load_npy(source, request.transpose), request)
    if isinstance(source, Path) or source.startswith(_PARQUET):
        table = read_parquet(source, request)
    elif source.startswith(_WORKBOOKS):
        return foci_of(read_workbook(source, request), request)
    elif kind := gis.binary_kind(source):
        table = gis.read_layer(kind, source, sidecars, request)
    else:
        source = to_utf8(source, request)
        if markup.is_markup(source):
            table = gis.read_layer(*markup.rewritten(source, request), sidecars, request)
        elif is_json(source):
            table = read_json(source, request)
        elif is_tsplib(source):
            table = read_tsplib(source, request)
        else:
            return foci_of(read_delimited(source, request), request)
    if request.transpose:
        raise ValueError("--transpose is for text tables, spreadsheets and .npy files")
    return foci_of(table, request)


def _foci_of_array(array: np.ndarray, request: Request) -> Foci:
    labels = arrays.instance_labels(array)
    asked = (request.named_columns, request.geographic, request.where, request.missing)
    as_it_is = not (array.dtype.names or any(asked))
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
    undecided = request.geographic is None and not (foci.geographic or foci.crs)
    return summary + _degrees_hint(foci) if undecided else summary


def _degrees_hint(foci: Foci) -> str:
    """How to say that the coordinates are degrees, if they could be."""
    count = len(foci.axes)
    if count not in (2, 3):
        return ""
    reach = np.abs(foci.points.reshape(-1, count)[:1000, :2].astype(float)).max(axis=0)
    if reach.max() > 360 or reach.min() > 90:
        return ""
    first, second = foci.axes[:2]
    if axes_of([first, second]) in (["x", "y"], ["y", "x"]):
        return (
            f" If {'they' if count == 2 else f'{first} and {second}'} are degrees, pass --lonlat."
        )
    return (
        f" If {first} and {second} are degrees, pass --lonlat --columns "
        f"{as_argument(first, second)} for longitude first, or --lonlat --columns "
        f"{as_argument(second, first)} for latitude first."
    )
