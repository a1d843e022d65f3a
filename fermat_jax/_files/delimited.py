"""CSV, TSV and plain columns."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import polars as pl

from fermat_jax._files.header import (
    Layout,
    Record,
    find_layout,
    gather,
    sample_size,
    table_of,
)
from fermat_jax._files.request import Request
from fermat_jax._files.spelling import is_number
from fermat_jax._files.table import PLACE, SAMPLE_ROWS, Table

_DELIMITERS = "\t;|, "  # In order of preference. The space stands for any run of blanks.
_DECLARATION = re.compile(rb'"?sep=(.)"?[;,\t ]*\n', re.IGNORECASE)  # Excel's first line.
_WIDEST_SCAN = 200  # Beyond this many columns, the pattern for a regular line grows too large.


def read_delimited(text: bytes, request: Request) -> Table:
    """The table in UTF-8 `text`."""
    delimiter = request.delimiter
    if declared := _DECLARATION.match(text):
        delimiter = delimiter or declared[1].decode()
        text = text[declared.end() - 1 :]  # The line stays, blank, and so do the lines' numbers.
    delimiter = delimiter or _guess_delimiter(text)
    request = replace(request, delimiter=delimiter)
    if request.transpose:
        table = table_of(_records(text, delimiter), "line", request)
    else:
        sample = list(islice(_records(text, delimiter), sample_size(request)))
        layout = find_layout(sample, "line", request)
        frame = _scan(text, delimiter, layout)
        if frame is None:
            frame = gather(_records(text, delimiter), layout, "line", request)
        table = Table(frame, layout.names, "line", layout.has_header)
    # Spreadsheets write semicolons where the comma is the decimal mark.
    return replace(table, decimal=None) if delimiter == ";" else table


def _guess_delimiter(text: bytes) -> str:
    """The delimiter that cuts the first lines into the most regular rows of numbers."""
    head = b"".join(islice(io.BytesIO(text), SAMPLE_ROWS))

    def score(delimiter: str) -> tuple[int, int]:
        rows = [row for _, row in _records(head, delimiter, strict=False) if len(row) > 1]
        digits: Counter[int] = Counter()
        for row in rows:
            digits[len(row)] += sum(map(str.isdigit, "".join(filter(is_number, row))))
        return max(digits.values(), default=0), len(rows)

    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    digits, rows = scores[" "]
    # Labels such as "Route 66" hold blanks and numbers too, so blanks must also cut as many rows.
    if not digits or any(other[0] and other[1] > rows for other in scores.values()):
        del scores[" "]
    return max(scores, key=scores.__getitem__)


def _records(text: bytes, delimiter: str, strict: bool = True) -> Iterator[Record]:
    """The rows that are not blank, each with the number of the line on which it starts."""
    after_quote = re.compile(f'" +(?={re.escape(delimiter)}|$)')

    def tidy(line: str) -> str:
        if delimiter != " ":
            return after_quote.sub('"', line) if '" ' in line else line
        return re.sub('^# +([^ "]+)', r'"# \1"', line.replace("\t", " ").strip(" \n")) + "\n"

    csv.field_size_limit(2**31 - 1)  # A column of outlines can hold megabytes in a cell.
    lines = map(tidy, map(bytes.decode, io.BytesIO(text)))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = 1
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f'line {number} opens a quote (") that does not close at the end of its field'
        ) from None


def _scan(text: bytes, delimiter: str, layout: Layout) -> pl.LazyFrame | None:
    """The rows of data by polars' fast reader, or None if any line needs the careful one.

    That reader neither counts lines nor reports every fault, so it is trusted only where each line
    is blank or has exactly the right number of well-formed fields.
    """
    width = len(layout.names)
    if width > _WIDEST_SCAN or text.startswith(b"x^"):  # polars takes that for zlib's signature.
        return None

    def scan(columns: int, separator: str, quote: str | None) -> pl.LazyFrame:
        return pl.scan_csv(
            text,
            has_header=False,
            separator=separator,
            quote_char=quote,
            skip_lines=layout.start - 1,
            schema={str(i): pl.String for i in range(columns)},
        ).with_row_index(PLACE, layout.start)

    mark = f"\\x{ord(delimiter):02x}"
    field = '(?:"(?:[^"]|"")*"|' + ('[^"\\s]+)' if delimiter == " " else f'[^"{mark}]*)')
    line = pl.col("0").fill_null("")
    blank = line.str.contains(f'^[\\s"{mark}]*$')
    whole = line.str.contains(f"^{field}(?:{mark}{field}){{{width - 1}}}$")
    comment = line.str.contains('^[\\s"]*(?:#|```)')
    odd = scan(1, "\0", None).filter(blank | comment | ~whole)
    odd_lines = odd.select(PLACE, harmless=(line == "") | (blank & whole))
    found = odd_lines.collect(engine="streaming")
    if not found["harmless"].all():
        return None
    rows = scan(width, delimiter, '"')
    return rows.filter(~pl.col(PLACE).is_in(found[PLACE].implode())) if len(found) else rows
