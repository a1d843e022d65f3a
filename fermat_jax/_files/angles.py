"""Angles spread over several columns: degrees, minutes, seconds and hemisphere."""

import re
from dataclasses import replace

import polars as pl

from fermat_jax._files.names import DEGREE_LIMITS, SIDES, plain
from fermat_jax._files.request import Request
from fermat_jax._files.spelling import HEMISPHERES, MISSING, is_missing, is_number
from fermat_jax._files.table import Table, listing

_AXIS = "(?:latitude|longitude|lat|long?|lng)"
_HEMISPHERE_NAME = re.compile(f"ns|ew|.*hemi.*|.*{_AXIS}(ref|dir|direction|sign|ns|ew)")
_BY_NAME = {"ns": "latitude", "ew": "longitude"}
_PARTS = {"minutes": "m|mins?|minute[sn]?", "seconds": "s|se[ck]s?|seconds?|sekunden"}


def hemisphere_axis(table: Table, column: int) -> str | None:
    """Latitude if a column holds only N and S, longitude if only E and W."""
    if not 0 <= column < len(table.names):
        return None
    sides = {SIDES.get(cell.lower(), "") for cell in table.sample(column) if not is_missing(cell)}
    axes = set(map(HEMISPHERES.get, sides))
    return axes.pop() if len(axes) == 1 else None


def joined(table: Table, coordinates: tuple[int, ...], request: Request) -> Table:
    """The table with any columns of minutes, seconds and hemispheres written into the degrees."""
    parts = {i: _minutes_and_seconds(table, i) for i in coordinates}
    if not all(parts.values()):
        parts = {i: [] for i in coordinates}
    frame = table.frame
    for column, side in zip(coordinates, _hemisphere_columns(table, parts), strict=True):
        used = [column, *parts[column], *([] if side is None else [side])]
        if len(used) == 1:
            continue
        cells = [pl.col(str(i)).cast(pl.String).str.strip_chars() for i in used]
        marks = ["°", "'", '"'][: 1 + len(parts[column])] if parts[column] else []
        whole = pl.concat_str(
            cell + mark for cell, mark in zip(cells, [*marks, "", ""], strict=False)
        )
        present = pl.all_horizontal(~cell.str.to_lowercase().is_in(MISSING) for cell in cells)
        frame = frame.with_columns(pl.when(present).then(whole).alias(str(column)))
        request.note(f"Read columns {listing(table.names[i] for i in used)} as one angle.")
    return table if frame is table.frame else replace(table, frame=frame)


def _minutes_and_seconds(table: Table, column: int) -> list[int]:
    """The columns that continue whole degrees: lat_min after lat_deg, or the next, called min."""
    axis = re.search(_AXIS, plain(table.names[column]))
    whole = re.compile(r"[+-]?\d+(\.0)?").fullmatch
    if not axis or not all(whole(cell) for cell in table.sample(column) if is_number(cell)):
        return []
    names = [re.sub(r"\d+$", "", plain(name)) for name in table.names]
    stem = re.escape(names[column][: axis.end()])
    found: list[int] = []
    for step, spellings in enumerate(_PARTS.values(), 1):
        named = [i for i, name in enumerate(names) if re.fullmatch(f"{stem}({spellings})", name)]
        after = "".join(names[column + step : column + step + 1])
        beside = len(after) > 1 and re.fullmatch(spellings, after)  # A bare m may be metres.
        if not (named or beside):
            break
        found.append(named[0] if named else column + step)
    return [] if any(hemisphere_axis(table, i) for i in found[:1]) else found


def _hemisphere_columns(table: Table, parts: dict[int, list[int]]) -> list[int | None]:
    """For each coordinate. One column of North and South may well be a region, but not a pair."""
    for beside in ([max([i, *rest]) + 1 for i, rest in parts.items()], [i - 1 for i in parts]):
        if {hemisphere_axis(table, i) for i in beside} == {*DEGREE_LIMITS}:
            return [*beside]
    named = {
        hemisphere_axis(table, i) or _BY_NAME.get(plain(name)): i
        for i, name in enumerate(table.names)
        if _HEMISPHERE_NAME.fullmatch(plain(name)) and not table.mostly(i, is_number)
    }
    found = (re.search(_AXIS, plain(table.names[i])) for i in parts)
    return [axis and named.get("latitude" if "lat" in axis[0] else "longitude") for axis in found]
