"""Where results go, and in which format."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, Self

import click

from fermat_jax._extras import require
from fermat_jax._files.atomic import check_writable, write_atomically

if TYPE_CHECKING:
    import polars as pl

FORMATS = ("table", "csv", "tsv", "json", "geojson", "gpkg", "xlsx", "parquet")
_BINARY = ("gpkg", "xlsx", "parquet")


class Report(Protocol):
    """Results in each of the shapes that the formats need."""

    def table(self) -> str: ...
    def frame(self) -> "pl.DataFrame": ...
    def records(self) -> list[dict[str, Any]]: ...
    def features(self) -> list[dict[str, Any]]: ...


def refuse_overwriting(target: Path, file: str, role: str) -> None:
    if target.is_file() and Path(file).is_file() and target.samefile(file):
        raise click.UsageError(f"{target} is {role}, and would be overwritten.")


@dataclass(frozen=True)
class Output:
    form: str
    path: Path | None

    @classmethod
    def checked(cls, form: str | None, path: Path | None, plot: Path | None, file: str) -> Self:
        """Refuse before any work whatever could not be written after it."""
        if path == Path("-"):
            path = None
        if form is None:
            ending = path.suffix.lower().lstrip(".") if path else ""
            form = "table" if ending in ("", "txt") else ending
            if form not in FORMATS:
                raise click.UsageError(
                    f"The ending of {path} names no format. Choose one with --format: "
                    + ", ".join(FORMATS)
                )
        if form in _BINARY and path is None:
            raise click.UsageError(f"--format {form} needs --output.")
        if form == "xlsx":
            require("xlsxwriter", "excel", "Writing a spreadsheet")
        if path and plot and path.resolve() == plot.resolve():
            raise click.UsageError("--output and --plot name the same file.")
        for target in filter(None, (path, plot)):
            check_writable(target)
            refuse_overwriting(target, file, "the input file")
        if form == "gpkg" and path:
            from fermat_jax._files.geopackage import check_replaceable

            check_replaceable(path)
        return cls(form, path)

    def write(self, report: Report, crs: str | None) -> None:
        """`crs` is the system of the report's coordinates, if that is known."""
        content = self._render(report, crs)
        if self.path:
            write_atomically(self.path, content)
        else:
            click.echo(content, nl=False)

    def _render(self, report: Report, crs: str | None) -> bytes:
        from fermat_jax._files import writing

        match self.form:
            case "table":
                encoding = "utf-8" if self.path else sys.stdout.encoding
                return report.table().encode(encoding, "backslashreplace")
            case "json":
                return writing.to_json(report.records())
            case "geojson":
                return writing.to_geojson(report.features(), crs)
            case "gpkg":
                from fermat_jax._files.geopackage import to_geopackage

                return to_geopackage(report.features(), crs)
            case "xlsx":
                return writing.to_workbook(report.frame())
            case "parquet":
                return writing.to_parquet(report.frame())
            case _:
                return writing.to_delimited(report.frame(), "," if self.form == "csv" else "\t")
