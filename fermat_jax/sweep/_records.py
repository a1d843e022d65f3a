"""The two kinds of JSON file in a sweep's folder: the manifest, and the record of one cell.

A reader returns None for a damaged file, and refuses one of a newer format.
"""

import json
import math
from pathlib import Path
from typing import Any

from fermat_jax._files.table import listing
from fermat_jax._terminal import counted
from fermat_jax.sweep import _rules as rules
from fermat_jax.sweep import _table as table
from fermat_jax.sweep._cell import Settings, fingerprint
from fermat_jax.sweep._config import Config

Record = dict[str, Any]


def manifest_of(config: Config) -> Record:
    cells = {cell.id: cell.settings for cell in config.cells}
    return {"version": rules.VERSION, "budget": config.budget, "cells": cells}


def settings_of(record: Record) -> Settings:
    return {name: record[name] for name in table.SETTINGS if record.get(name) is not None}


def encoded(document: Record) -> bytes:
    if document.get("error") == math.inf:
        document = document | {"error": "inf"}  # JSON has no such number.
    return (json.dumps(document, indent=1) + "\n").encode()


def read_manifest(path: Path) -> Record | None:
    manifest = _read(path)
    cells = manifest.get("cells")
    if not (isinstance(manifest.get("budget"), float) and isinstance(cells, dict) and cells):
        return None
    return manifest if all(fingerprint(cells[name]) == name for name in cells) else None


def read_record(path: Path, settings: Settings | None = None) -> Record | None:
    """`settings` are those of the cell that the file is named for, if they are known."""
    record = _read(path)
    if record.get("error") == "inf":
        record["error"] = math.inf
    if settings is None:
        settings = settings_of(record)
    whole = (
        record.get("cell") == path.stem == fingerprint(settings)
        and all(record.get(name) == value for name, value in settings.items())
        and record.get("status") not in (None, table.PENDING)
        and all(_fits(record.get(name), kind) for name, kind in table.RESULTS.items())
    )
    return record if whole else None


def _read(path: Path) -> Record:
    """Empty unless the file holds a JSON object with a format version."""
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        return {}
    version = document.get("version") if isinstance(document, dict) else None
    if type(version) is not int or version < 1:
        return {}
    with rules.at(path):
        rules.check_version(document)
    return document


def _fits(value: object, kind: type) -> bool:
    if type(value) is int:
        return kind in (int, float) and abs(value) < 2**63
    return value is None or type(value) is kind


def changes(old: Record, new: Record) -> list[str]:
    """How two manifests differ. The order of the cells is no difference."""
    found = []
    if old["budget"] != new["budget"]:
        found.append(f"budget was {old['budget']:g}")
    for name in table.SETTINGS:
        before, after = (
            {cell[name] for cell in manifest["cells"].values() if name in cell}
            for manifest in (old, new)
        )
        if name == "digest" and before - after and after - before:
            found.append("a file, or how it is read, has changed")
        elif name != "digest":
            for verb, values in (("gains", after - before), ("loses", before - after)):
                if values:
                    found.append(f"{name} {verb} {listing(map(str, sorted(values)), 4)}")
    for state, cells in (
        ("new", new["cells"].keys() - old["cells"].keys()),
        ("gone", old["cells"].keys() - new["cells"].keys()),
    ):
        if cells:
            found.append(f"{counted(len(cells), 'cell')} {state}")
    return found
