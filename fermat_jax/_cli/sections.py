"""Headings in `--help`, so that a long list of options can be skimmed."""

from collections.abc import Callable
from functools import partial
from typing import Any

import click


class _Option(click.Option):
    def __init__(self, *names: Any, heading: str, **settings: Any) -> None:
        super().__init__(*names, **settings)
        self.heading = heading


def section(heading: str) -> Callable[..., Any]:
    """`click.option`, for the options under this heading."""
    return partial(click.option, cls=_Option, heading=heading)


class SectionedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
                sections.setdefault(getattr(param, "heading", "Options"), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records, col_max=22)
