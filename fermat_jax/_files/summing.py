"""Telling from a table's numbers which rows sum up others.

A word alone makes no total, since Total also sells petrol. A sum alone makes one only if it can
hardly be chance, since 1 + 2 + 3 is 6 in many an honest table.
"""

import math

import numpy as np

ROUNDING = 2e-3  # How far a printed total may be from the sum of its printed terms
_LONG_ODDS = 100


def find_totals(
    named: np.ndarray,
    points: np.ndarray,
    weights: np.ndarray | None,
    others: list[np.ndarray],
    groups: np.ndarray | None,
    labelled: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the rows that are totals, and of those that only may be.

    `named` marks the rows with a word for a total, `others` are the columns of numbers that are not
    in use, and `labelled` says that the table has a column of text. Gaps are NaN.
    """
    amounts = others if weights is None else [weights, *others]
    with np.errstate(all="ignore"):
        totals = _confirmed(named, points, amounts, groups)
        prominent = np.isin(np.arange(len(named)), [0, len(named) - 1])
        if weights is not None:
            prominent |= weights == np.fmax.reduce(weights)
        doubts = named & prominent
        for values in amounts:
            rows = summing_rows(np.where(totals, np.nan, values), groups)
            if not len(rows):
                continue
            signs = is_unlikely(values, rows) + _is_central(points, rows, totals) + labelled
            totals[rows] = signs >= (2 if values is weights else 3)
            doubts[rows] |= values is weights
    return totals, doubts & ~totals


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
        adds_up = np.isclose(own, sums, rtol=ROUNDING, atol=0) & (own != 0) & (counts > 1)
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


def summing_rows(values: np.ndarray, groups: np.ndarray | None) -> np.ndarray:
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


def is_unlikely(values: np.ndarray, rows: np.ndarray) -> bool:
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
    adds_up = np.isclose(own, rest.sum(axis=0), rtol=ROUNDING, atol=0)
    return bool((averages | adds_up | np.isnan(own)).all(axis=1).any())
