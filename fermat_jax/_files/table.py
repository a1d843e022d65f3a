"""The form to which every format is brought before columns are chosen and numbers read."""

import re
import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, Self

import polars as pl

from fermat_jax._files.spelling import is_missing

if TYPE_CHECKING:
    from pyproj import CRS

PLACE = "place"
SAMPLE_ROWS = 200
"""How many rows decide the delimiter, the header, and which columns hold numbers."""
SAMPLE_CELLS = 40_000
"""A wide table's sample has fewer rows."""
MOST_COLUMNS = 100_000


@dataclass(frozen=True)
class Table:
    """Cells as the file has them, text or typed. Lazy, so unused columns cost no memory."""

    frame: pl.LazyFrame
    """Columns "0", "1" and so on, since names may repeat, and each row's number in `PLACE`."""
    names: list[str]
    place: str
    """What `PLACE` counts: "line", "row", "feature"."""
    has_header: bool = True
    coordinates: tuple[int, ...] = ()
    """The coordinate columns, if the format says which they are."""
    geographic: bool | None = None
    """Whether those are longitude and latitude, if the format says."""
    decimal: str | None = "."
    """What the point in 1.234 is when nothing else tells: None if it could well be either."""
    instance_rows: int | None = None
    """If instances of this many rows lie end to end, with their labels in the last column."""
    geometry: int | None = None
    """The column of shapes, if the format says that it holds the locations."""
    systems: dict[int, str] = field(default_factory=dict)
    """The reference system that the file declares for a column of shapes."""
    crs: "CRS | None" = None
    """The reference system of `coordinates`, if the file declares one."""
    units: dict[int, str] = field(default_factory=dict)
    """From a row of units below the header."""
    merged: frozenset[int] = frozenset()
    """The columns in which one cell stands for several rows."""

    @cached_property
    def dtypes(self) -> dict[str, pl.DataType]:
        return dict(self.frame.collect_schema())

    @cached_property
    def _sample(self) -> dict[str, list[str]]:
        head = self.frame.head(sample_rows(len(self.names))).collect(engine="in-memory")
        return {it.name: list(filter(None, map(_text, it.to_list()))) for it in head.get_columns()}

    def sample(self, column: int) -> list[str]:
        """The first cells of a column that are not blank, as text."""
        return self._sample[str(column)]

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        """Whether at least half of a column's first values pass `test`, and there are some."""
        cells = [cell for cell in self.sample(column) if not is_missing(cell)]
        return 2 * sum(bool(test(cell)) for cell in cells) >= len(cells) > 0

    def heading(self, column: int) -> str:
        """A column's name, with its unit if a row of units gives one."""
        return f"{self.names[column]} {self.units.get(column, '')}".strip()

    def extended(self, frame: pl.LazyFrame, columns: dict[str, pl.Expr | pl.Series]) -> Self:
        """The rows of `frame`, with these columns added as the last."""
        added = (cells.alias(str(i)) for i, cells in enumerate(columns.values(), len(self.names)))
        return replace(self, frame=frame.with_columns(added), names=[*self.names, *columns])

    def where(self, place: int) -> str:
        if self.instance_rows is None:
            return f"{self.place} {place}"
        row = (place - 1) % self.instance_rows + 1
        return f"{self.place} {row} of instance {self.row(place)[-1]}"

    def fault(self, place: int, column: int, cause: str) -> ValueError:
        """An error that quotes one cell, and says where it is and what is wrong with it."""
        cell = self.row(place)[column]
        quoted = repr(brief(cell)) if cell else "the blank cell"
        name = brief(self.names[column])
        return ValueError(f"{self.where(place)}, column {name}: {quoted} {cause}")

    def row(self, place: int) -> list[str]:
        """The text of the row with this number, for a message."""
        cells = self.frame.filter(pl.col(PLACE) == place).head(1).collect(engine=self.engine)
        return list(map(_text, cells.drop(PLACE).row(0)))

    @property
    def engine(self) -> Literal["streaming", "in-memory"]:
        """Streaming saves memory on long tables, and wastes time on wide ones."""
        return "streaming" if len(self.names) <= 200 else "in-memory"


def _text(cell: object) -> str:
    return "" if cell is None else cell[:64].hex() if isinstance(cell, bytes) else str(cell).strip()


def sample_rows(width: int) -> int:
    return max(5, min(SAMPLE_ROWS, SAMPLE_CELLS // max(width, 1)))


def check_width(width: int) -> None:
    if width > MOST_COLUMNS:
        raise ValueError(
            f"the table has more than {MOST_COLUMNS:,} columns, which is the limit. "
            "Save wider data as .npy"
        )


def numbered(width: int) -> list[str]:
    """The names of columns that have none: their positions, from 1."""
    return [str(position + 1) for position in range(width)]


def by_position(frame: pl.LazyFrame) -> pl.LazyFrame:
    """`frame` as a `Table` holds it, with rows numbered from 1."""
    names = frame.collect_schema().names()
    check_width(len(names))
    return frame.rename({name: str(i) for i, name in enumerate(names)}).with_row_index(PLACE, 1)


def brief(text: str, most: int = 40) -> str:
    """A file's text for a message, cut short if it is long."""
    return text if len(text) <= most else text[:most] + "..."


def listing(items: Iterable[object], most: int = 30) -> str:
    """Items for a message, cut short if they are many."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(brief(word, 60) for word in words[:most]) + rest


def as_argument(*names: str) -> str:
    """Columns as the value of an option, ready to be pasted into a shell."""
    text = ",".join(names)
    if re.fullmatch(r"[\w.,-]+", text):
        return text
    return shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"'
