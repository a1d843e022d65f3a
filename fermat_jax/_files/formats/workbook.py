"""Spreadsheets."""

from bisect import bisect
from dataclasses import replace
from typing import TYPE_CHECKING

from fermat_jax._extras import require
from fermat_jax._files.formats.header import Record
from fermat_jax._files.formats.parts import named_part
from fermat_jax._files.formats.rows import table_of
from fermat_jax._files.formats.sheet_marks import Marks, marks_of
from fermat_jax._files.request import Request
from fermat_jax._files.spelling import is_number, is_value, location_kind, unmistakable
from fermat_jax._files.table import PLACE, Table, listing
from fermat_jax._terminal import counted

if TYPE_CHECKING:
    from fastexcel import DType, ExcelReader


def read_workbook(data: bytes, request: Request) -> Table:
    """The table on the requested sheet, or else on the first visible one with rows of numbers."""
    fastexcel = require("fastexcel", "excel", "Reading a spreadsheet")
    try:
        book = fastexcel.read_excel(data)
        sheets = book.sheet_names
        if request.sheet:
            sheet = named_part(sheets, request.sheet, "sheet")
        else:
            shown = [
                name for name in sheets if book.load_sheet(name, n_rows=0).visible == "visible"
            ]
            sheet = next((name for name in shown if _has_data(book, name)), (shown or sheets)[0])
            if len(sheets) > 1:
                request.note(f"Read the sheet {sheet}. --sheet chooses among {listing(sheets)}.")
        records, first_column = _records(book, sheet)
    except fastexcel.FastExcelError as error:
        cause = str(error).splitlines()[0]
        raise ValueError(
            f"this is not a readable spreadsheet or zip archive ({cause}). "
            "If it has a password, save a copy without"
        ) from None
    marks = marks_of(data, sheet, first_column)
    rows = _with_marks(records, marks)
    table = table_of(rows.items(), "row", request)
    if request.transpose:
        return table
    start = table.frame.select(PLACE).head(1).collect().item()
    if hidden := [row for row in marks.hidden_rows if row >= start and row in rows]:
        request.note(f"Read {counted(len(hidden), 'hidden row')} too: {listing(hidden, 5)}.")
    merged = frozenset(column for top, _, column in marks.merged if top >= start)
    if names := [name for i, name in enumerate(table.names) if i in merged]:
        request.note(f"Merged cells count for each of their rows, in column {listing(names, 5)}.")
    return replace(table, merged=merged)


def _with_marks(records: list[Record], marks: Marks) -> dict[int, list[str]]:
    """The rows with merged cells repeated, and with the failed formulas among numbers spelled."""
    rows = dict(records)
    numbers = list(rows)
    for top, bottom, column in marks.merged:
        if top in rows and 0 <= column < len(rows[top]):
            for number in numbers[bisect(numbers, top) : bisect(numbers, bottom)]:
                rows[number][column] = rows[top][column]
    numeric = {i for _, row in records[:200] for i, cell in enumerate(row) if is_number(cell)}
    for (number, column), error in marks.errors.items():
        if number in rows and column in numeric:
            rows[number][column] = error
    return rows


def _has_data(book: "ExcelReader", sheet: str) -> bool:
    records, _ = _records(book, sheet, rows=50)
    return any(sum(map(is_value, row)) >= 2 or any(map(location_kind, row)) for _, row in records)


def _records(book: "ExcelReader", sheet: str, rows: int | None = None) -> tuple[list[Record], int]:
    """The rows, and how many empty columns stand before them."""
    # fastexcel gives a column one type, and rounds a number that it turns into text. So read the
    # cells three times: only a true number (or truth value) has a reading as a boolean.
    dtypes: tuple[DType, ...] = ("string", "float", "boolean")
    loaded = [
        book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=rows, dtypes=dtype)
        for dtype in dtypes
    ]
    texts, numbers, typed = (each.to_polars().iter_rows() for each in loaded)
    records = []
    for position, row in enumerate(zip(texts, numbers, typed, strict=True), 1):
        cells = [
            unmistakable(number) if flag is not None and is_number(text) else text or ""
            for text, number, flag in zip(*row, strict=True)
        ]
        if any(map(str.strip, cells)):
            records.append((position, cells))
    return records, min((it.absolute_index for it in loaded[0].selected_columns), default=0)
