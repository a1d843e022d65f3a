"""Reading the chosen columns as float64, with the decimal mark that the file itself shows."""

import numpy as np
import polars as pl

from fermat_jax._files.columns import Columns
from fermat_jax._files.request import Request
from fermat_jax._files.spelling import is_number, read_as
from fermat_jax._files.table import PLACE, Table

_MARKS = {".": "decimal point", ",": "decimal comma"}


def read_numbers(
    table: Table, columns: Columns, request: Request, also: dict[str, pl.Expr]
) -> pl.DataFrame:
    """`PLACE`, and the numeric columns under their positions, with NaN where a value is missing.

    The columns in `also` are read in the same pass over the file.
    """
    schema = table.frame.collect_schema()
    wanted = list(dict.fromkeys(columns.numeric))
    quick = table.frame.select(PLACE, *(_quickly(table, i, schema[str(i)]) for i in wanted), **also)
    frame = quick.collect(engine="streaming")
    texts = [i for i in wanted if schema[str(i)] == pl.String]
    for i in set(wanted) - set(texts):
        if frame[str(i)].has_nulls():
            cause = "is an integer that float64 cannot hold. Subtract an offset from the column"
            raise _fault(table, frame[PLACE], i, frame[str(i)].is_null(), cause)
    plainly_written = not any(frame[str(i)].has_nulls() for i in texts)
    if not texts or (plainly_written and (request.decimal or table.decimal) == "."):
        return frame
    frame = frame.drop(map(str, texts))
    return frame.with_columns(_carefully(table, texts, columns, request))


def _quickly(table: Table, column: int, dtype: pl.DataType) -> pl.Expr:
    """Null where the cell is anything but a plain number."""
    cells = pl.col(str(column))
    if dtype == pl.String:
        return cells.str.strip_chars().cast(pl.Float64, strict=False)
    if not dtype.is_numeric() and dtype != pl.Null:
        raise ValueError(f"column {table.names[column]} holds {dtype}, not numbers")
    # Through text, a decimal is rounded once.
    value = (cells.cast(pl.String) if dtype.is_decimal() else cells).cast(pl.Float64)
    if dtype.is_integer():
        exact = cells.eq_missing(value.cast(dtype, strict=False))
        return pl.when(exact).then(value.fill_null(np.nan))
    return value.fill_null(np.nan)


def _carefully(
    table: Table, texts: list[int], columns: Columns, request: Request
) -> list[pl.Series]:
    """Read each column under both marks, and keep the reading that all its cells allow."""
    marks = request.decimal or "".join(_MARKS)
    both = table.frame.select(
        PLACE, *(read_as(pl.col(str(i)), mark).alias(f"{i}{mark}") for i in texts for mark in marks)
    ).collect(engine="streaming")

    allowed = {}
    for i in texts:
        allowed[i] = [mark for mark in marks if not both[f"{i}{mark}"].has_nulls()]
        if not allowed[i]:
            raise _unreadable(table, both, i, marks)
    shown = {options[0] for options in allowed.values() if len(options) == 1}

    chosen = []
    for i, options in allowed.items():
        mark = options[0]
        if len(options) == 2 and (differs := both[f"{i}."] != both[f"{i},"]).any():
            point_is_decimal = (both[f"{i}."].abs() < both[f"{i},"].abs()).filter(differs)
            if columns.geographic and i in columns.coordinates:  # No angle is in the thousands.
                mark = "." if point_is_decimal.all() else ","
            elif len(shown) == 1:
                (mark,) = shown
            elif not (point_is_decimal.all() and table.decimal == "."):
                cause = (
                    "may have a decimal mark or a thousands separator. "
                    "Say which mark is decimal with --decimal point or --decimal comma"
                )
                raise _fault(table, both[PLACE], i, differs, cause)
        if mark == "," and not request.decimal:
            request.note(f"Column {table.names[i]} has decimal commas.")
        chosen.append(both[f"{i}{mark}"].alias(str(i)))
    return chosen


def _unreadable(table: Table, both: pl.DataFrame, column: int, marks: str) -> ValueError:
    mark = min(marks, key=lambda mark: both[f"{column}{mark}"].null_count())
    faulty = both[f"{column}{mark}"].is_null()
    cause = "is not a number"
    if is_number(table.row(both[PLACE].filter(faulty)[0])[column]):
        source = "--decimal asks for" if len(marks) == 1 else "other cells of the column have"
        cause += f" with a {_MARKS[mark]}, which {source}"
    return _fault(table, both[PLACE], column, faulty, cause)


def _fault(
    table: Table, places: pl.Series, column: int, faulty: pl.Series, cause: str
) -> ValueError:
    return table.fault(places.filter(faulty)[0], column, cause)
