"""A sweep's folder.

`sweep.json` lists the cells, and `cells/ID.json` is the record of each that has run. The tables,
`results.csv` and `results.parquet`, are made from those. Every file is replaced whole, under a lock
that ends with its process, so a kill at any moment leaves a folder that is true.
"""

import json
import math
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl
from filelock import FileLock, Timeout

from fermat_jax._files.atomic import write_atomically
from fermat_jax._files.table import counted, listing
from fermat_jax._files.writing import to_delimited, to_parquet
from fermat_jax.sweep import _rules as rules
from fermat_jax.sweep import _table as table
from fermat_jax.sweep._config import Config

Record = dict[str, Any]

_REMEDY = "Choose another folder with --output"


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.results = folder / "results.csv"
        self._typed = folder / "results.parquet"
        self._manifest = folder / "sweep.json"
        self._cells = folder / "cells"
        self._locks = folder / ".locks"
        self._writing = FileLock(self._locks / "folder")

    def check(self, config: Config, update: bool) -> None:
        """Refuse a folder that holds anything but this sweep. Writes nothing."""
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"{self.folder} is not a folder. {_REMEDY}")
        # Looked for first, since another shard may be creating the manifest and then these.
        taken = any(path.exists() for path in (self.results, self._typed, self._cells))
        if not self._manifest.exists():
            if taken:
                raise ValueError(f"{self.folder} holds results, but no sweep.json. {_REMEDY}")
        elif (changes := _changes(self._read_manifest(), _manifest(config))) and not update:
            raise ValueError(
                f"{self.folder} holds the results of a different config ({'; '.join(changes)}). "
                f"{_REMEDY}, or pass --update to keep the cells that both have and run the rest"
            )

    @contextmanager
    def opened(self, config: Config, update: bool, shard: str) -> Iterator[None]:
        """Make this the folder of `config`, and keep out a second run of the same shard."""
        self.check(config, update)
        running = FileLock(self._locks / shard)
        try:
            self._locks.mkdir(parents=True, exist_ok=True)
            running.acquire(blocking=False)
        except Timeout:
            raise ValueError(f"this sweep is already running in {self.folder}") from None
        except OSError as error:
            raise ValueError(f"cannot write in {self.folder}: {error.strerror}") from None
        try:
            with self._writing:
                self.check(config, update)
                write_atomically(self._manifest, _encoded(_manifest(config)))
                self._cells.mkdir(exist_ok=True)
                self._clear_drafts()
            yield
        finally:
            running.release()

    def record(self, cell: str) -> Record | None:
        path = self._cells / f"{cell}.json"
        if not path.exists():
            return None
        record = _read(path, {"cell": str, "status": str}, "Delete it, and its cell will run again")
        return record | {"error": math.inf} if record.get("error") == "inf" else record

    def add(self, record: Record) -> None:
        if record.get("error") == math.inf:
            record = record | {"error": "inf"}  # JSON has no such number.
        with self._writing:
            write_atomically(self._cells / f"{record['cell']}.json", _encoded(record))

    def load(self) -> pl.DataFrame:
        """The records of the manifest's cells, in its order."""
        if not self._manifest.is_file():
            raise ValueError(f"{self.folder} is not the folder of a sweep: it has no sweep.json")
        records = map(self.record, self._read_manifest()["cells"])
        try:
            return table.frame(filter(None, records), table.RESULTS)
        except (TypeError, pl.exceptions.PolarsError) as error:
            cause = str(error).partition("\n")[0]
            raise ValueError(f"{self._cells}: a record is damaged: {cause}") from None

    def publish(self) -> pl.DataFrame:
        """Bring the tables up to date with the records of every shard."""
        with self._writing:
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

    def _read_manifest(self) -> Record:
        return _read(self._manifest, {"budget": float, "cells": dict}, _REMEDY)


def _manifest(config: Config) -> Record:
    cells = {cell.id: cell.settings for cell in config.cells}
    return {"version": rules.VERSION, "budget": config.budget, "cells": cells}


def _encoded(document: Record) -> bytes:
    return (json.dumps(document, indent=1) + "\n").encode()


def _read(path: Path, needs: dict[str, type], remedy: str) -> Record:
    with rules.at(path):
        try:
            document = json.loads(path.read_bytes())
        except ValueError:
            document = None
        if isinstance(document, dict) and "version" in document:
            rules.check_version(document)
            if all(isinstance(document.get(key), kind) for key, kind in needs.items()):
                return document
        raise ValueError(f"the file is damaged. {remedy}")


def _changes(old: Record, new: Record) -> list[str]:
    """How two manifests differ. The order of the cells is no difference."""
    changes = []
    if old["budget"] != new["budget"]:
        changes.append(f"budget was {old['budget']:g}")
    for name in table.SETTINGS:
        before, after = (
            {cell[name] for cell in manifest["cells"].values() if name in cell}
            for manifest in (old, new)
        )
        if name == "digest" and before - after and after - before:
            changes.append("a file, or how it is read, has changed")
        elif name != "digest":
            for verb, values in (("gains", after - before), ("loses", before - after)):
                if values:
                    changes.append(f"{name} {verb} {listing(map(str, sorted(values)), 4)}")
    for state, cells in (
        ("new", new["cells"].keys() - old["cells"].keys()),
        ("gone", old["cells"].keys() - new["cells"].keys()),
    ):
        if cells:
            changes.append(f"{counted(len(cells), 'cell')} {state}")
    return changes
