"""GeoPackage, Shapefile, FlatGeobuf, KML and GPX, by GDAL through pyogrio.

GDAL has drivers that open whatever a file names, and pyogrio cannot be told which driver to use.
So GDAL never sees the user's file or folder. It sees a copy in a private folder, under a name of
ours, and only if the content starts as one of these formats does. The binary ones have a zero
byte before anything that their author chose, where GDAL's search for other formats' words stops.
`markup` rewrites the others.
"""

import re
import sqlite3
import tempfile
import warnings
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import numpy as np
import polars as pl

from fermat_jax._extras import require
from fermat_jax._files.atomic import scratch_folder
from fermat_jax._files.formats.parts import only_part
from fermat_jax._files.request import Request
from fermat_jax._files.table import Table, brief, by_position, listing

Sidecars = Callable[[str], bytes | None]
"""The content of the file with the same stem and this ending, if there is one."""

_SIGNATURES = {
    "gpkg": re.compile(rb"SQLite format 3\0"),
    "shp": re.compile(rb"\0\0\x27\x0a"),
    "fgb": re.compile(rb"fgb\x03fgb[\0-\x09].{0,3}\0", re.DOTALL),
}
_GPX_LAYERS = ("waypoints", "track_points", "route_points")


def binary_kind(data: bytes) -> str | None:
    return next((kind for kind, start in _SIGNATURES.items() if start.match(data)), None)


def read_layer(kind: str, data: bytes, sidecars: Sidecars, request: Request) -> Table:
    """The features of a file of this kind: its fields, and then the column geometry."""
    pyogrio = require("pyogrio", "gis", f"Reading a .{kind} file")
    from fermat_jax._files.crs import check_self_contained

    files = {kind: data}
    if kind == "shp":
        files = _shapefile(sidecars)
    elif kind == "gpkg" and (log := sidecars("gpkg-wal")):  # Saved edits of a file still open
        files["gpkg-wal"] = log
    header = data[: 12 + int.from_bytes(data[8:12], "little")] if kind == "fgb" else b""
    check_self_contained(files.get("prj", header).decode(errors="replace"))

    with scratch_folder(Path(tempfile.gettempdir())) as folder:
        for ending, content in files.items():
            (folder / f"layer.{ending}").write_bytes(content)
        path = folder / f"layer.{kind}"
        if kind == "gpkg":
            check_self_contained(_geopackage_systems(path))
        encoding = request.encoding if kind == "shp" else None
        try:
            with warnings.catch_warnings(record=True, action="always") as raised:
                layer = _layer(pyogrio, path, request)
                facts, _, shapes, fields = pyogrio.raw.read(
                    path, layer=layer, encoding=encoding, datetime_as_string=True
                )
        except (RuntimeError, LookupError) as error:
            cause = brief(str(error).replace(str(path), "it"), 200)
            raise ValueError(f"this is not a readable .{kind} file ({cause})") from None
    for message in list(dict.fromkeys(str(warning.message) for warning in raised))[:3]:
        request.note(f"Warning from GDAL: {brief(message.replace(str(path), 'the file'), 200)}")
    if shapes is None or not len(shapes):
        raise ValueError("the layer has no features")

    columns = [*map(_column, fields, facts["dtypes"]), pl.Series(shapes.tolist(), dtype=pl.Binary)]
    frame = by_position(pl.LazyFrame({str(i): cells for i, cells in enumerate(columns)}))
    table = Table(frame, [*facts["fields"], "geometry"], "feature", geometry=len(fields))
    crs = facts["crs"] or ""
    return replace(table, systems={len(fields): "" if "Undefined" in crs[:40] else crs})


def _column(values: np.ndarray, declared: str) -> pl.Series:
    if values.dtype.kind not in "biuf":
        return pl.Series(
            [None if value is None else str(value) for value in values], dtype=pl.String
        )
    cells = pl.Series(values, nan_to_null=True)
    # Whole numbers with gaps come as floats, and 7 would be the label 7.0.
    return cells.cast(pl.Int64, strict=False) if str(declared).startswith("int") else cells


def _shapefile(sidecars: Sidecars) -> dict[str, bytes]:
    files = {end: data for end in ("shp", "shx", "dbf", "prj", "cpg") if (data := sidecars(end))}
    for ending in ("shp", "shx"):
        if binary_kind(files.get(ending, b"")) != "shp":
            raise ValueError(
                f"a Shapefile needs its .{ending} beside it, and its .dbf and .prj. "
                "Keep them together in one folder or zip archive"
            )
    if int.from_bytes(files["shp"][24:28], "big") * 2 > len(files["shp"]):
        raise ValueError("the .shp is cut short")
    table = files.get("dbf", b"")
    rows = table[int.from_bytes(table[8:10], "little") :]
    if "cpg" not in files and not rows.isascii() and "\ufffd" not in rows.decode(errors="replace"):
        files["cpg"] = b"UTF-8"
    return files


def _geopackage_systems(path: Path) -> str:
    """The definitions of its reference systems, once it is known to be plain SQLite.

    GDAL adds modules and functions to SQLite that read other files. A table or a view that needs
    one cannot even be prepared by the SQLite that comes with Python.
    """
    try:
        with closing(sqlite3.connect(path)) as database:
            database.text_factory = lambda text: text.decode(errors="replace")
            parts = "SELECT name FROM sqlite_master WHERE type IN ('table', 'view')"
            for (name,) in database.execute(parts).fetchall():
                quoted = name.replace('"', '""')
                database.execute(f'EXPLAIN SELECT * FROM "{quoted}"')
            return str(database.execute("SELECT * FROM gpkg_spatial_ref_sys").fetchall())
    except sqlite3.Error as error:
        raise ValueError(
            f"this is not a whole and self-contained GeoPackage ({brief(str(error), 80)})"
        ) from None


def _layer(pyogrio: ModuleType, path: Path, request: Request) -> str:
    layers = [name for name, shape in pyogrio.list_layers(path) if shape]
    if path.suffix == ".gpx" and not request.sheet:
        filled = [
            name
            for name in _GPX_LAYERS
            if len(pyogrio.read_bounds(path, layer=name, max_features=1)[0])
        ]
        if len(filled) > 1:
            request.note(f"Read the {filled[0]}. --layer chooses among {listing(filled)}.")
        return (filled or _GPX_LAYERS)[0]
    if path.suffix == ".kml" and request.sheet:
        raise ValueError(
            "all folders of a KML file are read. Choose with --where \"folder = '...'\""
        )
    return only_part(layers, request, "layer")
