"""`--where`: keeping the rows that meet a SQL condition."""

import re
from dataclasses import replace

import polars as pl

from fermat_jax._files.columns import Columns, find
from fermat_jax._files.numbers import read_numbers
from fermat_jax._files.request import Request
from fermat_jax._files.spelling import is_amount
from fermat_jax._files.table import PLACE, Table
from fermat_jax._terminal import counted

_QUOTED = re.compile("""'[^']*'|"[^"]*\"""")
_BEFORE_TEXT = r"""["`]?\s*(?:[=<>!~]+|(?:not\s+)?(?:i?like|in|between))\s*\(?\s*'"""


def matching(table: Table, columns: Columns, request: Request) -> Table:
    """The rows for which the condition is true. As in SQL, a blank makes it neither."""
    assert request.where
    try:
        condition = _parsed(request.where)
        named = {name: _column(table, name) for name in condition.meta.root_names()}
        values = _values(table, named, columns, request)
        met = values.with_columns(condition.alias("\0"))["\0"]
    except pl.exceptions.PolarsError as error:
        cause = str(error).partition("\n")[0].rstrip(".")
        raise ValueError(
            f"--where: {cause}. Write SQL, with 'text' in single quotes and \"odd names\" in double"
        ) from None
    if met.dtype != pl.Boolean:
        raise ValueError(f"--where: {request.where!r} is not a condition, such as sales > 0")
    if not met.any():
        raise ValueError(f"--where: no {table.place} meets the condition")
    unknown = f", {met.null_count():,} of them for a blank or no number" * met.has_nulls()
    request.note(
        f"--where left out {counted(len(met) - int(met.sum()), 'point')} of {len(met):,}{unknown}."
    )
    # By position, because the points of a multipoint share their place.
    rows = table.frame.with_row_index("row").filter(pl.col("row").is_in(met.arg_true().implode()))
    return replace(table, frame=rows.drop("row"))


def _column(table: Table, name: str) -> int:
    try:
        return find(table, name, "--where")
    except ValueError as error:
        raise ValueError(f"{error}. If it is a value, write it in single quotes") from None


def _parsed(text: str) -> pl.Expr:
    # polars runs a subquery while it parses, and one can name a file.
    unquoted = _QUOTED.sub(" ", text)
    if re.search(r"(?i)\bselect\b|\bread_\w+\s*\(|\\|--|/\*|[$`\[]", unquoted) or "\\'" in text:
        raise ValueError("--where takes a plain condition on the columns, with no subquery")
    return pl.sql_expr(text)


def _values(
    table: Table, named: dict[str, int], columns: Columns, request: Request
) -> pl.DataFrame:
    """The named columns: as numbers if they hold them, unless they are compared with text."""
    roles = {
        i: columns.roles.get(i, "amount")
        for name, i in named.items()
        if table.dtypes[str(i)] == pl.String
        and (i in columns.numeric or table.mostly(i, is_amount))
        and not re.search(rf"(?i)(?<!\w){re.escape(name)}{_BEFORE_TEXT}", request.where or "")
    }
    others = {}
    for name, i in named.items():
        cells = pl.col(str(i))
        if i not in roles:
            is_text = table.dtypes[str(i)] == pl.String
            others[f"cells {name}"] = (
                cells.str.strip_chars().replace("", None) if is_text else cells
            )
    # The columns in use help to tell the decimal mark.
    quiet = replace(request, note=lambda _: None)
    frame = read_numbers(table, columns.roles | roles if roles else {}, quiet, others, lenient=True)
    return frame.select(
        pl.col(PLACE).alias("\0"),
        *(
            (pl.col(str(i)).fill_nan(None) if i in roles else pl.col(f"cells {name}")).alias(name)
            for name, i in named.items()
        ),
    )
