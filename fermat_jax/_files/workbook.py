"""Spreadsheets."""

from typing import Any

from fermat_jax._extras import require
from fermat_jax._files.header import Record, table_of
from fermat_jax._files.names import plain
from fermat_jax._files.request import Request
from fermat_jax._files.spelling import is_number, unmistakable
from fermat_jax._files.table import Table, listing


def read_workbook(data: bytes, request: Request) -> Table:
    """The table on the requested sheet, or else on the first sheet with rows of numbers."""
    fastexcel = require("fastexcel", "excel", "Reading a spreadsheet")
    try:
        book = fastexcel.read_excel(data)
        sheets = book.sheet_names
        if request.sheet:
            sheet = _named_sheet(sheets, request.sheet)
        else:
            sheet = next((name for name in sheets if _has_data(book, name)), sheets[0])
            if len(sheets) > 1:
                request.note(f"Read the sheet {sheet}. --sheet chooses among {listing(sheets)}.")
        return table_of(_records(book, sheet), "row", request)
    except fastexcel.FastExcelError as error:
        cause = str(error).splitlines()[0]
        raise ValueError(
            f"this is not a readable spreadsheet ({cause}). If it is a zip archive, unpack it; "
            "if it has a password, save a copy without"
        ) from None


def _named_sheet(sheets: list[str], wanted: str) -> str:
    if wanted in sheets:
        return wanted
    for name in sheets:
        if plain(name) == plain(wanted):
            return name
    raise ValueError(f"there is no sheet {wanted!r}. The sheets are {listing(sheets)}")


def _has_data(book: Any, sheet: str) -> bool:
    return any(sum(map(is_number, row)) >= 2 for _, row in _records(book, sheet, rows=50))


def _records(book: Any, sheet: str, rows: int | None = None) -> list[Record]:
    # fastexcel gives a column one type, and rounds a number that it turns into text. So read the
    # cells three times: only a true number (or truth value) has a reading as a boolean.
    texts, numbers, typed = (
        book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=rows, dtypes=dtype)
        .to_polars()
        .iter_rows()
        for dtype in ("string", "float", "boolean")
    )
    records = []
    for position, row in enumerate(zip(texts, numbers, typed, strict=True), 1):
        cells = [
            unmistakable(number) if flag is not None and is_number(text) else text or ""
            for text, number, flag in zip(*row, strict=True)
        ]
        if any(map(str.strip, cells)):
            records.append((position, cells))
    return records
