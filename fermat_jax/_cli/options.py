"""The options that `solve` and `ellipse` share, and the kinds of value that they take."""

import math
from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar

import click

from fermat_jax._cli.output import FORMATS
from fermat_jax._files import choices
from fermat_jax._files.request import Request
from fermat_jax._terminal import note

Command = TypeVar("Command", bound=Callable[..., Any])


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


table_options = _together(
    click.argument("file"),
    click.option(
        "--columns",
        type=_names,
        metavar="X,Y",
        help="The coordinates, by name or position. By default, found by their usual names.",
    ),
    click.option("--weight", metavar="COL", help="The column of weights."),
    click.option("--by", type=_names, metavar="COL", help="One result for each label in COL."),
    click.option("--name", metavar="COL", help="The points' names, for results and plots."),
)

result_options = _together(
    click.option(
        "--format",
        "form",
        type=click.Choice(FORMATS, case_sensitive=False),
        help="By default a table, or what the ending of --output says.",
    ),
    click.option(
        "-o",
        "--output",
        type=click.Path(path_type=Path, readable=False),
        help="Write the results here, whole or not at all.",
    ),
    click.option(
        "--plot",
        type=click.Path(path_type=Path, readable=False),
        help="Draw a picture (.png, .svg, .pdf) or an interactive map (.html).",
    ),
)

reading_options = _together(
    click.option(
        "--lonlat/--planar",
        "geographic",
        default=None,
        help="Take the coordinates as degrees, or as they are. By default their names decide.",
    ),
    click.option(
        "--crs",
        metavar="CRS",
        help="Project degrees to this, e.g. EPSG:3035. By default, to an equidistant projection "
        "centred on each group.",
    ),
    click.option("--skip-missing", is_flag=True, help="Leave out and count rows with blanks."),
    click.option(
        "--missing",
        multiple=True,
        metavar="TEXT",
        help="A value that stands for no number, such as -999. May be repeated.",
    ),
    click.option(
        "--where", metavar="EXPR", help='Keep the rows that meet a SQL condition: "sales > 0".'
    ),
    click.option("--keep-totals", is_flag=True, help="Take no row for a total of others."),
    click.option("--transpose", is_flag=True, help="Each column is a point."),
    click.option(
        "--sheet",
        "--layer",
        "sheet",
        metavar="NAME",
        help="The sheet, layer, member of an archive or JSON list to read.",
    ),
    click.option(
        "--header-line",
        type=click.IntRange(min=0),
        metavar="N",
        help="The line that names the columns, or 0 if none does.",
    ),
    click.option("--delimiter", type=_delimiter, metavar="CHAR", help="Or tab, or space."),
    click.option(
        "--quote", type=_as_type(choices.quote), metavar="CHAR|none", help="The quotation mark."
    ),
    click.option("--decimal", type=_decimal, metavar="point|comma", help="The decimal mark."),
    click.option("--encoding", metavar="NAME", help="The code page, e.g. cp1250."),
)


def request_from(options: dict[str, Any]) -> Request:
    """What the options above say about the file."""
    given = {field.name: options.get(field.name) for field in fields(Request)}
    return Request(note, **{name: value for name, value in given.items() if value is not None})
