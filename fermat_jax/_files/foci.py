"""From a table to checked foci, weights and groups."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
import polars as pl

from fermat_jax._files import checks
from fermat_jax._files.columns import Columns, choose_columns
from fermat_jax._files.condition import matching
from fermat_jax._files.labels import as_written, coded, tidied
from fermat_jax._files.numbers import read_numbers
from fermat_jax._files.request import Request
from fermat_jax._files.table import PLACE, Table
from fermat_jax._files.totals import long_without_totals, without_totals
from fermat_jax._files.units import to_degrees

if TYPE_CHECKING:
    from pyproj import CRS


@dataclass(frozen=True)
class Foci:
    """A file's instances, ready for `solve`. Every number is finite."""

    points: np.ndarray
    """(n, d), or (instances, k, d) for a batch that needs no `codes`."""
    axes: list[str]
    """The names of the coordinates."""
    place: str = "row"
    places: np.ndarray | None = None
    """(n,): each point's line, row or feature in the file. None if the points count from 1."""
    weights: np.ndarray | None = None
    names: np.ndarray | None = None
    """(n,): what each point is called."""
    geographic: bool = False
    labels: list[str] | None = None
    """One for each instance, in the order of the results."""
    codes: np.ndarray | None = None
    """(n,): each point's index into `labels`."""
    crs: "CRS | None" = None
    """The system of planar coordinates, if the file declares one."""

    def place_of(self, row: int) -> int:
        return row + 1 if self.places is None else int(self.places[row])

    def instance_of_rows(self) -> np.ndarray:
        """(n,): `codes`, or zeros for a single instance."""
        return np.zeros(len(self.points), np.intp) if self.codes is None else self.codes

    def title(self, instance: int) -> str:
        """What a message calls an instance: nothing, if it is the file's only one."""
        return f"group {self.labels[instance]!r}" if self.labels else ""

    def split(self) -> list[Self]:
        """Each instance by itself, with its one label."""
        if self.labels is None:
            return [self]
        if self.codes is None:
            batch = zip(self.points, self.labels, strict=True)
            return [replace(self, points=points, labels=[label]) for points, label in batch]
        order = np.argsort(self.codes, kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(self.codes))[:-1])
        return [
            replace(self._rows(rows), labels=[label], codes=None)
            for rows, label in zip(groups, self.labels, strict=True)
        ]

    def _rows(self, rows: np.ndarray) -> Self:
        places, weights, names = (
            None if array is None else array[rows]
            for array in (self.places, self.weights, self.names)
        )
        return replace(self, points=self.points[rows], places=places, weights=weights, names=names)


def foci_of(table: Table, request: Request) -> Foci:
    table, columns = choose_columns(table, request)
    frame = _usable_rows(table, columns, request)
    places = frame[PLACE].to_numpy()
    points = frame.select([*map(str, columns.coordinates)]).to_numpy(order="c", writable=True)
    weights = None
    if columns.weight is not None:
        weights = frame[str(columns.weight)].to_numpy()
        checks.check_range(weights[:, None], places, table, (columns.weight,))

    crs = table.crs if {*columns.coordinates[:2]} == {*table.coordinates} else None
    used = _in_degrees(points, table, columns, crs, request) if columns.geographic else points
    checks.check_range(used, places, table, columns.coordinates, columns.geographic)
    checks.note_placeholders(points, places, table, columns, request)

    foci = Foci(
        points=used,
        axes=[table.names[i] for i in columns.coordinates],
        place=table.place,
        places=(places - 1) % table.instance_rows + 1 if table.instance_rows else places,
        weights=weights,
        names=None
        if columns.name is None
        else frame["name"].cast(pl.String).fill_null("").to_numpy(),
        geographic=columns.geographic,
        crs=crs
        if not columns.geographic and columns.coordinates[:2] == table.coordinates
        else None,
    )
    if columns.labels:
        labels, codes = coded(frame["label"])
        if len({label.casefold() for label in labels}) < len(labels):
            request.note("Some labels differ only in letter case. They stay separate groups.")
        foci = replace(foci, labels=labels, codes=codes)
    return foci


def _in_degrees(
    points: np.ndarray, table: Table, columns: Columns, crs: "CRS | None", request: Request
) -> np.ndarray:
    if crs is None:
        headings = list(map(table.heading, range(len(table.names))))
        to_degrees(points, headings, columns.coordinates, request.note)
        return points
    from fermat_jax._files.crs import to_wgs84

    if (places := to_wgs84(points, crs)) is not points:
        request.note(f"Converted the coordinates from {crs.name} to WGS 84.")
    return places


def _usable_rows(table: Table, columns: Columns, request: Request) -> pl.DataFrame:
    """The numbers, "label" and "name" of the rows that count. A note tells of each other row."""
    # Totals go first, while the rows that they sum up are all there. An array has none.
    has_none = request.keep_totals or table.instance_rows
    searched = table if has_none else without_totals(table, columns, request)
    table = searched or table
    if request.where:
        table = matching(table, columns, request)
    texts = {"label": columns.labels, "name": () if columns.name is None else (columns.name,)}
    written = {key: as_written(table, cells) for key, cells in texts.items() if cells}
    frame = read_numbers(table, columns.roles, request, written)
    if frame.is_empty():
        raise ValueError("the table has no rows")
    frame = frame.with_columns(tidied(frame[key]) for key in written)
    if searched is None:
        frame = long_without_totals(frame, table, columns, request)
    frame = checks.without_missing(frame, table, columns, request)
    return checks.without_weightless_groups(frame, table, columns, request)
