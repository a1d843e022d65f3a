"""A short summary, as text or as HTML. All of its words are plain text, and never markup."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape

from fermat_jax._terminal import aligned, printable

_LONGEST = 60
ELLIPSIS = "..."
COORDINATES = 4
"""The most that are shown of a point."""


@dataclass(frozen=True)
class View:
    heading: str
    fields: Sequence[tuple[str, str]] = ()
    """Names and values, one below another."""
    columns: Sequence[tuple[str, list[str]]] = ()
    """A table."""
    remarks: Sequence[str] = ()

    def text(self) -> str:
        width = max((len(name) for name, _ in self.fields), default=0)
        fields = [f"  {name:{width}}  {value}" for name, value in self.fields]
        lines = aligned(self.columns, left=[name for name, _ in self.columns]).splitlines()
        return "\n".join(map(printable, [self.heading, *fields, *lines, *self.remarks]))

    def html(self) -> str:
        rows = [_cell("th", name) + _cell("td", value) for name, value in self.fields]
        if self.columns:
            names, cells = zip(*self.columns, strict=True)
            rows.append("".join(_cell("th", name) for name in names))
            rows += ["".join(_cell("td", cell) for cell in row) for row in zip(*cells, strict=True)]
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        remarks = "".join(f"<p>{_escaped(remark)}</p>" for remark in self.remarks)
        # The classes keep MathJax from typesetting a label that has dollar signs.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><b>{_escaped(self.heading)}</b></p><table>{body}</table>{remarks}</div>"
        )


def abridged(text: str) -> str:
    """`text` without its middle, if it is long."""
    half = _LONGEST // 2
    return text if len(text) <= _LONGEST else text[:half] + ELLIPSIS + text[3 - half :]


def table(
    names: Sequence[str], size: int, row: Callable[[int], Sequence[str]], at_each_end: int
) -> list[tuple[str, list[str]]]:
    """The columns of so many rows, without the middle ones if they are many."""
    if size <= 2 * at_each_end + 1:
        rows = [*map(row, range(size))]
    else:
        first, last = range(at_each_end), range(size - at_each_end, size)
        rows = [*map(row, first), [ELLIPSIS] * len(names), *map(row, last)]
    return [(name, [cells[j] for cells in rows]) for j, name in enumerate(names)]


def coordinates_text(first: Sequence[str], dimension: int) -> str:
    """A point, from the text of its first `COORDINATES`."""
    more = [f"{ELLIPSIS} {dimension - len(first):,} more"] * (dimension > len(first))
    return f"({', '.join([*first, *more])})"


def _cell(tag: str, text: str) -> str:
    return f'<{tag} style="text-align: left">{_escaped(text)}</{tag}>'


def _escaped(text: str) -> str:
    return escape(printable(text))
