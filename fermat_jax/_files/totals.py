"""Leaving out rows that sum up other rows, which would count as places, and heavy ones."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from fermat_jax._files.columns import Columns
from fermat_jax._files.request import Request
from fermat_jax._files.spelling import TOTAL_WORDS, is_amount, is_value, read_amount
from fermat_jax._files.summing import ROUNDING, find_totals, is_unlikely, summing_rows
from fermat_jax._files.table import PLACE, Table, listing

THOROUGH_ROWS = 100_000
"""Up to this many rows, every row's words and other columns are searched too."""
_THOROUGH_COLUMNS = 40


def without_totals(table: Table, columns: Columns, request: Request) -> Table | None:
    """The table less its totals, or None if it is too long for a thorough search."""
    first = range(min(len(table.names), _THOROUGH_COLUMNS))
    axes = columns.coordinates[:3]
    wanted = sorted({*first, *axes, *columns.labels, *columns.numeric[len(columns.coordinates) :]})
    frame = (
        table.frame.select(PLACE, *map(str, wanted))
        .head(THOROUGH_ROWS + 1)
        .collect(engine=table.engine)
    )
    if len(frame) > THOROUGH_ROWS:
        return None
    if len(frame) < 3:
        return table

    numeric = [i for i in wanted if i in columns.numeric or table.mostly(i, is_amount)]
    numbers = {i: _roughly(frame[str(i)]) for i in numeric}
    points = np.stack([numbers[i] for i in axes], axis=1)
    weights = None if columns.weight is None else numbers[columns.weight]
    # A column that counts the rows adds up here and there, and means nothing by it.
    others = [numbers[i] for i in numeric if i not in columns.numeric and not _counts(numbers[i])]
    named = np.zeros(len(frame), bool)
    for i in wanted:
        if table.dtypes[str(i)] == pl.String:
            named |= frame[str(i)].str.contains(TOTAL_WORDS).fill_null(False).to_numpy()
    labelled = any(i not in numbers and not table.mostly(i, is_value) for i in wanted)
    groups = None
    if columns.labels and not any(table.dtypes[str(i)].is_nested() for i in columns.labels):
        labels = pl.struct([*map(str, dict.fromkeys(columns.labels))])
        groups = frame.select(labels.rank("dense")).to_series().to_numpy()

    totals, doubts = find_totals(named, points, weights, others, groups, labelled)
    places = frame[PLACE].to_numpy()
    _note(table, places[totals], places[doubts], request)
    if not totals.any():
        return table
    return replace(table, frame=table.frame.filter(~pl.col(PLACE).is_in(places[totals].tolist())))


def long_without_totals(
    frame: pl.DataFrame, table: Table, columns: Columns, request: Request
) -> pl.DataFrame:
    """The same for the numbers of a long table, by its weights and its last row alone."""
    rows = np.zeros(0, np.intp)
    with np.errstate(all="ignore"):
        if columns.weight is not None:
            weights = frame[str(columns.weight)].to_numpy()
            rows = summing_rows(weights, None)
            rows = rows if len(rows) and is_unlikely(weights, rows) else rows[:0]
        numbers = frame.select(map(str, dict.fromkeys(columns.numeric)))
        last = np.array(numbers.row(-1))
        above = np.array(numbers.head(-1).fill_nan(None).sum().row(0))
        is_odd = np.isnan(last).any() or np.isclose(last, above, rtol=ROUNDING, atol=0).any()
    if is_odd and re.search(TOTAL_WORDS, " ".join(table.row(frame[PLACE][-1]))):
        rows = np.union1d(rows, [len(frame) - 1])
    places = frame[PLACE].gather(rows)
    _note(table, places.to_numpy(), rows[:0], request)
    return frame.filter(~pl.col(PLACE).is_in(places.implode())) if len(rows) else frame


def _note(table: Table, totals: np.ndarray, doubts: np.ndarray, request: Request) -> None:
    if len(totals):
        holds = "holds" if len(totals) == 1 else "hold"
        request.note(
            f"Skipped {listing(map(table.where, totals), 5)}, which {holds} totals. "
            "To keep such rows, pass --keep-totals."
        )
    if len(doubts):
        request.note(
            f"Kept {listing(map(table.where, doubts), 5)}, which may hold totals. "
            "To leave rows out, use --where."
        )


def _counts(values: np.ndarray) -> bool:
    return bool((values[1:] == values[:-1] + 1).all())


def _roughly(cells: pl.Series) -> np.ndarray:
    """A column's numbers under the mark that reads most of them, with NaN for the rest."""
    if cells.dtype != pl.String:
        return (
            cells.cast(pl.Float64).to_numpy()
            if cells.dtype.is_numeric()
            else np.full(len(cells), np.nan)
        )
    numbers = cells.cast(pl.Float64, strict=False)
    if numbers.null_count() > cells.null_count() or cells.str.contains(r"^\d+\.\d{3}$").any():
        both = cells.to_frame().select(**{mark: read_amount(pl.first(), mark) for mark in ".,"})
        # 1.560 among whole numbers has a thousands separator.
        whole = cells.str.contains(r"^\d{2,3}$").any()
        numbers = min(
            both, key=lambda it: (it.null_count(), whole and (it.fill_nan(0) % 1 > 0).any())
        )
    return numbers.to_numpy()
