"""The form to which every format is brought before columns are chosen and numbers read."""

from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

PLACE = "place"
SAMPLE_ROWS = 200
"""How many rows decide the delimiter, the header, and which columns hold numbers."""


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

    def where(self, place: int) -> str:
        if self.instance_rows is None:
            return f"{self.place} {place}"
        row = (place - 1) % self.instance_rows + 1
        return f"{self.place} {row} of instance {self.row(place)[-1]}"

    def fault(self, place: int, column: int, cause: str) -> ValueError:
        """An error that quotes one cell, and says where it is and what is wrong with it."""
        cell = self.row(place)[column]
        quoted = repr(cell if len(cell) <= 40 else cell[:40] + "...") if cell else "the blank cell"
        return ValueError(f"{self.where(place)}, column {self.names[column]}: {quoted} {cause}")

    def row(self, place: int) -> list[str]:
        """The text of the row with this number, for a message."""
        cells = self.frame.filter(pl.col(PLACE) == place).drop(PLACE).head(1)
        return [
            "" if cell is None else str(cell).strip()
            for cell in cells.collect(engine="streaming").row(0)
        ]


def numbered(width: int) -> list[str]:
    """The names of columns that have none: their positions, from 1."""
    return [str(position + 1) for position in range(width)]


def by_position(frame: pl.LazyFrame) -> pl.LazyFrame:
    """`frame` as a `Table` holds it, with rows numbered from 1."""
    names = frame.collect_schema().names()
    return frame.select(pl.nth(i).alias(str(i)) for i in range(len(names))).with_row_index(PLACE, 1)


def listing(items: Iterable[object], most: int = 30) -> str:
    """Items for a message, cut short if they are many."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
