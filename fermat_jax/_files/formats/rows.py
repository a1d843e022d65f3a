"""Gathering rows of text into columns, so that none vanishes or shifts without a word."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np
import polars as pl

from fermat_jax._files.formats.header import Layout, Record, find_layout, is_comment, take_sample
from fermat_jax._files.request import Request
from fermat_jax._files.spelling import is_missing, is_value
from fermat_jax._files.table import PLACE, Table, listing
from fermat_jax._terminal import counted

_BATCH_CELLS = 500_000


def table_of(records: Iterable[Record], place: str, request: Request) -> Table:
    """The table in `records`, from the first of them to the last."""
    rows = iter(records)
    if request.transpose:
        rows, place = _transposed(rows, place), "column"
    sample = take_sample(rows, request)
    layout = find_layout(sample, place, request)
    return layout.table(gather(chain(sample, rows), layout, place, request), place)


def gather(records: Iterable[Record], layout: Layout, place: str, request: Request) -> pl.LazyFrame:
    """The rows of data in `records`, as a `Table` holds them."""
    width = len(layout.names)
    aligned = request.delimiter == " "  # Between blanks, nothing shows which field is left out.
    places: list[int] = []
    comments: list[int] = []
    padded: list[int] = []
    usual: list[_Usual] = []

    def rows() -> Iterator[list[str]]:
        for number, cells in records:
            if number < layout.start:
                continue
            if is_comment(cells, layout.numbered_labels):
                comments.append(number)
                continue
            is_short = len(cells) < width
            if is_short and not usual:
                usual.extend(map(_Usual, zip(*layout.whole_rows, strict=True)))
            if any(map(str.strip, cells[width:])) or (
                is_short and (aligned or _has_shifted(cells, usual))
            ):
                advice = (
                    "Leave no field out" if is_short else "Quote any value that holds the delimiter"
                )
                raise ValueError(
                    f"{place} {number} has {counted(len(cells), 'field')}, but the table has "
                    f"{counted(width, 'column')}. {advice}, or correct the guess with --delimiter, "
                    "--quote or --header-line"
                )
            if 1 < len(cells) < layout.named_width:
                padded.append(number)
            places.append(number)
            yield [*cells[:width], *[""] * (width - len(cells))]

    pending = rows()
    cells = [pl.Series(dtype=pl.String)]
    while batch := list(islice(pending, 1 + _BATCH_CELLS // width)):
        cells.append(pl.Series(values=list(chain.from_iterable(batch)), dtype=pl.String))
    if comments:
        request.note(
            f"Skipped {counted(len(comments), 'comment')}: {place} {listing(comments, 5)}."
        )
    if padded:
        request.note(
            f"{counted(len(padded), place)} had too few fields, so the last were taken as blank: "
            f"{place} {listing(padded, 5)}."
        )
    flat = pl.concat(cells, rechunk=True)
    columns = {str(i): flat.gather_every(width, i) for i in range(width)}
    return pl.DataFrame({PLACE: pl.Series(places, dtype=pl.UInt32), **columns}).lazy()


class _Usual:
    """What a column holds in the first whole rows."""

    def __init__(self, cells: tuple[str, ...]) -> None:
        present = [cell for cell in cells if not is_missing(cell)]
        self.kinds = set(map(is_value, present))
        numbers = [x for x in map(_plain_number, present) if x is not None]
        self.low, self.high = -np.inf, np.inf
        if len(numbers) > 2:
            reach = 2 * (max(numbers) - min(numbers))
            self.low, self.high = min(numbers) - reach, max(numbers) + reach

    def takes(self, cell: str) -> bool:
        if is_missing(cell) or not self.kinds:
            return True
        number = _plain_number(cell)
        return is_value(cell) in self.kinds and (number is None or self.low <= number <= self.high)


def _plain_number(cell: str) -> float | None:
    return float(cell.replace(",", ".")) if re.fullmatch(r"-?[0-9]+([.,][0-9]+)?", cell) else None


def _has_shifted(cells: list[str], usual: list[_Usual]) -> bool:
    """Whether a short row lacks an inner field: its cells are misfits, but not further right."""
    if not usual or len(cells) == 1:
        return False
    misfit = next((i for i, cell in enumerate(cells) if not usual[i].takes(cell)), None)
    if misfit is None:
        return False
    steps = {1, len(usual) - len(cells)}
    return any(all(map(_Usual.takes, usual[misfit + step :], cells[misfit:])) for step in steps)


def _transposed(records: Iterator[Record], place: str) -> Iterator[Record]:
    rows = [(number, row) for number, row in records if not is_comment(row)]
    for number, row in rows:
        if len(row) != len(rows[0][1]):
            raise ValueError(
                f"--transpose needs rows of one length, but {place} {number} has "
                f"{counted(len(row), 'field')} and {place} {rows[0][0]} has {len(rows[0][1])}"
            )
    columns = enumerate(zip(*(row for _, row in rows), strict=True), 1)
    return ((number, list(cells)) for number, cells in columns if any(map(str.strip, cells)))
