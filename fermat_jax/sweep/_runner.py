"""Which cells are left to run, and running them."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from fermat_jax._files.table import counted
from fermat_jax._subdivision import MAX_DIMENSION
from fermat_jax.sweep import _rules as rules
from fermat_jax.sweep import _table as table
from fermat_jax.sweep._cell import Cell
from fermat_jax.sweep._config import Config
from fermat_jax.sweep._store import Store
from fermat_jax.sweep._worker import Worker

_TABLE_SHARE = 0.05  # Of the time, at most, goes into keeping results.csv up to date.


@dataclass(frozen=True)
class Runner:
    config: Config
    folder: Path
    shard: tuple[int, int]
    update: bool
    retry: bool
    note: Callable[[str], None]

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
        store = Store(self.folder)
        store.check(self.config, self.update)
        rows = [
            {"cell": cell.id, **cell.settings, "status": self._status(store, cell)}
            for cell in self.cells()
        ]
        plan = table.frame(rows, table.PLAN)
        pending = plan.filter(status=table.PENDING)
        self.note(
            f"{counted(len(plan), 'cell')} for {self.folder}: {len(plan) - len(pending):,} on "
            f"record, {len(pending):,} to run with up to {self.config.budget:g} s each."
        )
        if doomed := len(pending.filter(pl.col("pca").is_not_null(), pl.col("d") > MAX_DIMENSION)):
            self.note(
                f"{counted(doomed, 'cell')} will fail: sub, esub and pseq work up to "
                f"d = {MAX_DIMENSION}. Put the higher dimensions in a [[grid]] of their own."
            )
        return plan

    def run(self, advance: Callable[[int, int], None]) -> pl.DataFrame:
        store, (index, count) = Store(self.folder), map(int, self.shard)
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
                    if self._status(store, cell) == table.PENDING:
                        self._run_cell(store, worker, cell)
                    done += 1
            finally:
                results = store.publish()
        advance(done, len(cells))
        if mixed := table.varying(results, table.ENVIRONMENT):
            self.note(f"Take care in comparing times: the cells differ in {', '.join(mixed)}.")
        self.note(f"{store.results} has {len(results):,} of {len(self.config.cells):,} cells.")
        return results

    def _status(self, store: Store, cell: Cell) -> str:
        status = (store.record(cell.id) or {"status": table.PENDING})["status"]
        return table.PENDING if self.retry and status in table.UNFINISHED else status

    def _run_cell(self, store: Store, worker: Worker, cell: Cell) -> None:
        budget = self.config.budget
        columns = worker.measure(cell, self.config.sources.get(cell.dataset), budget)
        now = datetime.now(UTC).isoformat(timespec="milliseconds")
        head = {"version": rules.VERSION, "cell": cell.id, **cell.settings}
        store.add({**head, **columns, "budget": budget, "finished": now})
        if columns["status"] in table.UNFINISHED:
            self.note(
                f"Cell {cell.id} ({cell.method} on {cell.dataset}, k = {cell.k}, d = {cell.d}, "
                f"eps = {cell.eps:g}): {columns['status']}. {columns['message']}"
            )
