"""Measure methods over a grid of data sets and settings, and keep a table of the results.

Each combination of settings is a *cell*, and a row of the table. A sweep that is stopped resumes
where it was. Notes and a progress bar go to standard error.

Examples:
    >>> from fermat_jax import sweep
    >>> config = {"version": 1, "grid": {"dataset": "unif1", "k": [10, 100]}}
    >>> cells = sweep.plan(config, "results/k")
    >>> cells.select("k", "status").rows()
    [(10, 'pending'), (100, 'pending')]
    >>> sweep.generate(cells.row(0, named=True)).shape
    (1, 10, 2)
"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from fermat_jax._terminal import note
from fermat_jax.plot import save
from fermat_jax.sweep._chart.figure import chart
from fermat_jax.sweep._config import Given
from fermat_jax.sweep._runner import Folder, Runner
from fermat_jax.sweep._store import Store
from fermat_jax.sweep._synthetic import generate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["generate", "load", "plan", "plot", "run"]


def run(
    config: Given,
    output: Folder | None = None,
    *,
    shard: tuple[int, int] = (1, 1),
    update: bool = False,
    retry: bool = False,
) -> pl.DataFrame:
    """Run each cell that `output` has no record of, in a worker process.

    Args:
        config: A TOML file, a mapping with the same content, or the name of an example such as
            `"smoke"`.
        output: The sweep's folder. For a file NAME.toml it is results/NAME by default.
        shard: `(i, n)` runs the i-th of n parts. Count from 0 or from 1.
        update: Accept a config that differs from the folder's, and keep the cells that both have.
        retry: Also run again the cells that failed or went over their budget.

    Returns:
        All of the folder's results, as a polars data frame with a row for each cell.

    Raises:
        ValueError: For a bad or changed config, before any work.
    """
    return Runner.of(config, output, shard, update, retry).run()


def plan(
    config: Given,
    output: Folder | None = None,
    *,
    shard: tuple[int, int] = (1, 1),
    update: bool = False,
    retry: bool = False,
) -> pl.DataFrame:
    """List the cells that `run` has for the same arguments, and write nothing.

    Returns:
        A polars data frame of the shard's cells. Those still to run have the status `"pending"`.
    """
    return Runner.of(config, output, shard, update, retry).plan()


def load(output: Folder) -> pl.DataFrame:
    """Return the results so far in a sweep's folder, be it running, finished or killed."""
    return Store(Path(output), note).load()


def plot(
    results: pl.DataFrame | Folder,
    path: Folder | None = None,
    *,
    x: str | None = None,
    y: str | Sequence[str] = ("seconds", "error"),
    ax: "Axes | None" = None,
) -> "Figure":
    """Chart results: a line for each method, and a panel for each value of the other settings.

    It needs the `plot` extra.

    Args:
        results: A table from `run` or `load`, some of its rows, or a sweep's folder.
        path: Where to save the chart, as `.png`, `.svg` or `.pdf`.
        x: The numeric setting along the horizontal axis, or `"dataset"`. By default, for each data
            set, the setting that has the most values.
        y: The measure for each row of panels: `"seconds"` for an instance, `"rate"` in instances a
            second, or the columns `"error"`, `"rounds"`, `"boxes"`, `"run_seconds"`,
            `"first_seconds"` and `"compile_seconds"`.
        ax: Axes to draw on, for one measure of one panel. Otherwise a new figure is made.

    Returns:
        The matplotlib figure.
    """
    if isinstance(results, str | os.PathLike):
        results = load(results)
    if not isinstance(results, pl.DataFrame):
        kind = f"{type(results).__module__.partition('.')[0]}.{type(results).__name__}"
        raise ValueError(f"results must be a sweep's folder or a polars table, not {kind}")
    figure = chart(results, x, [y] if isinstance(y, str) else y, ax)
    if path is not None:
        save(figure, path)
    return figure
