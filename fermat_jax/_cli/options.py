"""The options that `solve`, `ellipse` and `locate` share, and the kinds of value that they take."""

import math
from collections.abc import Callable
from dataclasses import fields
from decimal import Decimal
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar

import click

from fermat_jax._cli.output import FORMATS
from fermat_jax._cli.sections import section
from fermat_jax._files import choices
from fermat_jax._files.request import Request
from fermat_jax._terminal import note

Command = TypeVar("Command", bound=Callable[..., Any])
PATH = click.Path(path_type=Path, readable=False)


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise click.BadParameter(f"{text!r} is not a finite number")
    return value


def positive(text: str) -> float:
    if (value := number(text)) <= 0:
        raise click.BadParameter(f"{text} is not positive")
    return value


def share(text: str) -> float:
    """From 5% or 0.05, which give the same float64."""
    value = number(text.strip().removesuffix("%"))
    return float(Decimal(repr(value)) / 100) if text.strip().endswith("%") else value


def _as_type(parse: Callable[[str], object]) -> Callable[[str], object]:
    """`parse` as the type of an option. Click would drop the message of a plain ValueError."""

    @wraps(parse)
    def convert(text: str) -> object:
        try:
            return parse(text)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return convert


_names, _delimiter, _decimal = map(_as_type, (choices.names, choices.delimiter, choices.decimal))


def _together(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def no_distance_option(reason: str) -> Callable[[Command], Command]:
    """Whoever comes from `fermat solve` will try --distance, and is told what is measured."""

    def refuse(_context: click.Context, _option: click.Parameter, value: str | None) -> None:
        if value is not None:
            raise click.UsageError(f"--distance is only for fermat solve. {reason}")

    return click.option("--distance", hidden=True, expose_value=False, callback=refuse)


_columns, _results, _places, _rows, _layout = map(
    section, ("Columns", "Results", "Longitude and latitude", "Rows", "If the file is misread")
)

file_options = _together(
    click.argument("file"),
    _columns(
        "--columns",
        type=_names,
        metavar="X,Y",
        help="The coordinates, any number of them, by name or by position from 1. By default they "
        "are found by their names, such as lon and lat.",
    ),
    _columns("--weight", metavar="COL", help="The weights. Without this, all are 1."),
    _columns(
        "--by",
        type=_names,
        metavar="COL",
        help="One result for each group of rows with the same label in COL, or in COL1,COL2.",
    ),
    _columns("--name", metavar="COL", help="The points' names, for the results and pictures."),
    _results(
        "-o",
        "--output",
        type=PATH,
        metavar="PATH",
        help="Write the results to this file, in the format that its ending says.",
    ),
    _results(
        "--format",
        "form",
        type=click.Choice(FORMATS, case_sensitive=False),
        metavar="FORMAT",
        help=f"table (the default), {', '.join(FORMATS[1:-1])} or {FORMATS[-1]}. The table is "
        "rounded for reading; the others keep every digit.",
    ),
    _results(
        "--plot",
        type=PATH,
        metavar="PATH",
        help="Draw a picture (.png, .svg or .pdf), or an interactive map of places (.html).",
    ),
    _places(
        "--lonlat/--planar",
        "geographic",
        default=None,
        help="Take the coordinates as longitude and latitude, or as plain numbers. By default the "
        "file and the columns' names decide.",
    ),
    _places("--crs", metavar="CRS", help="Measure distances on this projection, as in EPSG:3035."),
    _rows(
        "--where",
        metavar="EXPR",
        help='Keep only the rows that meet a SQL condition, as in "sales > 0".',
    ),
    _rows(
        "--skip-missing",
        is_flag=True,
        help="Leave out rows that lack a coordinate, weight or label, and groups whose weights are "
        "all zero. Without this, they are errors.",
    ),
    _rows(
        "--missing",
        multiple=True,
        metavar="TEXT",
        help="A value that stands for a missing number, such as -999. May be repeated.",
    ),
    _rows("--keep-totals", is_flag=True, help="Keep rows that look like totals of other rows."),
    _layout(
        "--sheet",
        "--layer",
        "sheet",
        metavar="NAME",
        help="The sheet, layer, member of an archive or JSON list to read.",
    ),
    _layout(
        "--header-line",
        type=click.IntRange(min=0),
        metavar="N",
        help="The line that names the columns, or 0 if none does.",
    ),
    _layout(
        "--delimiter",
        type=_delimiter,
        metavar="CHAR",
        help="What separates the columns: one character, tab, or space for any run of blanks.",
    ),
    _layout(
        "--quote",
        type=_as_type(choices.quote),
        metavar="CHAR",
        help="The quotation mark, or none if quotes are ordinary text.",
    ),
    _layout("--decimal", type=_decimal, metavar="MARK", help="The decimal mark: point or comma."),
    _layout("--encoding", metavar="NAME", help="The text's encoding, such as cp1250 or shift_jis."),
    _layout(
        "--transpose",
        is_flag=True,
        help="Each column is a point. For text, spreadsheets and .npy.",
    ),
)


def request_from(options: dict[str, Any]) -> Request:
    """What the options above say about the file."""
    given = {field.name: options.get(field.name) for field in fields(Request)}
    return Request(note, **{name: value for name, value in given.items() if value is not None})
