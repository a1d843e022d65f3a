"""What the numbers of a table must satisfy, and what is only suspicious."""

import re

import numpy as np
import polars as pl

from fermat_jax._files.columns import Columns
from fermat_jax._files.names import DEGREE_LIMITS
from fermat_jax._files.request import Request
from fermat_jax._files.table import PLACE, Table, listing
from fermat_jax._terminal import counted

_SKIP = "is a missing value. To leave out such rows, pass --skip-missing"
_PLACEHOLDERS = [
    *(sign * (10.0**digits - 1) for digits in range(2, 9) for sign in (-1, 1)),
    *(-999.9, -999.99, -9999.9, -32768.0, -32767.0),
]


def without_missing(
    frame: pl.DataFrame, table: Table, columns: Columns, request: Request
) -> pl.DataFrame:
    cells = frame.to_dict()
    gaps = {i: gap for i in columns.numeric if (gap := np.isnan(cells[str(i)].to_numpy())).any()}
    if columns.labels and cells["label"].has_nulls():
        gaps[-1] = cells["label"].is_null().to_numpy()
    if not gaps:
        return frame
    incomplete = pl.Series(np.logical_or.reduce(list(gaps.values())))
    skipped = cells[PLACE].filter(incomplete)

    hint = ""
    if len(columns.coordinates) > max(len(frame), 3) and not request.transpose:
        hint = ". If each column is a point, pass --transpose"
    if not request.skip_missing:
        row = incomplete.arg_true()[0]
        column = next(i for i, gap in gaps.items() if gap[row])
        if column < 0:
            texts = table.row(skipped[0])
            column = min(columns.labels, key=lambda i: bool(texts[i]))
        raise table.fault(skipped[0], column, _SKIP + hint)
    kept = frame.filter(~incomplete)
    if kept.is_empty():
        raise ValueError(f"every {table.place} has a missing value{hint}")
    request.note(
        f"Skipped {counted(len(skipped), 'point')} of {len(frame):,} for missing values: "
        f"{_first_places(table, skipped.to_numpy())}."
    )
    if columns.labels:
        lost = set(cells["label"].drop_nulls().unique()) - set(kept["label"].unique())
        if lost:
            request.note(
                f"No row is left, so there is no result, for {counted(len(lost), 'group')}: "
                f"{listing(sorted(lost))}."
            )
    return kept


def without_weightless_groups(
    frame: pl.DataFrame, table: Table, columns: Columns, request: Request
) -> pl.DataFrame:
    if columns.weight is None:
        return frame
    weights = frame[str(columns.weight)]
    if (weights < 0).any():
        row = (weights < 0).arg_true()[0]
        cause = "is a negative weight" + _if_placeholder(weights[row])
        raise table.fault(frame[PLACE][row], columns.weight, cause)
    if not (weights > 0).any():
        raise ValueError("all weights are zero")
    if not columns.labels or (weights > 0).all():
        return frame
    empty = sorted(set(frame["label"].unique()) - set(frame["label"].filter(weights > 0).unique()))
    if not empty:
        return frame
    if not request.skip_missing:
        raise ValueError(
            f"all weights are zero in group {listing(map(repr, empty), 5)}. "
            "To leave out such groups, pass --skip-missing"
        )
    request.note(
        f"All weights are zero, so there is no result, for {counted(len(empty), 'group')}: "
        f"{listing(empty)}."
    )
    return frame.filter(~pl.col("label").is_in(empty))


def check_range(
    values: np.ndarray,
    places: np.ndarray,
    table: Table,
    columns: tuple[int, ...],
    geographic: bool = False,
) -> None:
    """Refuse infinities in `values` (n, columns), and angles that no place has."""
    if not np.isfinite(values).all():
        row, at = np.argwhere(~np.isfinite(values))[0]
        raise table.fault(int(places[row]), columns[at], "is not a finite number")
    for at, (axis, limit) in enumerate(DEGREE_LIMITS.items() if geographic else ()):
        for row in np.flatnonzero(np.abs(values[:, at]) > limit)[:1]:
            advice = _if_placeholder(values[row, at]) or (
                ". Check the order of the columns, or pass --planar if they are not degrees"
            )
            cause = f"is no {axis}, which lies within ±{limit}{advice}"
            raise table.fault(int(places[row]), columns[at], cause)


def note_placeholders(
    points: np.ndarray, places: np.ndarray, table: Table, columns: Columns, request: Request
) -> None:
    """Count the points at 0, 0, at -9999 and the like, which stand for no place at all."""
    if points.shape[1] > 3:
        return
    x, y = points[:, 0], points[:, min(1, points.shape[1] - 1)]
    rows = np.flatnonzero((x == y) | (np.minimum(x, y) <= -999))
    doubled = np.where(x[rows] == y[rows], x[rows], np.minimum(x[rows], y[rows]))
    suspects = np.isin(doubled, [0, -1, *_PLACEHOLDERS])
    rows, doubled = rows[suspects], doubled[suspects]
    if not len(rows) or len(rows) == len(points):
        return
    rest = np.delete(points[:, :2], rows, axis=0)
    low, high = rest.min(axis=0), rest.max(axis=0)
    for value in np.unique(doubled):
        found = rows[doubled == value]
        with np.errstate(over="ignore"):
            gap = np.maximum(low - points[found[0], :2], points[found[0], :2] - high).max()
            is_far = gap > 3 * (high - low).max() > 0
        if not (is_far or (columns.geographic and value == 0)):
            continue
        if value in (0, -1):
            names = (_in_sql(table.names[i]) for i in columns.coordinates[:2])
            condition = " or ".join(f"{name} <> {value:.0f}" for name in names)
            quote = "'" if '"' in condition else '"'
            remedy = f"--where {quote}{condition}{quote}"
        else:
            remedy = f"--missing {value:.9g} --skip-missing"
        request.note(
            f"{counted(len(found), 'point')} of {len(points):,} may be placeholders, at "
            f"{', '.join(f'{x:.9g}' for x in points[found[0], :2])}: "
            f"{_first_places(table, places[found])}. To leave them out: {remedy}"
        )


def _if_placeholder(value: float) -> str:
    if value not in _PLACEHOLDERS:
        return ""
    return f". If it stands for no value, pass --missing {value:.9g} --skip-missing"


def _in_sql(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z_]\w*", name) else f'"{name}"'


def _first_places(table: Table, places: np.ndarray) -> str:
    return listing(map(table.where, places[:3].tolist())) + " and more" * (len(places) > 3)
