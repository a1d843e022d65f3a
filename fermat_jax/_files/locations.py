"""Columns that hold a whole location in each cell, split into one column for each coordinate."""

from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from fermat_jax._files import geometry
from fermat_jax._files.names import order_in_name
from fermat_jax._files.request import Request
from fermat_jax._files.spelling import (
    MISSING,
    PAIRS,
    TOTAL_WORDS,
    axis_of_angle,
    location_kind,
    tidied,
)
from fermat_jax._files.table import PLACE, Table, brief

if TYPE_CHECKING:
    from pyproj import CRS


def kind_of(table: Table, column: int) -> str | None:
    """As `location_kind`, for a column."""
    if column == table.geometry or column in table.systems:
        return "wkb"
    if not table.mostly(column, location_kind):
        return None
    return Counter(filter(None, map(location_kind, table.sample(column)))).most_common(1)[0][0]


def expanded(table: Table, column: int, request: Request) -> Table:
    """The table with the coordinates of this column's locations as its `coordinates`."""
    kind = kind_of(table, column)
    assert kind
    if kind == "pair":
        return _of_pairs(table, column, request)
    return _of_shapes(table, column, kind, request)


def with_system(table: Table, system: "CRS", request: Request) -> Table:
    """The table with `coordinates` in a system that the file declares."""
    from fermat_jax._files.crs import is_for_display

    geographic = system.is_geographic or is_for_display(system)
    if not (geographic or request.geographic):
        request.note(f"The file declares planar coordinates: {system.name}.")
    return replace(table, crs=system, geographic=geographic)


def _within_degrees(longitudes: np.ndarray, latitudes: np.ndarray) -> bool:
    return not ((np.abs(longitudes) > 180).any() or (np.abs(latitudes) > 90).any())


def _of_pairs(table: Table, column: int, request: Request) -> Table:
    name, width = table.names[column], len(table.names)
    cells = pl.col(str(column))
    if table.dtypes[str(column)].is_nested():
        cells = cells.cast(pl.List(pl.Float64)).cast(pl.List(pl.String)).list.join(", ")
    text = tidied(cells).str.replace_all(r"\s+", " ")
    # A cell that is no pair stays whole, to be counted as missing or quoted as unreadable.
    unread = pl.when(text.str.contains("^[+-]?[0-9.,]+$")).then("(" + text + ")").otherwise(cells)
    halves = [pl.coalesce(*(text.str.extract(pair, i) for pair in PAIRS), unread) for i in (1, 2)]
    pairs = table.frame.select(first=halves[0], second=halves[1]).collect(engine=table.engine)
    parts = [f"{name}.1", f"{name}.2"]
    table = table.extended(table.frame.collect().lazy(), dict(zip(parts, pairs, strict=True)))
    table = replace(table, coordinates=(width, width + 1))
    if request.geographic is False or len(request.columns) > 1:
        return table

    a, b = (half.cast(pl.Float64, strict=False).to_numpy() for half in pairs)
    forwards, backwards = _within_degrees(a, b), _within_degrees(b, a)
    order = order_in_name(name)
    if table.mostly(width, axis_of_angle):
        return table
    if order is None and not (forwards or backwards):
        return table
    if order is None and forwards and backwards:
        raise ValueError(
            f"column {brief(name)} holds pairs such as {brief(table.sample(column)[0])!r}. Which "
            f'comes first? For latitude, pass --lonlat --columns "{parts[1]},{parts[0]}"; for '
            f'longitude, --lonlat --columns "{parts[0]},{parts[1]}"; for x, --planar'
        )
    if order is None:
        order = ("longitude", "latitude") if forwards else ("latitude", "longitude")
        request.note(f"Column {name} has the {order[0]} first, since no latitude exceeds 90.")
    return replace(table, names=[*table.names[:width], *order])


def _of_shapes(table: Table, column: int, kind: str, request: Request) -> Table:
    name, width = table.names[column], len(table.names)
    frame = table.frame.collect()
    cells, places = frame[str(column)], frame[PLACE].to_numpy()
    codes: set[int] = set()
    if cells.dtype == pl.String:
        cells = cells.str.strip_chars().str.replace_all("\xa0", " ", literal=True)
        absent = cells.str.to_lowercase().is_in(MISSING) | cells.is_in(list(request.missing))
        absent |= cells.str.head(40).str.contains(TOTAL_WORDS)
        codes = {*cells.str.extract(r"(?i)^srid=(\d{1,9});").drop_nulls().cast(int).unique()}
        cells = cells.str.replace(r"(?i)^(srid=\d+;\s*|\\x|0x)", "").set(
            absent.fill_null(True), None
        )
    shapes = geometry.parsed(cells.to_numpy(), kind)
    for row in np.flatnonzero(geometry.are_absent(shapes) & cells.is_not_null().to_numpy())[:1]:
        cause = f"is no point, line or polygon that can be read as {kind.upper()}"
        raise table.fault(int(places[row]), column, cause)
    codes = (codes | geometry.system_codes(shapes)) - {0}
    if len(codes) > 1:
        raise ValueError(f"column {name} mixes the reference systems {sorted(codes)[:5]}")

    declared = table.systems.get(column) or next((f"EPSG:{code}" for code in codes), None)
    if declared:
        from fermat_jax._files.crs import declared_crs

        table = with_system(table, declared_crs(declared), request)
        in_degrees = bool(table.crs and table.crs.is_geographic)
    else:
        in_degrees = request.geographic is not False and _within_degrees(
            *geometry.vertices(shapes).T
        )
        table = replace(table, geographic=in_degrees)
        if in_degrees and request.geographic is None:
            request.note(
                f"Column {name} names no reference system, and its numbers fit degrees. "
                "If they are not, pass --planar."
            )
    rows, points = geometry.foci_of_shapes(shapes, in_degrees, request)
    axes = [f"{name}.{axis}" for axis in "xyz"[: points.shape[1]]]
    geometry.note_heights(axes, request)
    coordinates = {axis: pl.Series(points[:, i], nan_to_null=True) for i, axis in enumerate(axes)}
    table = table.extended(frame[rows].lazy(), {**coordinates})
    return replace(table, coordinates=(width, width + 1))
