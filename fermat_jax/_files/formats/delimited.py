"""CSV, TSV and plain columns."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import polars as pl

from fermat_jax._files.formats import geonames
from fermat_jax._files.formats.header import Layout, Record, find_layout, take_sample
from fermat_jax._files.formats.rows import gather, table_of
from fermat_jax._files.request import Request
from fermat_jax._files.spelling import is_angle, is_number, is_value, location_kind
from fermat_jax._files.table import PLACE, SAMPLE_ROWS, Table

LONGEST_LINE = 1 << 25
"""In bytes. A column of outlines can hold megabytes in a cell."""

_DELIMITERS = "\t;|, "  # In order of preference. The space stands for any run of blanks.
_DECLARATION = re.compile(rb'"?sep=(.)"?[;,\t ]*\n', re.IGNORECASE)  # Excel's first line.
_WIDEST_SCAN = 200  # Beyond this many columns, the pattern for a regular line grows too large.
_GLANCE = 4000  # Characters of a line that help to tell the delimiter


class _StrayQuote(ValueError):
    """A quote at the start of a field that may be part of the text."""

    def __init__(self, line: int, quote: str, fault: str) -> None:
        self.finding = f"line {line} opens a quote ({quote}) that {fault}"
        super().__init__(f"{self.finding}. If quotes are ordinary text here, pass --quote none")


def read_delimited(text: bytes, request: Request) -> Table:
    """The table in UTF-8 `text`."""
    _check_lines(text)
    delimiter = request.delimiter
    if declared := _DECLARATION.match(text):
        delimiter = delimiter or declared[1].decode()
        text = text[declared.end() - 1 :]  # The line stays, blank, and so do the lines' numbers.
    if geonames.is_dump(text) and request.header_line is None and not request.transpose:
        plain = replace(request, delimiter="\t", quote="", header_line=0)
        return geonames.named(_read(text, plain), request)
    request = replace(request, delimiter=delimiter or _guess_delimiter(text, request.quote))
    if request.quote == request.delimiter:
        raise ValueError("--quote names the delimiter")
    if request.delimiter != "\t" or request.quote is not None:
        return _read(text, request)

    # Half of the programs that write tabs never quote.
    notes: list[str] = []
    try:
        table = _read(text, replace(request, note=notes.append))
    except _StrayQuote as stray:
        request.note(f"Quotes were read as ordinary text, since {stray.finding}.")
        return _read(text, replace(request, quote=""))
    for note in notes:
        request.note(note)
    return table


def _read(text: bytes, request: Request) -> Table:
    assert request.delimiter
    records = partial(_records, text, request.delimiter, request.quote)
    if request.transpose:
        table = table_of(records(), "line", request)
    else:
        layout = find_layout(take_sample(records(), request), "line", request)
        frame = _scan(text, request.delimiter, request.quote, layout)
        table = layout.table(
            gather(records(), layout, "line", request) if frame is None else frame, "line"
        )
    # Spreadsheets write semicolons where the comma is the decimal mark.
    return replace(table, decimal=None) if request.delimiter == ";" else table


def _check_lines(text: bytes) -> None:
    start = 0
    while len(text) - start > LONGEST_LINE:
        end = text.rfind(b"\n", start, start + LONGEST_LINE + 1)
        if end < 0:
            line = text.count(b"\n", 0, start) + 1
            raise ValueError(
                f"line {line} is longer than {LONGEST_LINE >> 20} MiB, which is the limit"
            )
        start = end + 1


def _guess_delimiter(text: bytes, quote: str | None) -> str:
    """The delimiter that cuts the first lines into the most regular rows of values."""
    lines = []
    for line in map(bytes.decode, islice(io.BytesIO(text), SAMPLE_ROWS)):
        start = line[:_GLANCE]
        lines.append(line if start == line else start + '"' * (start.count('"') % 2) + "\n")
    head = "".join(lines).encode()

    def score(delimiter: str, quote: str | None) -> tuple[int, int]:
        rows = [
            row
            for _, row in _records(head, delimiter, quote, strict=False)
            if len(row) > 1 or location_kind(row[0]) == "wkt"
        ]
        digits: Counter[int] = Counter()
        for row in rows:
            digits[len(row)] += sum(map(str.isdigit, "".join(filter(is_value, row))))
        return max(digits.values(), default=0), len(rows)

    scores = {mark: score(mark, quote) for mark in _DELIMITERS if mark != quote}
    if quote is None and b"\t" in head:
        scores["\t"] = max(scores["\t"], score("\t", ""))
    digits, rows = scores[" "]
    # Labels such as "Route 66" hold blanks and numbers too, so blanks must also cut as many rows.
    if not digits or any(other[0] and other[1] > rows for other in scores.values()):
        del scores[" "]
    return max(scores, key=scores.__getitem__)


def _records(
    text: bytes, delimiter: str, quote: str | None, strict: bool = True
) -> Iterator[Record]:
    """The rows that are not blank, each with the number of the line on which it starts."""
    mark = '"' if quote is None else quote
    after_quote = re.compile(f"{re.escape(mark)} ++(?={re.escape(delimiter)}|$)")

    def tidy(line: str) -> str:
        if delimiter != " ":
            return after_quote.sub(lambda _: mark, line) if mark and mark + " " in line else line
        line = line.replace("\t", " ").strip(" \n")
        return (re.sub('^# +([^ "]+)', r'"# \1"', line) if mark == '"' else line) + "\n"

    csv.field_size_limit(2**31 - 1)
    reader = csv.reader(
        map(tidy, map(bytes.decode, io.BytesIO(text))),
        delimiter=delimiter,
        quotechar=mark or None,
        quoting=csv.QUOTE_MINIMAL if mark else csv.QUOTE_NONE,
        skipinitialspace=True,
        strict=strict,
    )
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and strict and quote is None:
                _check_not_rows(number, delimiter.join(cells), delimiter)
            if any(map(str.strip, cells)):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise _StrayQuote(number, mark, "does not close at the end of its field") from None


def _check_not_rows(number: int, record: str, delimiter: str) -> None:
    """Refuse a record of several lines if they look like rows that two stray quotes have joined."""
    rows = [line.split(delimiter.strip(" ") or None) for line in record.split("\n", SAMPLE_ROWS)]
    like_rows = [
        len(row) == len(rows[0]) and sum(is_number(cell) or is_angle(cell) for cell in row) >= 2
        for row in rows
    ]
    if like_rows[0] and sum(like_rows) > 1:
        raise _StrayQuote(number, '"', "would swallow the rows below it")


def _scan(text: bytes, delimiter: str, quote: str | None, layout: Layout) -> pl.LazyFrame | None:
    """The rows of data by polars' fast reader, or None if any line needs the careful one.

    That reader neither counts lines nor reports every fault, so it is trusted only where each line
    is blank or has exactly the right number of well-formed fields.
    """
    width = len(layout.names)
    quoted = quote != ""
    if width > _WIDEST_SCAN or quote not in (None, "", '"'):
        return None
    if text.startswith((b"x^", b"x\x01")):  # polars takes these for zlib's signature.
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
    barred = '"' if quoted else ""
    field = f"[^{barred}\\s]+" if delimiter == " " else f"[^{barred}{mark}]*"
    field = f'(?:"(?:[^"]|"")*"|{field})' if quoted else field
    line = pl.col("0").fill_null("")
    blank = line.str.contains(f"^[\\s{barred}{mark}]*$")
    whole = line.str.contains(f"^{field}(?:{mark}{field}){{{width - 1}}}$")
    comment = line.str.contains('^[\\s"]*(?:#|```)')
    odd = scan(1, "\0", None).filter(blank | comment | ~whole)
    odd_lines = odd.select(PLACE, harmless=(line == "") | (blank & whole))
    found = odd_lines.collect(engine="streaming")
    if not found["harmless"].all():
        return None
    rows = scan(width, delimiter, barred or None)
    return rows.filter(~pl.col(PLACE).is_in(found[PLACE].implode())) if len(found) else rows
