"""What the user has said about a file."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Request:
    """The command line's reading options. None leaves a choice to the reader."""

    note: Callable[[str], None]
    """Told of every choice that the reader makes, and of everything that it passes over."""
    columns: tuple[str, ...] = ()
    weight: str | None = None
    by: tuple[str, ...] = ()
    name: str | None = None
    geographic: bool | None = None
    skip_missing: bool = False
    transpose: bool = False
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header_line: int | None = None
    sheet: str | None = None
    """The part of a file that has several: a sheet, a layer, a member of an archive, a JSON key."""
    where: str | None = None
    missing: tuple[str, ...] = ()
    quote: str | None = None
    """Blank if no character quotes."""
    keep_totals: bool = False
    if_present: bool = False
    """Whether `columns`, `by` and `name` are each dropped if the table has no such columns."""

    @property
    def named_columns(self) -> tuple[str, ...]:
        return (*self.columns, *self.by, *filter(None, (self.weight, self.name)))
