"""Sweeps as they run: in real processes, killed, resumed, sharded and changed."""

import json
import re
import subprocess
import sys
import time
import tomllib
from contextlib import contextmanager
from pathlib import Path

import jax
import pandas as pd
import polars as pl
import psutil
import pytest

import fermat_jax as fj
from fermat_jax import sweep
from fermat_jax.sweep._config import read_config
from fermat_jax.sweep._worker import Worker
from tests.sweep.helpers import config, fermat, records

# At this rate Adam creeps on for days, inside one compiled loop, unless max_rounds is 1.
CREEPING = """\
version = 1

[grid]
dataset = "unif1"
d = 1
method = "adam"
learning_rate = 1e-14
eps = 1e-300
max_rounds = [1, 1e15]
"""
# This takes long enough, a cell, for a kill to land in the middle of the sweep.
SLOW = """\
version = 1
repeats = 100

[grid]
dataset = "unif1"
d = 1
seed = [0, 1, 2, 3]
"""


def wait_until(condition):
    for _ in range(12_000):
        if condition():
            return
        time.sleep(0.01)
    raise AssertionError("it never happened")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def killed_afterwards(*arguments):
    """Run `fermat sweep` during the block, then kill it outright. Its worker must end too."""
    command = [sys.executable, "-m", "fermat_jax", "sweep", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield
            workers = psutil.Process(process.pid).children()
        finally:
            process.kill()
    assert workers
    wait_until(lambda: all(map(has_ended, workers)))


@pytest.fixture(autouse=True)
def importable(monkeypatch, quick_to_compile):
    monkeypatch.setenv("PYTHONPATH", str(Path(fj.__file__).parents[1]))
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", "cache")  # Not the user's own.


def test_a_killed_sweep_resumes_with_no_cell_lost_or_repeated():
    Path("slow.toml").write_text(SLOW)
    with killed_afterwards("slow.toml"):
        wait_until(lambda: records("results/slow"))
    before = records("results/slow")
    assert 0 < len(before) < 4
    assert len(sweep.load("results/slow")) == len(before)
    draft = Path("results/slow/cells/.fermat-killed/cell.json")
    draft.parent.mkdir()
    draft.write_text('{"version": 1, "ce')

    assert f"{len(before)} on record" in fermat("slow.toml").stderr
    assert before.items() < records("results/slow").items()
    assert pd.read_csv("results/slow/results.csv")["seed"].tolist() == [0, 1, 2, 3]
    assert not draft.parent.exists()


def test_a_running_sweep_keeps_out_its_twin_and_leaves_no_runaway_behind():
    Path("long.toml").write_text(CREEPING)
    with killed_afterwards("long.toml"):
        wait_until(lambda: records("results/long"))
        assert "already running" in fermat("long.toml", status=2).stderr


def test_every_cell_is_recorded_whatever_becomes_of_the_one_before():
    grids = [
        {"dataset": "unif1", "method": "sub", "d": 5},
        {"dataset": "unif2", "method": "sub", "batch": 3, "seed": [0, 1], "pca": False},
    ]
    results = sweep.run({"version": 1, "repeats": 2, "grid": grids}, "out")
    failed, first, second = results.to_dicts()
    assert failed["status"] == "failed"
    assert "up to 4 dimensions" in failed["message"]

    ours = fj.solve(sweep.generate(second), method="sub", eps=1e-6, pca=False)
    assert (second["status"], second["certified"], second["handed_over"]) == ("certified", 3, 0)
    assert second["error"] == ours.error.max()
    assert (second["rounds"], second["boxes"]) == (ours.rounds.mean(), ours.boxes.mean())
    assert 0 <= second["compile_seconds"] < first["compile_seconds"] <= first["first_seconds"]
    assert 0 < first["run_seconds_min"] <= first["run_seconds"] <= first["run_seconds_max"]
    assert (first["device"], first["jax_version"]) == (
        jax.devices()[0].device_kind,
        jax.__version__,
    )

    assert not list(Path("cache").glob("*")), "a cache on disk would hide the compile time"
    assert pl.read_parquet("out/results.parquet").equals(results)
    assert pl.read_csv("out/results.csv", schema=results.schema).equals(results)
    assert pd.read_csv("out/results.csv")["boxes"].tolist()[2] == second["boxes"]


@pytest.fixture
def worker():
    worker = Worker()
    yield worker
    worker.close()


def cell(grid, **top):
    return read_config({"version": 1, "grid": grid, **top}, print).cells[0]


def test_the_budget_stops_a_compiled_loop(worker):
    others = set(psutil.Process().children())
    brief, runaway = read_config(tomllib.loads(CREEPING), print).cells
    assert worker.measure(brief, None, 600)["status"] == "estimate"
    (process,) = set(psutil.Process().children()) - others
    columns = worker.measure(runaway, None, 0.5)
    assert (columns["status"], columns["jax_version"]) == ("over_budget", jax.__version__)
    assert columns["message"] == "Stopped after 0.5 s. Raise budget, and pass --update --retry."
    assert has_ended(process)


class Fatal:
    """Ends the process that receives it, as a crash in native code would."""

    def __reduce__(self):
        return exec, ("import os; print('last words', flush=True); os._exit(7)",)


def test_a_cell_that_ends_its_process_is_a_failure(worker):
    columns = worker.measure(cell({"dataset": "unif1"}), Fatal(), 600)
    assert columns["status"] == "failed"
    assert columns["message"] == "The process ended with status 7. last words"


def test_a_worker_killed_from_outside_costs_no_cell(worker):
    others, quick = set(psutil.Process().children()), cell({"dataset": "unif1", "d": 1})
    worker.measure(quick, None, 600)
    (process,) = set(psutil.Process().children()) - others
    process.kill()
    assert worker.measure(quick, None, 600)["status"] == "certified"


def test_a_cold_cell_uses_no_cache_on_disk_and_leaves_no_process(worker, monkeypatch):
    monkeypatch.setenv("JAX_ENABLE_COMPILATION_CACHE", "true")
    monkeypatch.setenv("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    monkeypatch.setenv("JAX_PERSISTENT_CACHE_MIN_ENTRY_SIZE_BYTES", "-1")
    others = set(psutil.Process().children())
    cold = cell({"dataset": "unif1", "method": "weiszfeld", "d": 1}, cold=True)
    assert worker.measure(cold, None, 600)["compile_seconds"] > 0
    assert not list(Path("cache").glob("*"))
    assert set(psutil.Process().children()) <= others


def test_a_device_that_does_not_open_fails_no_cell(monkeypatch):
    monkeypatch.setenv("JAX_PLATFORMS", "abacus")
    with pytest.raises(ValueError, match=r"JAX does not start.*abacus"):
        sweep.run(config(0), "out")
    assert not records("out")


def test_shards_fill_one_table(ran):
    assert len(sweep.run(config(*range(7)), "out", shard=(2, 3))) == len(ran) == 2
    sweep.run(config(*range(7)), "out", shard=(1, 2))
    sweep.run(config(*range(7)), "out", shard=(2, 2))
    assert sorted(ran) == pl.read_csv("out/results.csv")["seed"].to_list() == list(range(7))


def test_a_failure_stays_on_record_until_it_is_retried(ran):
    Path("a.toml").write_text('version = 1\n[grid]\ndataset = "unif1"\nseed = [13, 14]')
    assert "Unlucky" in fermat("a.toml", status=1).stderr
    assert re.search("1 failed.*pass --retry", fermat("a.toml", status=1).stderr)
    assert "--retry would also run the 1 " in fermat("a.toml", "--dry-run").stderr
    assert ran == [13, 14]
    assert fermat("a.toml", "--retry").stdout.count("certified") == 2
    assert ran == [13, 14, 13]


@pytest.mark.parametrize(
    ("changed", "words", "fresh"),
    [
        (config(1, 2, 3), "seed gains 3; 1 cell new", [3]),
        (config(2), "seed loses 1; 1 cell gone", []),
        (config(1, 2, repeats=5), "repeats gains 5", [1, 2]),
        (config(1, 2, budget=5), "budget was 600", []),
    ],
)
def test_a_changed_config_is_refused_until_it_is_accepted(ran, changed, words, fresh):
    first = sweep.run(config(1, 2), "out")
    for call in (sweep.plan, sweep.run):
        with pytest.raises(ValueError, match=f"different config .*{words}.*--update"):
            call(changed, "out")
    assert sweep.load("out").equals(first)
    results = sweep.run(changed, "out", update=True)
    assert tuple(results["seed"]) == changed["grid"]["seed"]
    assert sweep.run(config(1, 2), "out", update=True).equals(first)
    assert ran == [1, 2, *fresh]


def test_a_larger_budget_is_said_to_need_retry(ran):
    sweep.run(config(1), "out")
    with pytest.raises(ValueError, match=r"budget was 600.*--update.*--retry"):
        sweep.run(config(1, budget=900), "out")


def test_the_exit_status_of_a_shard_is_about_its_own_cells(ran):
    Path("a.toml").write_text('version = 1\n[grid]\ndataset = "unif1"\nseed = [13, 14]')
    unlucky = 1 if 13 in sweep.plan("a.toml", shard=(1, 2))["seed"] else 2
    fermat("a.toml", "--shard", f"{unlucky}/2", status=1)
    assert "fell short" not in fermat("a.toml", "--shard", f"{3 - unlucky}/2", status=0).stderr
    fermat("a.toml", status=1)


def test_a_reordered_config_is_the_same_sweep_and_a_lost_table_comes_back(ran):
    sweep.run(config(1, 2), "out")
    Path("out/results.csv").unlink()
    sweep.run(config(2, 1), "out")
    assert ran == [1, 2]
    assert pd.read_csv("out/results.csv")["error"].tolist() == [float("inf")] * 2
    assert all(b"Infinity" not in record for record in records("out").values())


def test_cells_from_two_devices_are_pointed_out(ran, capsys):
    sweep.run(config(1, 99), "out")
    assert "the cells differ in device." in capsys.readouterr().err


def test_a_table_that_is_not_ours_is_never_overwritten(ran):
    Path("results.csv").write_text("mine")
    with pytest.raises(ValueError, match=r"no sweep\.json"):
        sweep.run(config(1), ".", update=True)
    assert Path("results.csv").read_text() == "mine"


def test_version_1_still_opens_and_resumes(frozen, ran):
    saved = pl.read_csv("output/results.csv")
    assert saved["status"].to_list() == [*["certified", "estimate"] * 2, "failed"]
    assert sweep.load("output").select(saved.columns).rows() == saved.rows()
    assert "5 on record, 0 to run" in fermat(*frozen, status=1).stderr
    assert ran == []


def test_a_changed_data_file_is_a_changed_config(frozen):
    Path("depots.csv").write_text(Path("depots.csv").read_text().replace("45", "46"))
    assert "a file, or how it is read, has changed" in fermat(*frozen, status=2).stderr


@pytest.mark.parametrize("pattern", ["sweep.json", "cells/*.json"])
def test_newer_results_are_refused_by_name(frozen, pattern):
    path = min(Path("output").glob(pattern))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 2}))
    message = fermat(*frozen, status=2).stderr.splitlines()[-1]
    assert str(path) in message
    assert "format version 2" in message
