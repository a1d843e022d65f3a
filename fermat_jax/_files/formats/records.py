"""JSON objects as the rows of a table."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import polars as pl

from fermat_jax._files.spelling import unmistakable
from fermat_jax._files.table import PLACE, Table, check_width

Json = Any
"""What `json` returns. Its type is checked where it is used."""

_DEEPEST = 8


def table_of_objects(rows: Iterable[tuple[int, dict[str, Json]]], place: str) -> Table:
    """From objects and their numbers. A nested object gives columns such as location.lat."""
    places: list[int] = []
    filled: dict[str, dict[int, str | None]] = defaultdict(dict)
    for row, (number, members) in enumerate(rows):
        places.append(number)
        for name, value in _flattened(members, "", _DEEPEST):
            filled[name][row] = _text(value)
        check_width(len(filled))
    if not filled:
        raise ValueError(f"the file has no {place}s with anything in them")
    # Objects may have few keys in common. A column with gaps is filled only if it is used.
    whole, sparse = {}, {}
    for i, cells in enumerate(filled.values()):
        values = pl.Series(list(cells.values()), dtype=pl.String)
        if len(cells) == len(places):
            whole[str(i)] = values
        else:
            rows_with = pl.Series(list(cells), dtype=pl.UInt32)
            sparse[str(i)] = pl.col("row").replace_strict(rows_with, values, default=None)
    frame = pl.DataFrame({PLACE: pl.Series(places, dtype=pl.UInt32), **whole}).with_row_index("row")
    ordered = frame.lazy().with_columns(**sparse).select([PLACE, *map(str, range(len(filled)))])
    return Table(ordered, [_encodable(name) for name in filled], place)


def _flattened(members: dict[str, Json], prefix: str, depth: int) -> Iterator[tuple[str, Json]]:
    for key, value in members.items():
        if isinstance(value, dict) and value and depth and not is_geometry(value):
            yield from _flattened(value, f"{prefix}{key}.", depth - 1)
        else:
            yield prefix + key, value


def is_geometry(value: Json) -> bool:
    return (
        isinstance(value, dict)
        and "type" in value
        and bool({"coordinates", "geometries"} & {*value})
    )


def _text(value: Json) -> str | None:
    if value is None:
        return None
    if isinstance(value, str):
        return _encodable(value)
    return unmistakable(value) if isinstance(value, float) else json.dumps(value)


def _encodable(text: str) -> str:
    """JSON can spell half of a surrogate pair, and UTF-8 cannot."""
    return text if text.isascii() else text.encode(errors="replace").decode()
