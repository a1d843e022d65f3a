"""Deciding which columns are the coordinates, the weight and the labels."""

import difflib
import re
from dataclasses import dataclass

import polars as pl

from fermat_jax._files.names import axis_of, degree_order, plain
from fermat_jax._files.request import Request
from fermat_jax._files.spelling import is_missing, is_number
from fermat_jax._files.table import PLACE, SAMPLE_ROWS, Table, listing

_WEIGHTS = {"w", "weight", "weights", "wt", "mass", "demand", "count", "pop", "population"}
_IDENTIFIERS = {"id", "index", "no", "nr", "number", "row", "fid", "objectid", "node", "group"}


@dataclass(frozen=True)
class Columns:
    """Positions in a `Table`. Longitude comes before latitude."""

    coordinates: tuple[int, ...]
    geographic: bool
    weight: int | None
    labels: tuple[int, ...]
    name: int | None

    @property
    def numeric(self) -> tuple[int, ...]:
        return self.coordinates if self.weight is None else (*self.coordinates, self.weight)


def choose_columns(table: Table, request: Request) -> Columns:
    """The columns that the user names, or else those that the format or their names point to."""
    weight = _find(table, request.weight, "--weight") if request.weight else None
    labels = tuple(_find(table, name, "--by") for name in request.by)
    name = _find(table, request.name, "--name") if request.name else None
    free = [i for i in range(len(table.names)) if i not in (weight, name, *labels)]
    if request.columns:
        coordinates = tuple(_find(table, name, "--columns") for name in request.columns)
        if len(set(coordinates)) < len(coordinates):
            raise ValueError(f"--columns names a column twice: {listing(request.columns)}")
    else:
        coordinates = (
            table.coordinates or _by_name(table, free, request) or _by_content(table, free)
        )

    names = [table.names[i] for i in coordinates]
    geographic = _is_geographic(table, coordinates, request)
    if geographic and degree_order(names) == (1, 0):
        coordinates = coordinates[::-1]
    if weight is None:
        for i in free:
            if i not in coordinates and plain(table.names[i]) in _WEIGHTS:
                request.note(f"All weights are 1. To use that column: --weight {table.names[i]}")
                break
    return Columns(coordinates, geographic, weight, labels, name)


def _find(table: Table, wanted: str, flag: str) -> int:
    for same in (str, str.casefold, plain):
        matches = [i for i, name in enumerate(table.names) if same(name) == same(wanted)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise ValueError(
                f"{flag}: columns {listing(i + 1 for i in matches)} are all called {wanted!r}. "
                "Give the position of the one you mean"
            )
    if wanted.isdecimal() and 1 <= int(wanted) <= len(table.names):
        return int(wanted) - 1
    close = difflib.get_close_matches(wanted, table.names, n=1)
    guess = f" Did you mean {close[0]!r}?" if close else ""
    raise ValueError(f"{flag}: there is no column {wanted!r}.{guess} {_inventory(table)}")


def _inventory(table: Table) -> str:
    if table.has_header:
        return f"The columns are {listing(table.names)}"
    return f"There is no header, so the columns go by position, from 1 to {len(table.names)}"


def _ambiguous(table: Table, cause: str) -> ValueError:
    return ValueError(f"{cause}. Name the coordinates with --columns. {_inventory(table)}")


def _by_name(table: Table, free: list[int], request: Request) -> tuple[int, ...]:
    """Columns such as lon and lat, or store_x and store_y. Bare names beat longer ones."""
    families: dict[str, dict[str, list[int]]] = {}
    for i in free:
        if named := axis_of(table.names[i]):
            families.setdefault(named[1], {}).setdefault(named[0], []).append(i)

    def find(axes: tuple[str, ...]) -> list[list[list[int]]]:
        complete = {
            rest: [family[axis] for axis in axes if axis in family]
            for rest, family in families.items()
            if axes[0] in family and axes[1] in family
        }
        return [complete[""]] if "" in complete else list(complete.values())

    def spelled(choice: list[list[int]]) -> str:
        return ",".join(table.names[i] for axis in choice for i in axis)

    degrees, planar = find(("longitude", "latitude")), find(("x", "y", "z"))
    first, second = (planar, degrees) if request.geographic is False else (degrees, planar)
    choices, others = (first, second) if first else (second, [])
    if not choices:
        return ()
    if len(choices) > 1 or any(len(axis) > 1 for axis in choices[0]):
        dominants = " and ".join(map(spelled, choices))
        raise _ambiguous(table, f"several columns could be the coordinates: {dominants}")
    if others:
        request.note(f"The table also has other coordinates: --columns {spelled(others[0])}")
    return tuple(axis[0] for axis in choices[0])


def _by_content(table: Table, free: list[int]) -> tuple[int, ...]:
    """All the columns of numbers, unless one of them may be something else."""
    sample = table.frame.drop(PLACE).head(SAMPLE_ROWS).collect(engine="streaming")
    numeric = [i for i in free if _holds_numbers(sample[str(i)])]
    if not numeric:
        raise _ambiguous(table, "no column holds numbers")
    names = [table.names[i] for i in numeric]
    counts_rows = len(numeric) > 2 and _counts_rows(sample[str(numeric[0])])
    if not table.has_header:
        if counts_rows and len(sample) > 2:
            raise _ambiguous(table, f"column {names[0]} may be a row number or a coordinate")
        return tuple(numeric)

    if counts_rows and (plain(names[0]) in _IDENTIFIERS or names[0] == "1"):
        numeric, names = numeric[1:], names[1:]
    series = len({re.sub(r"\d.*", "", plain(name)) for name in names}) == 1  # b1, b2, b3
    if not (_WEIGHTS | _IDENTIFIERS) & set(map(plain, names)) and (
        len(names) == 2 or (series and (len(names) > 2 or len(free) == 1))
    ):
        return tuple(numeric)
    raise _ambiguous(table, "no columns have the usual names, such as x and y or lon and lat")


def _holds_numbers(column: pl.Series) -> bool:
    if column.dtype != pl.String:
        return column.dtype.is_numeric()
    cells = [cell for cell in column.drop_nulls() if cell.strip()]
    present = [cell for cell in cells if not is_missing(cell)]
    return bool(cells) and 2 * sum(map(is_number, present)) >= len(present)


def _counts_rows(column: pl.Series) -> bool:
    cells = [str(cell).strip() for cell in column]
    runs = ([str(i + start) for i in range(len(cells))] for start in (0, 1))
    return cells in runs


def _is_geographic(table: Table, coordinates: tuple[int, ...], request: Request) -> bool:
    names = [table.names[i] for i in coordinates]
    if request.geographic and len(names) != 2:
        raise ValueError(f"--lonlat needs two coordinate columns, not {listing(names)}")
    if request.geographic is not None:
        return request.geographic
    if degree_order(names) or (table.geographic and coordinates == table.coordinates):
        return True
    axes = {named[0] for name in names if (named := axis_of(name))}
    if axes & {"longitude", "latitude"} or (table.geographic and {*coordinates} & {0, 1}):
        raise ValueError(
            f"the coordinates {listing(names)} seem to hold degrees, but are not just a longitude "
            "and a latitude. Name those two with --columns, or pass --planar to use these as "
            "they are"
        )
    return False
