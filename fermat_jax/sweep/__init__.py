"""Sweeps: measure methods over a grid of data sets and settings, and keep a table of the results.

    results = sweep.run("configs/smoke.toml")
    results = sweep.run({"version": 1, "grid": {"dataset": "unif1", "k": [10, 100]}}, "results/k")

Notes and a progress bar go to standard error. A bad config raises `ValueError` before any work.
"""

import os
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from fermat_jax._terminal import note, progress
from fermat_jax.sweep._config import Given, read_config
from fermat_jax.sweep._runner import Runner
from fermat_jax.sweep._store import Store
from fermat_jax.sweep._synthetic import generate

__all__ = ["generate", "load", "plan", "run"]

Folder = str | os.PathLike[str]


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
        config: A TOML file, or a mapping with the same content.
        output: The sweep's folder. For a file NAME.toml it is results/NAME by default.
        shard: (i, n) runs the i-th of n parts. Count from 0 or from 1.
        update: Accept a config that differs from the folder's, and keep the cells that both have.
        retry: Also run again the cells that failed or went over their budget.
    """
    runner = _runner(config, output, shard, update, retry)
    with progress("Sweeping") as advance:
        return runner.run(advance)


def plan(
    config: Given,
    output: Folder | None = None,
    *,
    shard: tuple[int, int] = (1, 1),
    update: bool = False,
    retry: bool = False,
) -> pl.DataFrame:
    """The shard's cells. Those that `run` would run have the status "pending". Writes nothing."""
    return _runner(config, output, shard, update, retry).plan()


def load(output: Folder) -> pl.DataFrame:
    """The results in a sweep's folder, which may be running, finished or killed."""
    return Store(Path(output)).load()


def _runner(
    config: Given, output: Folder | None, shard: tuple[int, int], update: bool, retry: bool
) -> Runner:
    if output is None:
        if isinstance(config, Mapping):
            raise ValueError("a config that is not a file needs a folder: pass output")
        output = Path("results", Path(config).stem)
    return Runner(read_config(config, note), Path(output), shard, update, retry, note)
