"""Rows that sum up other rows, which would otherwise count as places, and heavy ones.

A word alone makes no total, since Total also sells petrol. A sum alone makes one only if it can
hardly be chance, since 1 + 2 + 3 is 6 in many an honest table.
"""

import math
import re
from dataclasses import replace

import numpy as np
import polars as pl

from fermat_jax._files.columns import Columns
from fermat_jax._files.request import Request
from fermat_jax._files.spelling import TOTAL_WORDS, is_amount, is_value, read_amount
from fermat_jax._files.table import PLACE, Table, listing

THOROUGH_ROWS = 100_000
"""Up to this many rows, every row's words and other columns are searched too."""
_THOROUGH_COLUMNS = 40
_ROUNDING = 2e-3  # How far a printed total may be from the sum of its printed terms
_LONG_ODDS = 100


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
    amounts = {
        i: values
        for i, values in numbers.items()
        if i == columns.weight or not (i in columns.coordinates or (np.diff(values) == 1).all())
    }
    texts = [str(i) for i in wanted if table.dtypes[str(i)] == pl.String]
    worded = frame.with_columns(
        pl.any_horizontal(False, *(pl.col(i).str.contains(TOTAL_WORDS) for i in texts))
        .fill_null(False)
        .alias(PLACE)
    )
    named = worded[PLACE].to_numpy().copy()
    labelled = any(i not in numbers and not table.mostly(i, is_value) for i in wanted)
    groups = None
    if columns.labels and all(not table.dtypes[str(i)].is_nested() for i in columns.labels):
        groups = (
            frame.select(pl.struct(map(str, columns.labels)).rank("dense")).to_series().to_numpy()
        )

    with np.errstate(all="ignore"):
        totals = _confirmed(named, points, list(amounts.values()), groups)
        weights = None if columns.weight is None else amounts[columns.weight]
        doubts = named & ~totals & (np.arange(len(named)) % (len(named) - 1) == 0)
        if weights is not None:
            doubts |= named & ~totals & (weights == np.fmax.reduce(weights))
        for i, values in amounts.items():
            rows = _summing_rows(np.where(totals, np.nan, values), groups)
            if len(rows):
                unlikely, central = _is_unlikely(values, rows), _is_central(points, rows, totals)
                votes = [unlikely, central, labelled]
                if sum(votes) >= (2 if i == columns.weight else 3):
                    totals[rows] = True
                elif i == columns.weight:
                    doubts[rows] = True
    places = frame[PLACE].to_numpy()
    _note(table, places[totals], places[doubts & ~totals], request)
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
            rows = _summing_rows(weights, None)
            rows = rows if len(rows) and _is_unlikely(weights, rows) else rows[:0]
        numbers = frame.select(map(str, dict.fromkeys(columns.numeric)))
        last = np.array(numbers.row(-1))
        above = np.array(numbers.head(-1).fill_nan(None).sum().row(0))
        is_odd = np.isnan(last).any() or np.isclose(last, above, rtol=_ROUNDING, atol=0).any()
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


def _confirmed(
    named: np.ndarray, points: np.ndarray, amounts: list[np.ndarray], groups: np.ndarray | None
) -> np.ndarray:
    """The named rows that sum up or average the rest: all, or their group, or their neighbours."""
    if not named.any():
        return named.copy()
    values, d = np.column_stack([points, *amounts]), points.shape[1]
    counted = np.isfinite(values) & ~named[:, None]
    terms, own = np.where(counted, values, 0), values[named]
    middle = terms[:, :d].sum(axis=0) / counted[:, :d].sum(axis=0)
    spread = np.abs(np.where(counted[:, :d], points - middle, 0)).max(axis=0)

    def sums_up(blocks: np.ndarray, own_blocks: np.ndarray) -> np.ndarray:
        sums, counts = (
            np.stack([np.bincount(blocks, each, blocks.max() + 2) for each in array.T], axis=1)[
                own_blocks
            ]
            for array in (terms, counted)
        )
        adds_up = np.isclose(own, sums, rtol=_ROUNDING, atol=0) & (own != 0) & (counts > 1)
        averages = (np.abs(own - sums / counts)[:, :d] <= spread / 100) & (counts[:, :d] > 2)
        central = (adds_up[:, :d] | averages).all(axis=1) & spread.any()
        repeats = (own == sums).all(axis=1) & bool(amounts)  # The subtotal of a single row
        return adds_up[:, d:].any(axis=1) | central | repeats

    runs = np.cumsum(named)
    nowhere = np.isnan(own[:, :d]).all(axis=1)
    local = sums_up(runs, runs[named] - 1) | sums_up(runs, runs[named]) | nowhere
    if groups is not None:
        local |= sums_up(groups.astype(np.intp), groups[named])
    grand = sums_up(0 * runs, 0 * runs[named])
    grand[-1] |= named[-1] and nowhere[-1]
    totals = named.copy()
    # Among many petrol stations, one or two add up by chance.
    totals[named] = grand | (local & (2 * (local | grand).sum() > len(local)))
    return totals


def _summing_rows(values: np.ndarray, groups: np.ndarray | None) -> np.ndarray:
    """The row that is the sum of all others, or subtotals that together cover the table."""
    known = values > 0
    if known.sum() < 4 or (values < 0).any():
        return np.zeros(0, np.intp)
    top = int(np.nanargmax(values))
    copies = np.sum(values, where=known) / values[top]
    if math.isclose(copies, 2):
        return np.array([top])
    grand = [top] if math.isclose(copies, 3) else []
    known[grand] = False
    rows = np.flatnonzero(known)
    for order in (rows, rows[::-1]):
        if len(ends := _block_ends(values, order, values[top], 1 if grand else 2)) > 1:
            return np.sort([*ends, *grand])
    if groups is not None:
        sums, sizes = (
            np.bincount(groups[rows], each)[groups[rows]] for each in (values[rows], None)
        )
        halves = rows[np.isclose(2 * values[rows], sums, rtol=1e-9, atol=0) & (sizes > 2)]
        if len(halves) > 1 and 2 * len(halves) > len(np.unique(groups[rows])):
            return np.sort([*halves, *grand])
    return np.zeros(0, np.intp)


def _block_ends(values: np.ndarray, rows: np.ndarray, largest: float, least: int) -> list[int]:
    """The last row of each block, if `rows` fall into blocks of terms that end with their sum."""
    ends, total, terms = [], 0.0, 0
    for row in rows:
        if terms >= least and math.isclose(values[row], total):
            ends.append(row)
            total, terms = 0.0, 0
        elif (total := total + values[row]) > largest * (1 + 1e-9):
            return []
        else:
            terms += 1
    return [] if terms else ends


def _is_unlikely(values: np.ndarray, rows: np.ndarray) -> bool:
    """Whether these sums can hardly be chance. A sum of n of the column's steps has odds 1 in n."""
    terms = np.delete(values, rows)
    terms = np.unique(terms[terms > 0][:1000])
    if len(terms) < 2:
        return False
    scale = 10.0 ** (9 - math.ceil(math.log10(terms[-1])))
    step = np.gcd.reduce(np.round(terms * scale).astype(np.int64)) / scale
    return bool(np.prod(np.unique(values[rows]) / step) >= _LONG_ODDS)


def _is_central(points: np.ndarray, rows: np.ndarray, totals: np.ndarray) -> bool:
    """Whether one of `rows` has no coordinates, or the sum or the mean of the others'."""
    others = ~totals & np.isfinite(points).all(axis=1)
    others[rows] = False
    own, rest = points[rows], points[others]
    if len(rest) < 3:
        return False
    averages = np.abs(own - rest.mean(axis=0)) < np.ptp(rest, axis=0) / 200
    adds_up = np.isclose(own, rest.sum(axis=0), rtol=_ROUNDING, atol=0)
    return bool((averages | adds_up | np.isnan(own)).all(axis=1).any())
