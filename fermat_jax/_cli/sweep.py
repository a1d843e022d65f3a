"""`fermat sweep`."""

import re
from pathlib import Path
from tempfile import gettempdir
from typing import TYPE_CHECKING, Any

import click

from fermat_jax._cli.options import PATH
from fermat_jax._terminal import aligned, note

if TYPE_CHECKING:
    import polars as pl

    from fermat_jax.sweep._runner import Runner

_MEASURES = ("error", "rounds", "boxes", "compile_seconds", "run_seconds")


def _shard(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"([0-9]+)/([0-9]+)", text)):
        raise click.BadParameter(f"{text!r} is not of the form I/N, as in 2/8")
    return int(match[1]), int(match[2])


@click.command(short_help="Measure the methods over a grid of settings.")
@click.argument("config", type=PATH)
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="DIR",
    help="The sweep's folder. By default results/NAME, for NAME.toml.",
)
@click.option(
    "--plot",
    type=PATH,
    metavar="PATH",
    help="Chart the time and the error of the folder's results: .png, .svg or .pdf.",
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
    context: click.Context,
    config: Path,
    output: Path | None,
    plot: Path | None,
    dry_run: bool,
    shard: tuple[int, int],
    update: bool,
    retry: bool,
) -> None:
    """Measure the methods over a grid of settings, each combination of which is a cell.

    CONFIG is a TOML file, or the name of an example. The examples are smoke, fig4a, fig4b, pca,
    large_k and throughput. The results gather in DIR/results.csv, and the same command resumes a
    sweep that was stopped. The exit status is 1 if a cell of this shard failed, went over budget
    or, unless it is a baseline, was not certified.

    \b
      fermat sweep smoke --plot smoke.png
      fermat sweep pca --output results/axes --shard 2/8
    """
    from fermat_jax import sweep as library
    from fermat_jax.sweep._runner import Runner

    runner = Runner.of(config, output, shard, update, retry)
    if plot:
        _check_chart(runner, plot)
    if dry_run:
        click.echo(_digest(runner.plan()), nl=False)
        return
    results = runner.run()
    click.echo(_digest(results), nl=False)
    if plot:
        library.plot(results, plot)
    own = results.filter(results["cell"].is_in([cell.id for cell in runner.cells()]))
    if advice := _shortfall(own):
        note(advice)
        context.exit(1)


def _check_chart(runner: "Runner", path: Path) -> None:
    """Refuse before the work a chart that could not be drawn after it."""
    from fermat_jax.plot import picture_format
    from fermat_jax.sweep._chart.panels import panels_of
    from fermat_jax.sweep._table import SETTINGS, frame

    panels_of(frame((cell.settings for cell in runner.config.cells), SETTINGS), None)
    if not path.parent.exists() and path.parent.resolve() == runner.store.folder.resolve():
        path = Path(gettempdir(), path.name)  # The run is about to make that folder.
    picture_format(path)


def _shortfall(cells: "pl.DataFrame") -> str | None:
    from fermat_jax.sweep._table import ESTIMATE, FAILED, OVER_BUDGET

    short = cells["status"].filter(~cells["status"].is_in(["certified", ESTIMATE]))
    if short.is_empty():
        return None
    counts = ", ".join(f"{n:,} {name}" for name, n in short.value_counts().sort("status").rows())
    advice = f"Some cells fell short: {counts}. The column message says why."
    if FAILED in short:
        advice += " To run the failed ones again, pass --retry."
    if OVER_BUDGET in short:
        advice += " For more time, raise budget and pass --update --retry."
    return advice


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
