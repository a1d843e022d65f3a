"""A sweep's folder.

`sweep.json` lists the cells, and `cells/ID.json` is the record of each that has run. The tables,
`results.csv` and `results.parquet`, are made from those. Every file is replaced whole, under a lock
that ends with its process, so a kill at any moment leaves a folder that is true. A file that is
damaged in some other way counts as absent, and costs no other.
"""

import shutil
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import polars as pl

from fermat_jax._files.atomic import write_atomically
from fermat_jax._files.writing import to_delimited, to_parquet
from fermat_jax._terminal import counted
from fermat_jax.sweep import _records as records
from fermat_jax.sweep import _table as table
from fermat_jax.sweep._cell import Settings
from fermat_jax.sweep._config import Config
from fermat_jax.sweep._locks import Locks
from fermat_jax.sweep._records import Record

_REMEDY = "Choose another folder with --output"


class Store:
    def __init__(self, folder: Path, note: Callable[[str], None]) -> None:
        self.folder = folder
        self.results = folder / "results.csv"
        self._typed = folder / "results.parquet"
        self._manifest = folder / "sweep.json"
        self._cells = folder / "cells"
        self._locks = Locks(folder, note)
        self._note_once = cache(note)

    def known(self) -> dict[str, Settings]:
        """The cells that the manifest lists, and then those that have only a record."""
        listed = (self._read_manifest() or {"cells": {}})["cells"]
        others = self._records_outside(listed)
        return listed | {record["cell"]: records.settings_of(record) for record in others}

    def check(self, config: Config, update: bool) -> None:
        """Refuse a folder that holds anything but this sweep. Writes nothing."""
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"{self.folder} is not a folder. {_REMEDY}")
        # Looked for first, since another shard may be creating the manifest and then the others.
        taken = any(p.exists() for p in (self.results, self._typed, self._cells, self._manifest))
        stored, wanted = self._read_manifest(), records.manifest_of(config)
        if stored is None:
            if taken:
                self._check_without_manifest(wanted)
        elif (changes := records.changes(stored, wanted)) and not update:
            retry = ". Add --retry to give the new budget to the cells that went over"
            raise ValueError(
                f"{self.folder} holds the results of a different config ({'; '.join(changes)}). "
                f"{_REMEDY}, or pass --update to keep the cells that both have and run the rest"
                + (retry if wanted["budget"] > stored["budget"] else "")
            )

    def _check_without_manifest(self, wanted: Record) -> None:
        if not self._is_a_sweep():
            fault = "a sweep.json that is no sweep's" if self._manifest.exists() else None
            fault = fault or "results, but no sweep.json"
            raise ValueError(f"{self.folder} holds {fault}. {_REMEDY}")
        message = f"{self._loss()}. The run rebuilds it from the config, and keeps every record."
        if others := sum(1 for _ in self._records_outside(wanted["cells"])):
            message += f" The table leaves out {counted(others, 'record')} of another config."
        self._note_once(message)

    @contextmanager
    def opened(self, config: Config, update: bool, shard: str) -> Iterator[None]:
        """Make this the folder of `config`, and keep out a second run of the same shard."""
        self.check(config, update)
        with self._locks.running(shard):
            with self._locks.writing:
                self.check(config, update)
                write_atomically(self._manifest, records.encoded(records.manifest_of(config)))
                self._cells.mkdir(exist_ok=True)
                self._clear_drafts()
            yield

    def record(self, cell: str, settings: Settings | None) -> Record | None:
        path = self._cells / f"{cell}.json"
        if not path.exists():
            return None
        if (record := records.read_record(path, settings)) is None:
            self._note_once(f"{path} is damaged. It is left out, and its cell is to run again.")
        return record

    def add(self, record: Record) -> None:
        with self._locks.writing:
            write_atomically(self._cells / f"{record['cell']}.json", records.encoded(record))

    def load(self) -> pl.DataFrame:
        """The records of the manifest's cells, in its order."""
        if manifest := self._read_manifest():
            found = (self.record(*cell) for cell in manifest["cells"].items())
            return table.frame(filter(None, found), table.RESULTS)
        if not self._is_a_sweep():
            raise ValueError(f"{self.folder} is not the folder of a sweep: {self._loss()}")
        self._note_once(f"{self._loss()}, so these are all the records, whatever their config.")
        found = (self.record(path.stem, None) for path in sorted(self._cells.glob("*.json")))
        return table.frame(filter(None, found), table.RESULTS).sort("finished", "cell")

    def publish(self) -> pl.DataFrame:
        """Bring the tables up to date with the records of every shard."""
        with self._locks.writing:
            results = self.load()
            write_atomically(self.results, to_delimited(results, ","))
            write_atomically(self._typed, to_parquet(results))
        return results

    def _clear_drafts(self) -> None:
        """Those that a killed run left. Under the lock, no shard is writing one."""
        drafts = list(self._cells.glob(".fermat-*"))
        for path in (self._manifest, self.results, self._typed):
            drafts += [draft.parent for draft in self.folder.glob(f".fermat-*/{path.name}")]
        for draft in drafts:
            shutil.rmtree(draft, ignore_errors=True)

    def _read_manifest(self) -> Record | None:
        return records.read_manifest(self._manifest) if self._manifest.is_file() else None

    def _records_outside(self, cells: Container[str]) -> Iterator[Record]:
        paths = (path for path in sorted(self._cells.glob("*.json")) if path.stem not in cells)
        return filter(None, map(records.read_record, filter(_is_named_as_a_record, paths)))

    def _is_a_sweep(self) -> bool:
        """Whether a sweep has run here, to judge without the manifest."""
        return (self._cells.is_dir() and self._locks.home.is_dir()) or any(
            self._records_outside(())
        )

    def _loss(self) -> str:
        return f"{self._manifest} is {'damaged' if self._manifest.exists() else 'missing'}"


def _is_named_as_a_record(path: Path) -> bool:
    return len(path.stem) == 16 and path.is_file()
