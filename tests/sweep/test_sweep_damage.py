"""Folders that were damaged, and file systems that have no locks."""

import errno
import fcntl
import json
import os
import socket
from pathlib import Path

import pytest

from fermat_jax import sweep
from fermat_jax.sweep import _locks as locks
from tests.sweep.helpers import config, fermat, records


def altered(**changes):
    return lambda text: json.dumps(json.loads(text) | changes)


ANY_FILE = {
    "cut": lambda text: text[:40],
    "empty": lambda text: "",
    "zeros": lambda text: "\0" * len(text),
    "bare": lambda text: '{"version": 1}',
    "list": lambda text: "[1]",
    "deep": lambda text: "[" * 100_000,
    "version": altered(version="one"),
    "setting": lambda text: text.replace('"k": 100', '"k": 101'),
}
RECORD = ANY_FILE | {
    "text for a number": altered(error="small"),
    "huge": altered(certified=10**30),
    "no status": altered(status=None),
    "another cell": altered(cell="0" * 16),
}
MANIFEST = ANY_FILE | {
    "no settings": lambda text: altered(cells=dict.fromkeys(json.loads(text)["cells"], 3))(text),
    "no cells": altered(cells={}),
    "budget": altered(budget="long"),
}


@pytest.mark.parametrize("kind", RECORD)
def test_a_damaged_record_costs_only_its_own_cell(ran, capsys, kind):
    first = sweep.run(config(1, 2, 3), "out")
    path = Path("out/cells", f"{first['cell'][1]}.json")
    path.write_text(RECORD[kind](path.read_text()))
    capsys.readouterr()
    assert sweep.load("out").equals(first[[0, 2]])
    assert f"{path} is damaged" in capsys.readouterr().err
    assert sweep.run(config(1, 2, 3), "out")["seed"].to_list() == [1, 2, 3]
    assert capsys.readouterr().err.count(f"{path} is damaged") == 1
    assert ran == [1, 2, 3, 2]


@pytest.mark.parametrize("kind", [*MANIFEST, "missing"])
def test_a_damaged_manifest_is_rebuilt_with_nothing_rerun(ran, capsys, kind):
    first, path = sweep.run(config(1, 2, 3), "out"), Path("out/sweep.json")
    good = path.read_text()
    path.unlink()
    if kind != "missing":
        path.write_text(MANIFEST[kind](good))
    capsys.readouterr()
    assert sweep.load("out").sort("seed").equals(first)
    assert "pending" not in sweep.plan(config(1, 2, 3), "out")["status"]
    assert sweep.run(config(1, 2, 3), "out").equals(first)
    word = "missing" if kind == "missing" else "damaged"
    assert capsys.readouterr().err.count(f"{path} is {word}") == 3
    assert (path.read_text(), ran) == (good, [1, 2, 3])


def test_records_that_a_rebuilt_manifest_leaves_out_are_counted_and_kept(ran, capsys):
    sweep.run(config(1, 2, 3), "out")
    before = records("out")
    Path("out/sweep.json").write_text("")
    assert len(sweep.run(config(1), "out")) == 1
    assert "leaves out 2 records of another config" in capsys.readouterr().err
    assert records("out") == before


def test_released_results_survive_the_loss_of_their_manifest(frozen, ran):
    Path("output/sweep.json").write_text("{")
    assert "5 on record, 0 to run" in fermat(*frozen, status=1).stderr
    assert ran == []


def test_someone_elses_sweep_json_is_never_overwritten(ran):
    Path("sweep.json").write_text('{"program": "train.py"}')
    with pytest.raises(ValueError, match="that is no sweep's"):
        sweep.run(config(1), ".", update=True)
    assert os.listdir() == ["sweep.json"]


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def no_locks(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(locks, "LEASE_SECONDS", 0.3)


def test_markers_of_a_run_killed_on_another_machine_expire(no_locks, ran):
    held = locks.Locks(Path("out"), print)
    with held.running("shard-1-of-1"), held.writing:
        left = {path: path.read_text() for path in held.home.glob("*.lease")}
    assert len(left) == 2
    for path, marker in left.items():
        assert socket.gethostname() in marker
        path.write_text(marker.replace(socket.gethostname(), "another-node"))
    assert len(sweep.run(config(1, 2), "out")) == 2
    assert not list(held.home.glob("*.lease"))


@pytest.mark.parametrize("no_locks", [errno.ENOSYS], indirect=True)
def test_without_locks_a_living_twin_is_still_kept_out(no_locks, ran, monkeypatch, capsys):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 1.5)
    twin = locks.Locks(Path("out"), print)
    with twin.running("shard-1-of-1"), pytest.raises(ValueError, match="already running"):
        sweep.run(config(1), "out")
    assert "has no locks" in capsys.readouterr().err
    assert ran == []
