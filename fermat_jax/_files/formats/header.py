"""Finding the header and the data among rows of text, whatever stands above or between them."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import polars as pl

from fermat_jax._files.names import axis_of, plain
from fermat_jax._files.request import Request
from fermat_jax._files.spelling import is_missing, is_number, is_value
from fermat_jax._files.table import SAMPLE_CELLS, SAMPLE_ROWS, Table, check_width, listing, numbered
from fermat_jax._terminal import counted

Record = tuple[int, list[str]]
"""A row that is not blank, with its number in the file."""

_UNIT = re.compile(
    r"[\[(].*[\])]|units?|[kcm]?m|ft|mi|met(er|re)s?|k?g|t|%|-|"
    r"|(dec(imal|\.)?[ _]?)?deg(rees?)?([_ ]?\w+)?|°\s?[NSEW]?|rad(ians?)?",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"# +\d+\w?")


@dataclass(frozen=True)
class Layout:
    names: list[str]
    has_header: bool
    start: int
    """The number of the first row of data."""
    units: dict[int, str] = field(default_factory=dict)
    numbered_labels: bool = False
    whole_rows: list[list[str]] = field(default_factory=list)
    """The first rows of data that have every field."""

    @cached_property
    def named_width(self) -> int:
        """The width without nameless columns at the end, which a last delimiter makes."""
        named = (i for i, name in enumerate(self.names, 1) if name != str(i))
        return max(named, default=len(self.names))

    def table(self, frame: pl.LazyFrame, place: str) -> Table:
        return Table(frame, self.names, place, self.has_header, units=self.units)


def find_layout(sample: list[Record], place: str, request: Request) -> Layout:
    """Where the data starts in the first rows of a file, and what its columns are called."""
    if not sample:
        raise ValueError("the file is empty")
    numbered_labels = _has_numbered_labels(sample)
    if numbered_labels:  # Without their hashes, these rows are judged as any other.
        sample = [
            (number, row if is_comment(row, True) else [row[0].replace("# ", "#"), *row[1:]])
            if _NUMBERED.fullmatch(row[0].strip())
            else (number, row)
            for number, row in sample
        ]
    numeric, units = _numeric_columns(sample), {}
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
        if first < len(sample) and _is_units(sample[first][1], numeric):
            units = dict(enumerate(sample[first][1]))
            request.note(f"Skipped {place} {sample[first][0]}, which gives units.")
            first += 1
    if first == len(sample):
        raise ValueError(f"there is no data below the header ({listing(names)})")
    if above:
        request.note(
            f"Skipped {counted(len(above), place)} above the table, from {place} {above[0][0]}."
        )
    whole = [row for _, row in sample[first:] if len(row) == len(names) and not is_comment(row)]
    return Layout(names, at is not None, sample[first][0], units, numbered_labels, whole)


def take_sample(records: Iterator[Record], request: Request) -> list[Record]:
    """Enough of the first rows to tell the layout."""
    sample: list[Record] = []
    cells, skipped = 0, request.header_line or 0
    for record in islice(records, SAMPLE_ROWS + skipped):
        check_width(len(record[1]))
        sample.append(record)
        cells += len(record[1])
        if cells > SAMPLE_CELLS and len(sample) >= 5 + skipped:
            break
    return sample


def is_comment(cells: list[str], numbered_labels: bool = False) -> bool:
    """A label may well be "#12", or even "# 12", so a hash alone does not make a comment."""
    first = cells[0].strip()
    if not first.startswith(("#", "```")) or is_missing(first):
        return False
    if first == "#" or first.startswith("# "):
        is_label = numbered_labels and _NUMBERED.fullmatch(first)
        return not (is_label and any(map(is_value, cells[1:])))
    return not any(map(is_value, cells[1:]))


def _has_numbered_labels(sample: list[Record]) -> bool:
    """Whether "# 12" starts a row. Where rows start with numbers, it is one commented out."""
    return not any(is_number(row[0]) for _, row in sample)


def _numeric_columns(sample: list[Record]) -> list[int]:
    """The columns that mostly hold numbers, judged by the lower rows, where titles are not."""
    rows = [row for _, row in sample if any(map(is_value, row)) and not is_comment(row)]
    rows = rows[len(rows) // 2 :]
    votes = Counter(i for row in rows for i, cell in enumerate(row) if is_value(cell))
    return sorted(i for i, count in votes.items() if 2 * count >= len(rows))


def _within(row: list[str], columns: list[int]) -> list[str]:
    return [row[i] if i < len(row) else "" for i in columns]


def _may_be_data(row: list[str], numeric: list[int]) -> bool:
    cells = _within(row, numeric)
    spelled_missing = all(cell.strip() and is_missing(cell) for cell in cells)
    return not is_comment(row) and (spelled_missing or any(map(is_value, cells)))


def _has_row_names(sample: list[Record], header: int) -> bool:
    """R's write.table numbers the rows, and gives that column no place in the header."""
    width, rows = len(sample[header][1]), sample[header + 1 :]
    numbers = [row[0] for _, row in rows if len(row) == width + 1]
    return width > 1 and len(rows) > 1 and numbers == numbered(len(rows))


def _is_units(row: list[str], numeric: list[int]) -> bool:
    """Whether all its cells are units, or at least two that stand above numbers."""
    if any(is_value(cell.strip("()[] ")) for cell in row):
        return False
    cells = [cell.strip() for cell in row]
    above = [cell for cell in _within(cells, numeric) if not is_missing(cell)]
    return all(map(_UNIT.fullmatch, cells)) or sum(bool(_UNIT.fullmatch(c)) for c in above) >= 2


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
        words = sum(not is_value(cell) and not is_missing(cell) for cell in cells)
        texts = (cell for cell in row if not is_number(cell))
        known = len({plain(cell) for cell in texts if plain(cell) in wanted or axis_of(cell)})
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
        elif is_comment(row):
            fits = len(row) in widths  # NumPy writes its header as a comment.
        else:
            fits = words >= max(1, min(2, len(numeric))) or (len(row) == 1 and known == 1)
        score = (known, len({cell for cell in row if cell.strip()}))
        if fits and score > best_score:
            best, best_score = index, score
        below_data |= all(map(is_value, cells)) and not is_comment(row)
    return 0 if best is None and not numeric else best
