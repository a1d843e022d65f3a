"""Reading the chosen columns as float64, with the decimal mark that the file itself shows."""

from contextlib import suppress

import numpy as np
import polars as pl

from fermat_jax._files.names import DEGREE_LIMITS
from fermat_jax._files.request import Request
from fermat_jax._files.spelling import (
    axis_of_angle,
    is_angle,
    is_number,
    read_amount,
    read_angle,
    read_as,
    unit_of,
)
from fermat_jax._files.table import PLACE, Table

_MARKS = {".": "decimal point", ",": "decimal comma"}
_FEW = 16  # More columns than this are laid end to end, so that each pattern is compiled once.

Readings = dict[str, pl.Series]
"""A column under each decimal mark: NaN where a cell is missing, null where it is unreadable."""


def read_numbers(
    table: Table,
    roles: dict[int, str],
    request: Request,
    also: dict[str, pl.Expr],
    lenient: bool = False,
) -> pl.DataFrame:
    """`PLACE`, and the columns of `roles` under their positions, with NaN for a missing value.

    The columns in `also` are read in the same pass over the file. If `lenient`, a cell that cannot
    be read is null, and no error.
    """
    texts = [i for i in roles if table.dtypes[str(i)] == pl.String]
    typed = [i for i in roles if table.dtypes[str(i)] != pl.String]
    quick = [pl.col([*map(str, texts)]).str.strip_chars().cast(pl.Float64, strict=False)]
    quick = [*quick[: len(texts)], *(_typed(table, i) for i in typed)]
    frame = table.frame.select(PLACE, *quick, **also).collect(engine=table.engine)
    found = frame.to_dict()
    for i in typed:
        if found[str(i)].has_nulls() and not lenient:
            cause = "is an integer that float64 cannot hold. Subtract an offset from the column"
            raise _fault(table, found[PLACE], i, found[str(i)].is_null(), cause)
    plainly_written = not any(found[str(i)].has_nulls() for i in texts)
    if texts and not (plainly_written and (request.decimal or table.decimal) == "."):
        del frame
        for i in texts:
            del found[str(i)]
        found |= _carefully(table, {i: roles[i] for i in texts}, found[PLACE], request, lenient)
    frame = pl.DataFrame(found)
    if placeholders := _as_numbers(request.missing):
        cells = pl.col([*map(str, roles)])
        frame = frame.with_columns(cells.replace(placeholders, float("nan")))
    return frame


def _as_numbers(texts: tuple[str, ...]) -> list[float]:
    numbers = set()
    for text in texts:
        with suppress(ValueError):
            numbers.add(float(text.replace(",", ".")))
    return [number for number in numbers if number == number]


def _typed(table: Table, column: int) -> pl.Expr:
    """Null where float64 cannot hold the cell."""
    cells, dtype = pl.col(str(column)), table.dtypes[str(column)]
    if not dtype.is_numeric() and dtype != pl.Null:
        raise ValueError(f"column {table.names[column]} holds {dtype}, not numbers")
    # Through text, a decimal is rounded once.
    value = (cells.cast(pl.String) if dtype.is_decimal() else cells).cast(pl.Float64)
    if dtype.is_integer():
        exact = cells.eq_missing(value.cast(dtype, strict=False))
        return pl.when(exact).then(value.fill_null(np.nan))
    return value.fill_null(np.nan)


def _carefully(
    table: Table, roles: dict[int, str], places: pl.Series, request: Request, lenient: bool
) -> dict[str, pl.Series]:
    """Read each column under both marks, and keep the reading that all its cells allow."""
    marks = request.decimal or "".join(_MARKS)
    cells = table.frame.select([*map(str, roles)])
    if request.missing:
        absent = pl.all().str.strip_chars().is_in([text.strip() for text in request.missing])
        cells = cells.with_columns(pl.when(~absent).then(pl.all()).name.keep())
    readings = _plain_readings(cells, list(roles), marks, len(places))

    allowed, money = {}, set()
    for i, role in roles.items():
        if role != "number" and all(reading.has_nulls() for reading in readings[i].values()):
            written = cells.select(str(i)).collect(engine=table.engine)
            if role in DEGREE_LIMITS:
                angles = read_angle(written.to_series(), role)
                if angles.null_count() <= min(each.null_count() for each in readings[i].values()):
                    readings[i] = {"": angles}
            else:
                readings[i] = written.select(
                    **{m: read_amount(pl.first(), m) for m in marks}
                ).to_dict()
                units = written.select(unit_of(pl.first())).to_series()
                if not lenient:
                    _check_one_unit(table, places, i, units, readings[i][marks[0]])
                if units.drop_nulls().ne("%").any():
                    money.add(i)
        faults = {mark: reading.null_count() for mark, reading in readings[i].items()}
        allowed[i] = [mark for mark, count in faults.items() if count == min(faults.values())]
        if faults[allowed[i][0]] and not lenient:
            raise _unreadable(table, places, i, readings[i][allowed[i][0]], allowed[i][0], marks)
    shown = {options[0] for options in allowed.values() if len(options) == 1} - {""}

    chosen = {}
    for i in sorted(roles, key=lambda i: roles[i] not in DEGREE_LIMITS):
        mark = allowed[i][0]
        if len(allowed[i]) == 2 and (differs := readings[i]["."] != readings[i][","]).any():
            point_is_decimal = (
                (readings[i]["."].abs() < readings[i][","].abs()).filter(differs).all()
            )
            if roles[i] in DEGREE_LIMITS:  # No angle is in the thousands.
                mark = "." if point_is_decimal else ","
                # Between semicolons, degrees often keep a point where other numbers have a comma.
                shown = shown or {mark} & {",", table.decimal or ","}
            elif i in money:  # No price has three decimals.
                mark = "," if point_is_decimal else "."
            elif len(shown) == 1:
                (mark,) = shown
            elif not (point_is_decimal and table.decimal == "."):
                cause = (
                    "may have a decimal mark or a thousands separator. "
                    "Say which mark is decimal with --decimal point or --decimal comma"
                )
                raise _fault(table, places, i, differs, cause)
        if mark == "," and not request.decimal and len(roles) <= _FEW:
            request.note(f"Column {table.names[i]} has decimal commas.")
        chosen[str(i)] = readings[i][mark]
    if len(roles) > _FEW and "," in shown and not request.decimal:
        request.note("The numbers have decimal commas.")
    return chosen


def _plain_readings(
    cells: pl.LazyFrame, columns: list[int], marks: str, rows: int
) -> dict[int, Readings]:
    if len(columns) <= _FEW:
        each = {f"{i}{mark}": read_as(pl.col(str(i)), mark) for i in columns for mark in marks}
        both = cells.select(**each).collect(engine="streaming")
        return {i: {mark: both[f"{i}{mark}"] for mark in marks} for i in columns}
    long = pl.concat(cells.collect(engine="in-memory").get_columns(), rechunk=True).to_frame()
    whole = long.select(**{mark: read_as(pl.first(), mark) for mark in marks}).to_dict()
    return {
        i: {mark: whole[mark].slice(at * rows, rows) for mark in marks}
        for at, i in enumerate(columns)
    }


def _check_one_unit(
    table: Table, places: pl.Series, column: int, units: pl.Series, amounts: pl.Series
) -> None:
    """A bare number may stand among prices, but among percentages it could mean two things."""
    first = units.drop_nulls().first()
    if first is None:
        return
    other = units.ne_missing(first) & (amounts.fill_nan(0) > 0) if first == "%" else units != first
    if other.any():
        raise _fault(table, places, column, other, f"is not in {first!s}, as other cells are")


def _unreadable(
    table: Table, places: pl.Series, column: int, reading: pl.Series, mark: str, marks: str
) -> ValueError:
    place = places.filter(reading.is_null())[0]
    cell, cause = table.row(place)[column], "is not a number"
    if is_number(cell) and mark:
        source = "--decimal asks for" if len(marks) == 1 else "other cells of the column have"
        cause += f" with a {_MARKS[mark]}, which {source}"
    elif not mark and (is_angle(cell) or axis_of_angle(cell)):
        cause = "is no angle for this column. Check its hemisphere, minutes and seconds"
    else:
        cause += ". If it stands for no value, name it with --missing"
    return table.fault(place, column, cause)


def _fault(
    table: Table, places: pl.Series, column: int, faulty: pl.Series, cause: str
) -> ValueError:
    return table.fault(places.filter(faulty)[0], column, cause)
