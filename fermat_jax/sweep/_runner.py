"""Which cells are left to run, and running them."""

import os
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

import polars as pl

from fermat_jax._subdivision import MAX_DIMENSION
from fermat_jax._terminal import counted, note, progress
from fermat_jax.sweep import _rules as rules
from fermat_jax.sweep import _table as table
from fermat_jax.sweep._cell import Cell
from fermat_jax.sweep._config import Config, Given, read_config
from fermat_jax.sweep._spelling import respelt
from fermat_jax.sweep._store import Store
from fermat_jax.sweep._worker import Worker

Folder = str | os.PathLike[str]

_TABLE_SHARE = 0.05  # Of the time, at most, goes into keeping results.csv up to date.


@dataclass(frozen=True)
class Runner:
    config: Config
    store: Store
    shard: tuple[int, int]
    update: bool
    retry: bool

    @classmethod
    def of(
        cls, given: Given, output: Folder | None, shard: tuple[int, int], update: bool, retry: bool
    ) -> Self:
        if output is None:
            if isinstance(given, Mapping):
                raise ValueError("a config that is not a file needs a folder: pass output")
            output = Path("results", Path(given).stem)
        store = Store(Path(output), note)
        return cls(respelt(read_config(given, note), store.known()), store, shard, update, retry)

    def __post_init__(self) -> None:
        with rules.at("shard"):
            if not (isinstance(self.shard, tuple | list) and len(self.shard) == 2):
                raise ValueError(f"{self.shard!r} is not a pair (i, n)")
            if rules.whole(0)(self.shard[0]) > rules.whole(1)(self.shard[1]):
                raise ValueError("there is no shard {} of {}".format(*self.shard))

    def cells(self) -> list[Cell]:
        """This shard's. They are dealt in the order of their hashes, which spreads the slow ones.

        Shard 0 is shard n, so that a job array may count from 0 or from 1.
        """
        index, count = map(int, self.shard)
        mine = set(sorted(cell.id for cell in self.config.cells)[(index - 1) % count :: count])
        return [cell for cell in self.config.cells if cell.id in mine]

    def plan(self) -> pl.DataFrame:
        self.store.check(self.config, self.update)
        rows = [
            {"cell": cell.id, **cell.settings, "status": self._status(cell)}
            for cell in self.cells()
        ]
        plan = table.frame(rows, table.PLAN)
        pending = plan.filter(status=table.PENDING)
        note(
            f"{counted(len(plan), 'cell')} for {self.store.folder}: {len(plan) - len(pending):,} "
            f"on record, {len(pending):,} to run with up to {self.config.budget:g} s each."
        )
        if unfinished := len(plan.filter(pl.col("status").is_in(table.UNFINISHED))):
            note(f"--retry would also run the {unfinished:,} that failed or went over budget.")
        if doomed := len(pending.filter(pl.col("pca").is_not_null(), pl.col("d") > MAX_DIMENSION)):
            note(
                f"{counted(doomed, 'cell')} will fail: the box methods work up to "
                f"d = {MAX_DIMENSION}. Put the higher dimensions in a [[grid]] of their own."
            )
        return plan

    def run(self) -> pl.DataFrame:
        """Run this shard's pending cells, and return the results of every shard."""
        with progress("Sweeping") as advance:
            return self._run(advance)

    def _run(self, advance: Callable[[int, int], None]) -> pl.DataFrame:
        store, (index, count) = self.store, map(int, self.shard)
        shard = f"shard-{index or count}-of-{count}"
        with store.opened(self.config, self.update, shard), closing(Worker()) as worker:
            pending = set(self.plan().filter(status=table.PENDING)["cell"])
            cells = self.cells()
            done, due = len(cells) - len(pending), 0.0
            try:
                for cell in (cell for cell in cells if cell.id in pending):
                    advance(done, len(cells))
                    if (start := time.monotonic()) >= due:
                        store.publish()
                        due = start + (time.monotonic() - start) / _TABLE_SHARE
                    # A run that is sharded differently may have done it meanwhile.
                    if self._status(cell) == table.PENDING:
                        self._run_cell(worker, cell)
                    done += 1
            finally:
                results = store.publish()
        advance(done, len(cells))
        if mixed := table.varying(results, table.ENVIRONMENT):
            note(f"Take care in comparing times: the cells differ in {', '.join(mixed)}.")
        note(f"{store.results} has {len(results):,} of {len(self.config.cells):,} cells.")
        return results

    def _status(self, cell: Cell) -> str:
        status = (self.store.record(cell.id, cell.settings) or {"status": table.PENDING})["status"]
        return table.PENDING if self.retry and status in table.UNFINISHED else status

    def _run_cell(self, worker: Worker, cell: Cell) -> None:
        budget = self.config.budget
        columns = worker.measure(cell, self.config.sources.get(cell.dataset), budget)
        now = datetime.now(UTC).isoformat(timespec="milliseconds")
        head = {"version": rules.VERSION, "cell": cell.id, **cell.settings}
        self.store.add({**head, **columns, "budget": budget, "finished": now})
        if columns["status"] in table.UNFINISHED:
            note(
                f"Cell {cell.id} ({cell.method} on {cell.dataset}, k = {cell.k}, d = {cell.d}, "
                f"eps = {cell.eps:g}): {columns['status']}. {columns['message']}"
            )
