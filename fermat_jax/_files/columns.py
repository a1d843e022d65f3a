"""Deciding which columns are the coordinates, the weight and the labels."""

import difflib
from dataclasses import dataclass, replace

from fermat_jax._files import guessing
from fermat_jax._files.angles import joined
from fermat_jax._files.locations import expanded, kind_of
from fermat_jax._files.names import DEGREE_LIMITS, WEIGHTS, axes_of, plain
from fermat_jax._files.request import Request
from fermat_jax._files.spelling import axis_of_angle, is_angle, is_number
from fermat_jax._files.table import Table, as_argument, brief, listing
from fermat_jax._files.units import check_angle_unit, check_length_units

_AS_DEGREES: dict[str | None, str] = {"x": "longitude", "y": "latitude"}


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

    @property
    def roles(self) -> dict[int, str]:
        """For each numeric column: "longitude", "latitude", "amount" or "number"."""
        roles = {} if self.weight is None else {self.weight: "amount"}
        if self.geographic:
            return roles | dict(zip(self.coordinates, DEGREE_LIMITS, strict=True))
        return roles | dict.fromkeys(self.coordinates, "number")


def choose_columns(table: Table, request: Request) -> tuple[Table, Columns]:
    """The columns that the user names, or else those that the format or their names point to.

    The table comes back with one column for each coordinate, if the file had them otherwise.
    """
    if request.if_present:
        request = _as_far_as_present(table, request)
    weight = find(table, request.weight, "--weight") if request.weight else None
    labels = tuple(find(table, name, "--by") for name in request.by)
    name = find(table, request.name, "--name") if request.name else None
    free = [i for i in range(len(table.names)) if i not in (weight, name, *labels)]
    if weight in table.merged:
        raise ValueError(
            f"--weight: column {request.weight} has merged cells. Give each row its own weight"
        )
    if request.columns:
        table, coordinates = _as_named(table, request)
    else:
        table, coordinates = _unnamed(table, free, request)
    if len(coordinates) == 2 and request.geographic is not False:
        table = joined(table, coordinates, request)

    axes = _axes(table, coordinates)
    geographic = _is_geographic(table, coordinates, axes, request)
    if geographic:
        coordinates = _longitude_first(table, coordinates, axes, request)
        for i in coordinates:
            if table.mostly(i, is_number):
                check_angle_unit(table.heading(i))
    elif request.geographic is None:
        check_length_units([table.heading(i) for i in coordinates[:3]])
    if weight is None:
        for i in sorted({*free} - {*coordinates}):
            if plain(table.names[i]) in WEIGHTS:
                column = as_argument(table.names[i])
                request.note(f"All weights are 1. To use that column: --weight {column}")
                break
    return table, Columns(coordinates, geographic, weight, labels, name)


def _as_far_as_present(table: Table, request: Request) -> Request:
    def present(names: tuple[str, ...]) -> bool:
        return all(_matches(table, name) and not name.isdecimal() for name in names)

    return replace(
        request,
        columns=request.columns if present(request.columns) else (),
        by=request.by if present(request.by) else (),
        name=request.name if request.name and present((request.name,)) else None,
    )


def _matches(table: Table, wanted: str) -> list[int]:
    for same in (str, str.casefold, plain):
        key = same(wanted)
        if matches := [i for i, name in enumerate(table.names) if same(name) == key]:
            return matches
    is_position = wanted.isdecimal() and 1 <= int(wanted) <= len(table.names)
    return [int(wanted) - 1] if is_position else []


def find(table: Table, wanted: str, flag: str) -> int:
    """The column of this name or position, which the user gave after `flag`."""
    matches = _matches(table, wanted)
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise ValueError(
            f"{flag}: columns {listing(i + 1 for i in matches)} are all called {wanted!r}. "
            "Give the position of the one you mean"
        )
    close = difflib.get_close_matches(wanted, list(map(brief, table.names)), n=1)
    guess = f" Did you mean {close[0]!r}?" if close else ""
    raise ValueError(f"{flag}: there is no column {wanted!r}.{guess} {guessing.inventory(table)}")


def _as_named(table: Table, request: Request) -> tuple[Table, tuple[int, ...]]:
    """Besides plain columns, the user may name a column of locations, or its parts."""
    first = request.columns[0]
    if len(request.columns) == 1:
        column = find(table, first, "--columns")
        if kind_of(table, column):
            table = expanded(table, column, request)
            return table, table.coordinates
    elif first not in table.names:
        stems = _matches(table, first.rpartition(".")[0])
        if len(stems) == 1 and kind_of(table, stems[0]):
            table = expanded(table, stems[0], request)
    coordinates = tuple(find(table, name, "--columns") for name in request.columns)
    if len(set(coordinates)) < len(coordinates):
        raise ValueError(f"--columns names a column twice: {listing(request.columns)}")
    return table, coordinates


def _unnamed(table: Table, free: list[int], request: Request) -> tuple[Table, tuple[int, ...]]:
    if table.coordinates:
        return table, table.coordinates
    if table.geometry is not None:
        located = [table.geometry]
    elif named := guessing.by_name(table, free, request):
        return table, named
    else:
        located = [i for i in free if kind_of(table, i)]
    if len(located) > 1:
        names = listing((table.names[i] for i in located), 5)
        raise guessing.question(table, f"several columns hold locations: {names}")
    if located:
        table = expanded(table, located[0], request)
        return table, table.coordinates
    return table, guessing.by_content(table, free)


def _axes(table: Table, coordinates: tuple[int, ...]) -> list[str | None]:
    """What each column is, by the hemispheres in its cells or else by its name."""
    axes = axes_of([table.names[i] for i in coordinates])
    if len(coordinates) == 2:
        for at, column in enumerate(coordinates):
            shown = set(map(axis_of_angle, table.sample(column))) - {None}
            if len(shown) == 1 and axes[at] not in DEGREE_LIMITS:
                (axes[at],) = shown
    return axes


def _is_geographic(
    table: Table, coordinates: tuple[int, ...], axes: list[str | None], request: Request
) -> bool:
    names = listing(table.names[i] for i in coordinates)
    if request.geographic and len(axes) != 2:
        raise ValueError(f"--lonlat needs two coordinate columns, not {names}")
    if request.geographic is not None:
        return request.geographic
    if axes in (["longitude", "latitude"], ["latitude", "longitude"]):
        return True
    if table.geographic and coordinates == table.coordinates:
        return True
    in_minutes = len(axes) == 2 and table.mostly(
        coordinates[0], lambda cell: is_angle(cell) and not is_number(cell)
    )
    declared = table.geographic and {*coordinates} & {*table.coordinates}
    if {*axes} & {*DEGREE_LIMITS} or declared or in_minutes:
        raise ValueError(
            f"the coordinates {names} seem to hold degrees, but are not just a longitude and a "
            "latitude. Name those two with --columns, in that order, and pass --lonlat; or pass "
            "--planar to use these as they are"
        )
    return False


def _longitude_first(
    table: Table, coordinates: tuple[int, ...], axes: list[str | None], request: Request
) -> tuple[int, ...]:
    """Names and hemispheres outrank the order."""
    if not {*axes} & {*DEGREE_LIMITS}:
        axes = [_AS_DEGREES.get(axis) for axis in axes]
    first, second = (table.names[i] for i in coordinates)
    if axes[0] == axes[1] and axes[0] in DEGREE_LIMITS:
        raise ValueError(f"columns {first} and {second} both hold a {axes[0]}")
    if axes[0] == "latitude" or axes[1] == "longitude":
        return coordinates[::-1]
    if not {*axes} & {*DEGREE_LIMITS} and not request.columns:
        request.note(
            f"Column {first} is taken as the longitude. If it is the latitude: "
            f"--columns {as_argument(second, first)}"
        )
    return coordinates
