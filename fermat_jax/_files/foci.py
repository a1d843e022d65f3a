"""From a table to checked foci, weights and groups."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from fermat_jax._files.columns import Columns, choose_columns
from fermat_jax._files.labels import as_written, coded, tidied
from fermat_jax._files.names import DEGREE_LIMITS, plain
from fermat_jax._files.numbers import read_numbers
from fermat_jax._files.request import Request
from fermat_jax._files.spelling import is_number
from fermat_jax._files.table import PLACE, Table, counted, listing

_TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt", "totale", "totaal", "итого"}
_SKIP = "is a missing value. To leave out such rows, pass --skip-missing"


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
    columns = choose_columns(table, request)
    texts = {"label": columns.labels, "name": () if columns.name is None else (columns.name,)}
    written = {key: as_written(table, cells) for key, cells in texts.items() if cells}
    frame = read_numbers(table, columns, request, written)
    if frame.is_empty():
        raise ValueError("the table has no rows")
    frame = frame.with_columns(tidied(frame[key]) for key in written)
    frame = _without_totals(frame, table, columns, request)
    frame = _without_missing(frame, table, columns, request)
    _check_ranges(frame, table, columns)

    places = frame[PLACE].to_numpy()
    foci = Foci(
        points=frame.select(map(str, columns.coordinates)).to_numpy(order="c"),
        axes=[table.names[i] for i in columns.coordinates],
        place=table.place,
        places=(places - 1) % table.instance_rows + 1 if table.instance_rows else places,
        weights=None if columns.weight is None else frame[str(columns.weight)].to_numpy(),
        names=None
        if columns.name is None
        else frame["name"].cast(pl.String).fill_null("").to_numpy(),
        geographic=columns.geographic,
    )
    if columns.labels:
        labels, codes = coded(frame["label"])
        if len({label.casefold() for label in labels}) < len(labels):
            request.note("Some labels differ only in letter case. They stay separate groups.")
        foci = replace(foci, labels=labels, codes=codes)
    _check_total_weights(foci)
    return foci


def _without_totals(
    frame: pl.DataFrame, table: Table, columns: Columns, request: Request
) -> pl.DataFrame:
    """Drop a last row that is called a total and is one. "Total" also sells petrol."""
    numbers = frame.select(map(str, dict.fromkeys(columns.numeric)))
    last = np.array(numbers.row(-1))
    above = np.array(numbers.head(-1).fill_nan(None).sum().row(0))
    is_sum = np.isclose(last, above, rtol=1e-3, atol=0)
    if len(frame) < 3 or not (is_sum.any() or np.isnan(last).any()):
        return frame
    place = frame[PLACE][-1]
    words = [plain(cell) for cell in table.row(place) if not is_number(cell)]
    if not _TOTALS.intersection(words):
        return frame
    request.note(f"Skipped {table.place} {place}, which holds totals.")
    return frame.head(-1)


def _without_missing(
    frame: pl.DataFrame, table: Table, columns: Columns, request: Request
) -> pl.DataFrame:
    missing = {i: pl.col(str(i)).is_nan() for i in columns.numeric}
    if columns.labels:
        missing[-1] = pl.col("label").is_null()
    incomplete = pl.any_horizontal(missing.values())
    skipped = frame.filter(incomplete)
    if skipped.is_empty():
        return frame

    hint = ""
    if len(columns.coordinates) > max(len(frame), 3) and not request.transpose:
        hint = ". If each column is a point, pass --transpose"
    if not request.skip_missing:
        place = skipped[PLACE][0]
        column = next(i for i, test in missing.items() if skipped.select(test).item(0, 0))
        if column < 0:
            column = next(i for i in columns.labels if not table.row(place)[i])
        raise table.fault(place, column, _SKIP + hint)
    kept = frame.filter(~incomplete)
    if kept.is_empty():
        raise ValueError(f"every {table.place} has a missing value{hint}")
    request.note(
        f"Skipped {counted(len(skipped), 'point')} of {len(frame):,} for missing values: "
        f"{listing(map(table.where, skipped[PLACE][:3]))}{' and more' * (len(skipped) > 3)}."
    )
    if columns.labels:
        lost = set(skipped["label"].drop_nulls().unique()) - set(kept["label"].unique())
        if lost:
            request.note(
                f"No row is left, so there is no result, for {counted(len(lost), 'group')}: "
                f"{listing(sorted(lost))}."
            )
    return kept


def _check_ranges(frame: pl.DataFrame, table: Table, columns: Columns) -> None:
    rules = [(i, pl.col(str(i)).is_infinite(), "is not a finite number") for i in columns.numeric]
    if columns.weight is not None:
        rules.append((columns.weight, pl.col(str(columns.weight)) < 0, "is a negative weight"))
    if columns.geographic:
        advice = "Check the order of the columns, or pass --planar if they are not degrees"
        for i, (axis, limit) in zip(columns.coordinates, DEGREE_LIMITS.items(), strict=True):
            cause = f"is no {axis}, which lies within ±{limit}. {advice}"
            rules.append((i, pl.col(str(i)).abs() > limit, cause))
    for column, broken, cause in rules:
        places = frame.select(pl.col(PLACE).filter(broken)).to_series()
        if len(places):
            raise table.fault(places[0], column, cause)


def _check_total_weights(foci: Foci) -> None:
    if foci.weights is None:
        return
    if foci.codes is None or foci.labels is None:
        if not foci.weights.any():
            raise ValueError("all weights are zero")
        return
    weighted = np.zeros(len(foci.labels), bool)
    weighted[foci.codes[foci.weights > 0]] = True
    if not weighted.all():
        names = (repr(foci.labels[i]) for i in np.flatnonzero(~weighted))
        raise ValueError(f"all weights are zero in group {listing(names, 5)}")
