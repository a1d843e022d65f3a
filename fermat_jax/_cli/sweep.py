"""`fermat sweep`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fermat_jax._terminal import aligned, note

if TYPE_CHECKING:
    import polars as pl

_MEASURES = ("error", "rounds", "boxes", "compile_seconds", "run_seconds")


def _shard(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"([0-9]+)/([0-9]+)", text)):
        raise click.BadParameter(f"{text!r} is not of the form I/N, as in 2/8")
    return int(match[1]), int(match[2])


@click.command()
@click.argument("config", type=click.Path(path_type=Path, readable=False))
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, readable=False),
    metavar="DIR",
    help="The sweep's folder. By default results/NAME, for NAME.toml.",
)
@click.option("--dry-run", is_flag=True, help="Check the config and list its cells. Write nothing.")
@click.option(
    "--shard",
    type=_shard,
    default="1/1",
    metavar="I/N",
    help="Run one of N parts, as in a job array. Count from 0 or from 1.",
)
@click.option("--update", is_flag=True, help="Accept a changed config; keep the cells in common.")
@click.option("--retry", is_flag=True, help="Run again the cells that failed or went over budget.")
@click.pass_context
def sweep(
    context: click.Context, config: Path, output: Path | None, dry_run: bool, **options: Any
) -> None:
    """Measure methods over the grid in CONFIG, a TOML file.

    The results gather in DIR/results.csv. The same command resumes a sweep that was stopped. The
    exit status is 1 if a cell on record failed, went over budget, or was not certified by one of
    our own methods.

    \b
      fermat sweep configs/smoke.toml
      fermat sweep large.toml --output results/large --shard 2/8
    """
    from fermat_jax.sweep import plan, run
    from fermat_jax.sweep._table import ESTIMATE

    cells = (plan if dry_run else run)(config, output, **options)
    click.echo(_digest(cells), nl=False)
    short = cells["status"].filter(~cells["status"].is_in(["certified", ESTIMATE]))
    if len(short) and not dry_run:
        counts = ", ".join(
            f"{n:,} {name}" for name, n in short.value_counts().sort("status").rows()
        )
        note(f"Some cells fell short: {counts}. The column message says why.")
        context.exit(1)


def _digest(cells: "pl.DataFrame") -> str:
    """The settings that tell the cells apart, and the main measures."""
    from fermat_jax.sweep._table import SETTINGS, varying

    def shown(name: str, value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.3g}" if name in _MEASURES and value < 100 else f"{value:g}"
        return "" if value is None else str(value).lower() if name == "pca" else str(value)

    telling = {"dataset", "k", "method", "eps", *varying(cells, SETTINGS)} - {"digest"}
    names = [name for name in cells.columns if name in (*telling, "status", *_MEASURES)]
    columns = [(name, [shown(name, value) for value in cells[name]]) for name in names]
    return aligned(columns, left=("dataset", "method", "status"))
