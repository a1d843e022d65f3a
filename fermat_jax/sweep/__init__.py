"""Sweeps: measure methods over a grid of data sets and settings, and keep a table of the results.

    results = sweep.run("smoke")
    results = sweep.run({"version": 1, "grid": {"dataset": "unif1", "k": [10, 100]}}, "results/k")
    sweep.plot(results, "k.png")

Notes and a progress bar go to standard error. A bad config raises `ValueError` before any work.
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
    """Run each cell that `output` has no record of, and return all of the folder's results.

    Args:
        config: A TOML file, the name of an example such as "smoke", or
            a mapping with the same content.
        output: The sweep's folder. For a file NAME.toml it is results/NAME by default.
        shard: (i, n) runs the i-th of n parts. Count from 0 or from 1.
        update: Accept a config that differs from the folder's, and keep the cells that both have.
        retry: Also run again the cells that failed or went over their budget.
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
    """The shard's cells. Those that `run` would run have the status "pending". Writes nothing."""
    return Runner.of(config, output, shard, update, retry).plan()


def load(output: Folder) -> pl.DataFrame:
    """The results in a sweep's folder, which may be running, finished or killed."""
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

    Args:
        results: A table from `run` or `load`, some of its rows, or a sweep's folder.
        path: Where to save the chart, as .png, .svg or .pdf.
        x: The setting along the horizontal axis, or "dataset". By default, for each data set, the
            setting that has the most values.
        y: The measure for each row of panels: "seconds" or "rate" (of instances), or the columns
            "error", "rounds", "boxes", "run_seconds", "first_seconds" and "compile_seconds".
        ax: Axes to draw on, if one panel is enough. Otherwise a new figure is made.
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
