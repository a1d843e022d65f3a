"""Configs, data sets and the measures of one cell. Nothing here starts a process."""

import os
import re
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

import fermat_jax as fj
from fermat_jax import sweep
from fermat_jax._cli import main
from fermat_jax._newton.native.kernel import KernelMissing
from fermat_jax.sweep import _baselines as baselines
from fermat_jax.sweep import _measure as measure
from fermat_jax.sweep._config import read_config

CONFIGS = sorted((Path(__file__).parents[2] / "configs").glob("*.toml"))
GRID = 'version = 1\n[grid]\ndataset = "unif1"\n'
OWN = 'version = 1\n[grid]\ndataset = "shops"\n[files.shops]\npath = "shops.csv"\n'
# The diagonals of group a cross at its Fermat point, (4/3, 4/3). In group b, (7, 7) outweighs all.
SHOPS = "g,x,y,w\na,0,0,1\nb,7,7,5\na,4,0,1\na,3,3,1\nb,9,7,1\na,0,2,1\nb,7,9,1\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("shops.csv").write_text(SHOPS)


def plan(*grids, shard=(1, 1), **top):
    return sweep.plan({"version": 1, "grid": list(grids), **top}, "out", shard=shard)


def foci(**grid):
    return sweep.generate(plan(grid).row(0, named=True))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GRID + "epsilon = 1e-3", r"\[grid\]: the key 'epsilon' .* Did you mean 'eps'"),
        (GRID + "seeds = [1]", "Did you mean 'seed'"),
        (GRID + "batch_size = 2", "Did you mean 'batch'"),
        ("bugdet = 1\n" + GRID, "Did you mean 'budget'"),
        (GRID + "budget = 1", "'budget' .* belongs at the top"),
        ("k = 5\n" + GRID, r"'k' .* belongs under \[grid\]"),
        (GRID + 'method = ["sub", "wieszfeld"]', "method: 'wieszfeld' .* mean 'weiszfeld'"),
        (GRID.replace("unif1", "gausian"), "dataset: .* mean 'gaussian'"),
        (GRID + "k = [10, 0]", "k: 0 is not a whole number"),
        (GRID + "k = 2.5", "k: 2.5 is not a whole number"),
        (GRID + "k = true", "k: True is not a whole number"),
        (GRID + "k = 1e30", "k: 1e.30 is too large"),
        (GRID + "k = [[1]]", r"k: \[1\] is not a whole number"),
        (GRID + "k = []", "k: the list is empty"),
        (GRID + "eps = nan", "eps: nan is not a finite number"),
        (GRID + 'eps = "1e-3"', "eps: '1e-3' is not a finite number"),
        (GRID + "eps = 0", "eps: 0 is not positive"),
        (GRID + "gap = -1", "gap: -1 is negative"),
        (GRID + "pca = 1", "pca: 1 is neither true nor false"),
        (GRID + "k = ", "not TOML .* end of document"),
        (GRID + f"k = {[*range(1, 400)]}\nseed = {[*range(400)]}", "over 100,000 cells"),
        (GRID.replace("version = 1", ""), "begins with version = 1"),
        ("version = 2\nnovelty = 1", "format version 2, .* up to version 1. Upgrade"),
        ("version = 1", r"no \[grid\]"),
        ("version = 1\ngrid = 3", "3 is not a table"),
        ('version = 1\n[[grid]]\ndataset = "unif1"\n[[grid]]\nk = 3', "number 2: .* dataset"),
        (OWN.replace("shops.csv", "lost.csv"), r"\[files.shops\]: there is no file .*lost.csv"),
        (OWN + 'wieght = "w"', "Did you mean 'weight'"),
        (OWN + 'weight = "sales"', r"\[files.shops\]: .*sales"),
        (OWN + 'crs = "EPSG:3035"', "lonlat = true"),
        (GRID + '[files]\ngaussian = "shops.csv"', "a built-in data set has this name"),
    ],
    ids=lambda text: re.sub(r"\W+", "-", text)[-24:],
)
def test_bad_config_gets_one_message_before_any_work(text, message):
    Path("bad.toml").write_text(text)
    result = CliRunner().invoke(main, ["sweep", "bad.toml"], catch_exceptions=False)
    assert (result.exit_code, result.stdout) == (2, "")
    assert re.search(f"^Error: bad.toml: .*{message}", result.stderr.splitlines()[-1])
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["lost.toml"], "lost.toml: No such file"),
        (["good.toml", "--shard", "3/2"], "no shard 3 of 2"),
        (["good.toml", "--shard", "0/0"], "at least 1"),
        (["good.toml", "--shard", "2"], "I/N"),
        (["good.toml", "--output", "shops.csv"], "not a folder"),
        (["good.toml", "--output", "shops.csv/in"], "cannot write in"),
    ],
)
def test_bad_arguments(arguments, message):
    Path("good.toml").write_text(GRID)
    result = CliRunner().invoke(main, ["sweep", *arguments], catch_exceptions=False)
    assert result.exit_code == 2
    assert message in result.stderr


def test_readers_advice_names_keys_and_not_flags():
    Path("shops.csv").write_text("x,y\n1,2\n3,\n5,6\n")
    with pytest.raises(ValueError, match=r"line 3.*pass skip_missing = true"):
        plan({"dataset": "shops"}, files={"shops": "shops.csv"})


@pytest.mark.parametrize("config", CONFIGS, ids=lambda path: path.stem)
def test_dry_run_of_a_shipped_config_lists_its_cells_and_writes_nothing(config):
    result = CliRunner().invoke(main, ["sweep", str(config), "--dry-run"], catch_exceptions=False)
    assert result.exit_code == 0
    (summary,) = result.stderr.splitlines()
    assert summary.startswith(f"{result.stdout.count('pending')} cells")
    assert len(set(result.stdout.splitlines())) == len(result.stdout.splitlines())
    assert os.listdir() == ["shops.csv"]


def test_an_axis_multiplies_only_the_cells_it_applies_to(capsys):
    grid = {"dataset": ["UNIF-1", "UNIF-2"], "method": ["auto", "E-SUB"], "pca": [True, False]}
    cells = plan(grid | {"gap": [3, 9], "thickness": 0.5})
    assert sorted(cells.select("dataset", "gap", "method", "pca").rows(), key=str) == sorted(
        (
            (*data, *method)
            for data in [("unif1", None), ("unif2", 3.0), ("unif2", 9.0)]
            for method in [("auto", None), ("esub", True), ("esub", False)]
        ),
        key=str,
    )
    assert "thickness applies to none" in capsys.readouterr().err


def test_a_cell_is_the_same_however_it_is_spelt():
    plain = {"dataset": "unif2", "k": [1000, 10], "gap": 4.0, "seed": [0, 1]}
    other = {"seed": range(2), "k": np.array([10, 1e3, 10]), "dataset": "UNIF-2"}
    assert len(plan(plain, other)) == 4


def test_the_backend_applies_to_our_own_method_and_its_default_is_no_change(monkeypatch):
    grid = {"dataset": "unif1", "method": ["auto", "sub"]}
    cells = plan(grid | {"backend": ["auto", "jax", "native"]})
    assert cells["backend"].to_list() == [None, "jax", "native", None]
    assert cells[[0, 3]].equals(plan(grid))
    monkeypatch.setattr("fermat_jax._api.backend.loaded", lambda: "there is no kernel")
    with pytest.raises(KernelMissing, match="there is no kernel"):
        measured(*shops_cell(backend="native"))


def test_subdivision_in_high_dimension_is_foreseen_to_fail(capsys):
    plan({"dataset": "gaussian", "d": [4, 5], "method": ["auto", "pseq"]})
    assert "1 cell will fail" in capsys.readouterr().err


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("count", [1, 3, 20])
def test_shards_share_out_every_cell_evenly(first, count):
    grid = {"dataset": "unif1", "seed": range(11)}
    shards = [plan(grid, shard=(first + i, count))["seed"].to_list() for i in range(count)]
    assert sorted(seed for shard in shards for seed in shard) == list(range(11))
    assert max(map(len, shards)) - min(map(len, shards)) <= 1


def test_a_file_is_known_by_its_content_and_how_it_is_read():
    def cell(**source):
        source = {"path": "shops.csv", "by": "g"} | source
        (row,) = plan({"dataset": "shops", "k": [5, 6]}, files={"shops": source}).to_dicts()
        return row

    first = cell()
    assert (first["batch"], first["k"], first["d"], first["seed"]) == (2, 4, 2, None)
    assert cell(path=shutil.copy("shops.csv", "moved.csv")) == first
    assert cell(weight="w")["cell"] != first["cell"]
    Path("shops.csv").write_text(SHOPS.replace("9", "8"))
    assert cell()["cell"] != first["cell"]


@pytest.mark.parametrize("d", [1, 2, 5])
def test_unif1_fills_the_unit_ball_evenly(d):
    points = foci(dataset="unif1", k=20_000, d=d)[0]
    volumes = np.sort(np.linalg.norm(points, axis=1) ** d)
    assert volumes[-1] <= 1
    assert abs(volumes - np.linspace(0, 1, len(volumes))).max() < 0.02
    assert abs(points.mean(0)).max() < 0.02


def test_unif2_is_two_unit_disks_a_gap_apart():
    points = foci(dataset="unif2", k=2000, gap=10, angle=30)[0]
    centre = 5 * np.array([np.sqrt(3) / 2, 1 / 2])
    for reach in (np.hypot(*(points[:1000] + centre).T), np.hypot(*(points[1000:] - centre).T)):
        assert 0.99 < reach.max() <= 1


def test_near_collinear_has_its_thickness():
    x, y = foci(dataset="near_collinear", k=5000, thickness=1e-5)[0].T
    assert np.std((y - x) / np.sqrt(2)) == pytest.approx(1e-5, rel=0.05)
    assert np.ptp((x + y) / np.sqrt(2)) == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("dataset", ["unif1", "unif2", "near_collinear", "gaussian"])
def test_the_seed_alone_decides_each_instance(dataset):
    three = foci(dataset=dataset, batch=3, seed=7, d=3)
    assert np.array_equal(foci(dataset=dataset, batch=2, seed=7, d=3, method="adam"), three[:2])
    assert not np.isin(foci(dataset=dataset, batch=3, seed=8, d=3), three).any()


def shops_cell(**grid):
    files = {"shops": {"path": "shops.csv", "by": "g", "weight": "w"}}
    config = read_config(
        {"version": 1, "grid": {"dataset": "shops", **grid}, "files": files}, print
    )
    return config.cells[0], config.sources["shops"]


def measured(cell, source):
    return {key: value for part in measure.measure(cell, source) for key, value in part.items()}


@pytest.mark.parametrize("method", ["weiszfeld", "lbfgs", "adam"])
def test_a_baseline_converges_and_its_true_error_is_recorded(method):
    errors = []
    for limit in (1, 1000):
        cell, source = shops_cell(method=method, max_rounds=limit, eps=1e-7)
        answers, steps = baselines.estimate(cell, *baselines.stacked(source.read(print)))
        truth = np.hypot(*(answers - [[4 / 3, 4 / 3], [7, 7]]).T)
        columns = measured(cell, source)
        assert truth.max() - 1e-15 <= columns["error"] <= 2 * truth.max() + 1e-11
        assert columns["certified"] == (truth <= 1e-7).sum()
        assert columns["rounds"] == steps.mean() <= limit
        errors.append(truth.max())
    assert errors[1] < 0.01 < errors[0]


def test_a_baseline_that_diverges_has_no_bound():
    points, weights = baselines.stacked(shops_cell()[1].read(print))
    answers = np.array([[np.nan, 0], [7, 7]])
    columns = measure._judged(points, weights, 1e-6, answers, np.ones(2))
    assert (columns["error"], columns["certified"]) == (np.inf, 1)


def test_our_own_method_records_its_worst_instance():
    cell, source = shops_cell(max_rounds=1, eps=1e-12)
    table = pl.read_csv("shops.csv")
    ours = fj.solve(table["x", "y"], table["w"], groups=table["g"], max_rounds=1, eps=1e-12)
    columns = measured(cell, source)
    assert (columns["status"], columns["message"]) == ("round_limit", fj.Status.ROUND_LIMIT.message)
    assert (columns["error"], columns["certified"]) == (ours.error.max(), ours.certified.sum())


def test_a_file_that_changes_during_the_sweep_is_not_measured():
    cell, source = shops_cell()
    Path("shops.csv").write_text(SHOPS.replace("9", "8"))
    with pytest.raises(ValueError, match="has changed since the sweep began"):
        measured(cell, source)


def test_overlapping_compilations_count_once():
    assert measure._covered([(5, 6), (0, 3), (1, 2), (2, 4)]) == 5
