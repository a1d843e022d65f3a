import shutil
from pathlib import Path

import pytest

from fermat_jax.sweep import _runner as runner
from fermat_jax.sweep._worker import Worker

FROZEN = Path(__file__).parents[1] / "sweep_v1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def ran(monkeypatch):
    """The seeds of the cells that were sent to be measured. Seed 13 fails, the first time."""
    seeds = []

    class Recorder(Worker):
        def measure(self, cell, source, budget):
            seeds.append(cell.seed)
            if cell.seed == 13 and seeds.count(13) == 1:
                return {"status": "failed", "message": "Unlucky."}
            return {
                "status": "certified",
                "error": float("inf"),
                "device": f"unit {cell.seed == 99}",
            }

    monkeypatch.setattr(runner, "Worker", Recorder)
    return seeds


@pytest.fixture
def frozen():
    shutil.copytree(FROZEN, ".", dirs_exist_ok=True)
    return "config.toml", "--output", "output"
