"""Finding the header and the data among rows of text, whatever stands above or between them."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import polars as pl

from fermat_jax._files.names import axis_of, plain
from fermat_jax._files.request import Request
from fermat_jax._files.spelling import is_missing, is_number
from fermat_jax._files.table import PLACE, SAMPLE_ROWS, Table, counted, listing, numbered

Record = tuple[int, list[str]]
"""A row that is not blank, with its number in the file."""

_UNIT = re.compile(
    r"[\[(].*[\])]|units?|[kcm]?m|ft|mi|met(er|re)s?|deg(rees?)?(_\w+)?|°\s?[NE]?|k?g|t|%|-|",
    re.IGNORECASE,
)
_BATCH = 100_000


@dataclass(frozen=True)
class Layout:
    names: list[str]
    has_header: bool
    start: int
    """The number of the first row of data."""


def find_layout(sample: list[Record], place: str, request: Request) -> Layout:
    """Where the data starts in the first rows of a file, and what its columns are called."""
    if not sample:
        raise ValueError("the file is empty")
    numeric = _numeric_columns(sample)
    at = _header_index(sample, numeric, place, request)
    if at is None:
        first = next((i for i, (_, row) in enumerate(sample) if _may_be_data(row, numeric)), 0)
        names = numbered(len(sample[first][1]))
        above = sample[:first]
    else:
        first = at + 1
        names = [" ".join(cell.split()) for cell in sample[at][1]]
        names[0] = names[0].removeprefix("#").strip() or names[0]
        if _has_row_names(sample, at):
            names.insert(0, "")
        names = [name or number for name, number in zip(names, numbered(len(names)), strict=True)]
        above = sample[:at]
        if first < len(sample) and _is_units(sample[first][1]):
            request.note(f"Skipped {place} {sample[first][0]}, which gives units.")
            first += 1
    if first == len(sample):
        raise ValueError(f"there is no data below the header ({listing(names)})")
    if above:
        request.note(
            f"Skipped {counted(len(above), place)} above the table, from {place} {above[0][0]}."
        )
    return Layout(names, at is not None, sample[first][0])


def table_of(records: Iterable[Record], place: str, request: Request) -> Table:
    """The table in `records`, from the first of them to the last."""
    rows = iter(records)
    if request.transpose:
        rows, place = _transposed(rows, place), "column"
    sample = list(islice(rows, sample_size(request)))
    layout = find_layout(sample, place, request)
    frame = gather(chain(sample, rows), layout, place, request)
    return Table(frame, layout.names, place, layout.has_header)


def sample_size(request: Request) -> int:
    return SAMPLE_ROWS + (request.header_line or 0)


def gather(records: Iterable[Record], layout: Layout, place: str, request: Request) -> pl.LazyFrame:
    """The rows of data in `records`, as a `Table` holds them."""
    width = len(layout.names)
    schema = {PLACE: pl.UInt32} | {str(i): pl.String for i in range(width)}
    aligned = request.delimiter == " "  # Between blanks, nothing shows which field is left out.
    comments: list[int] = []

    def rows() -> Iterator[list[int | str]]:
        for number, cells in records:
            if number < layout.start:
                continue
            if _is_comment(cells):
                comments.append(number)
            elif any(map(str.strip, cells[width:])) or (len(cells) < width and aligned):
                raise ValueError(
                    f"{place} {number} has {counted(len(cells), 'field')}, but the table has "
                    f"{counted(width, 'column')}. Put quotes round any value that holds the "
                    "delimiter, or correct the guess with --delimiter or --header-line"
                )
            else:
                yield [number, *cells[:width], *[""] * (width - len(cells))]

    pending = rows()
    frames = [pl.DataFrame(schema=schema)]
    while batch := list(islice(pending, _BATCH)):
        frames.append(pl.DataFrame(batch, schema=schema, orient="row"))
    if comments:
        request.note(
            f"Skipped {counted(len(comments), 'comment')}: {place} {listing(comments, 5)}."
        )
    return pl.concat(frames).lazy()


def _is_comment(cells: list[str]) -> bool:
    """A label may well be "#12", so a hash alone does not make a comment."""
    first = cells[0].lstrip()
    if not first.startswith(("#", "```")):
        return False
    return first == "#" or first.startswith("# ") or not any(map(is_number, cells[1:]))


def _numeric_columns(sample: list[Record]) -> list[int]:
    """The columns that mostly hold numbers, judged by the lower rows, where titles are not."""
    rows = [row for _, row in sample if any(map(is_number, row)) and not _is_comment(row)]
    rows = rows[len(rows) // 2 :]
    votes = Counter(i for row in rows for i, cell in enumerate(row) if is_number(cell))
    return sorted(i for i, count in votes.items() if 2 * count >= len(rows))


def _within(row: list[str], columns: list[int]) -> list[str]:
    return [row[i] if i < len(row) else "" for i in columns]


def _may_be_data(row: list[str], numeric: list[int]) -> bool:
    cells = _within(row, numeric)
    spelled_missing = all(cell.strip() and is_missing(cell) for cell in cells)
    return not _is_comment(row) and (spelled_missing or any(map(is_number, cells)))


def _has_row_names(sample: list[Record], header: int) -> bool:
    """R's write.table numbers the rows, and gives that column no place in the header."""
    width, rows = len(sample[header][1]), sample[header + 1 :]
    numbers = [row[0] for _, row in rows if len(row) == width + 1]
    return width > 1 and len(rows) > 1 and numbers == numbered(len(rows))


def _is_units(row: list[str]) -> bool:
    cells = [cell.strip() for cell in row]
    return all(_UNIT.fullmatch(cell) for cell in cells) and not any(
        is_number(cell.strip("()[]")) for cell in cells
    )


def _header_index(
    sample: list[Record], numeric: list[int], place: str, request: Request
) -> int | None:
    if request.header_line == 0:
        return None
    if request.header_line:
        for index, (number, _) in enumerate(sample):
            if number == request.header_line:
                return index
        raise ValueError(f"--header-line: {place} {request.header_line} is blank or past the end")

    top = sample[0][1]
    if 0 in numeric and top == ["", *map(str, range(max(len(top) - 1, 2)))]:
        return 0  # How pandas saves an array: an index without a name, and columns from 0.

    wanted = {plain(name) for name in request.named_columns if not name.isdecimal()}
    widths = {len(row) for _, row in sample if _may_be_data(row, numeric)}
    best, best_score = None, (0, 0)
    below_data = False
    for index, (_, row) in enumerate(sample):
        cells = _within(row, numeric)
        words = sum(not is_number(cell) and not is_missing(cell) for cell in cells)
        known = len({plain(cell) for cell in row if plain(cell) in wanted or axis_of(cell)})
        if (
            request.delimiter == " "
            and len(row) not in widths
            and not _has_row_names(sample, index)
        ):
            fits = False  # A title, which the blanks cut into words.
        elif known >= 2 and words >= min(2, len(numeric)):
            fits = True  # Familiar names count even below a title such as "Year,2024".
        elif below_data or _may_be_data(row, numeric):
            fits = False
        elif _is_comment(row):
            fits = len(row) in widths  # NumPy writes its header as a comment.
        else:
            fits = words >= max(1, min(2, len(numeric))) or (len(row) == 1 and known == 1)
        score = (known, len({cell for cell in row if cell.strip()}))
        if fits and score > best_score:
            best, best_score = index, score
        below_data |= all(map(is_number, cells)) and not _is_comment(row)
    return 0 if best is None and not numeric else best


def _transposed(records: Iterator[Record], place: str) -> Iterator[Record]:
    rows = [(number, row) for number, row in records if not _is_comment(row)]
    for number, row in rows:
        if len(row) != len(rows[0][1]):
            raise ValueError(
                f"--transpose needs rows of one length, but {place} {number} has "
                f"{counted(len(row), 'field')} and {place} {rows[0][0]} has {len(rows[0][1])}"
            )
    columns = enumerate(zip(*(row for _, row in rows), strict=True), 1)
    return ((number, list(cells)) for number, cells in columns if any(map(str.strip, cells)))
