"""Charts, from made-up measures, and the examples that the package holds."""

import re
from itertools import pairwise
from pathlib import Path

import polars as pl
import pytest
from matplotlib.figure import Figure

from fermat_jax import sweep
from fermat_jax.sweep._config import EXAMPLES
from tests.sweep.helpers import fermat


def made_up(**grid):
    """A call takes k · (seed + 1)² seconds."""
    plan = sweep.plan({"version": 1, "grid": {"dataset": "unif1", **grid}}, "out")
    seconds = pl.col("k") * (pl.col("seed") + 1.0) ** 2
    return plan.with_columns(status=pl.lit("certified"), run_seconds=seconds, error=pl.col("eps"))


def lines(ax):
    return {line.get_label(): line.get_xydata().tolist() for line in ax.lines}


def test_no_two_settings_share_a_line_and_seeds_give_their_median():
    grid = {"method": ["sub", "adam"], "pca": [True, False], "learning_rate": [0.1, 1]}
    results = made_up(k=[10, 20, 40], eps=[1e-3, 1e-9], seed=[0, 1, 2], batch=2, **grid)
    first, second, *errors = sweep.plot(results).axes
    assert (first.get_title("left"), second.get_title("left")) == (
        "UNIF-1, ε = 0.001",
        "UNIF-1, ε = 1e-9",
    )
    names = ["SUB", "SUB without PCA", "Adam, learning_rate = 0.1", "Adam, learning_rate = 1"]
    assert lines(first) == {name: [[10, 20], [20, 40], [40, 80]] for name in names}
    assert [lines(ax)["SUB"][0][1] for ax in errors] == [1e-3, 1e-9]
    (by_eps,) = sweep.plot(results.filter(k=10), x="eps", y="rate").axes
    assert lines(by_eps)["SUB"] == [[1e-9, 0.05], [1e-3, 0.05]]


def test_data_sets_stand_side_by_side_if_nothing_else_varies():
    results = made_up(dataset=["unif1", "gaussian"])
    results = results.with_columns(pl.col("dataset").replace("gaussian", "$x_$"))
    (ax,) = sweep.plot(results, "chart.svg", y="seconds").axes
    assert [label.get_text() for label in ax.get_xticklabels()] == ["UNIF-1", "$x_$"]
    assert lines(ax) == {"auto": [[0, 100], [1, 100]]}


@pytest.mark.parametrize(
    ("inches", "shown"),
    [
        (4.2, ["30", "300", "3,000", "30,000", "1e6"]),
        (14, ["30", "300", "3,000", "30,000", "100,000", "300,000", "1e6"]),
    ],
)
def test_values_are_labelled_where_they_fit(inches, shown):
    ax = Figure((inches, 3)).subplots()
    sweep.plot(made_up(k=[30, 300, 3_000, 30_000, 100_000, 300_000, 10**6]), y="seconds", ax=ax)
    ax.figure.draw_without_rendering()
    labels = [label for label in ax.get_xticklabels() if label.get_text()]
    assert [label.get_text() for label in labels] == shown
    assert all(a.x1 < b.x0 for a, b in pairwise(label.get_window_extent() for label in labels))


def test_no_cell_vanishes_without_a_word():
    results = made_up(k=[1, 2, 3, 4]).with_columns(
        status=pl.Series(["certified", "round_limit", "round_limit", "failed"]),
        error=pl.Series([0, 0.5, float("inf"), None], dtype=float),
    )
    ax = Figure().subplots()
    assert sweep.plot(results, y="error", ax=ax) is ax.figure
    assert lines(ax) == {"auto": [[1, 0], [2, 0.5]]}
    assert ax.get_ylim()[0] <= 0
    (rings,) = ax.collections
    assert (rings.get_label(), rings.get_offsets().tolist()) == ("Not certified", [[2, 0.5]])
    assert [text.get_text() for text in ax.texts] == ["2 cells unfinished or unbounded"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda table: sweep.plot(table, x="size"), "x must be one of k, eps"),
        (lambda table: sweep.plot(table, x="gap"), "gap applies to no cell of unif1"),
        (lambda table: sweep.plot(table, y="time"), "y must be among seconds"),
        (lambda table: sweep.plot(table, y="boxes"), "keep the columns boxes"),
        (lambda table: sweep.plot(table.clear()), "no results"),
        (lambda table: sweep.plot(table.to_dict()), "a polars table"),
        (lambda table: sweep.plot(table, ax=Figure().subplots()), "Name one y"),
    ],
)
def test_bad_requests_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(made_up(k=[1, 2]))


def test_the_command_charts_released_results(frozen, ran):
    fermat(*frozen, "--plot", "chart.svg", status=1)
    assert "Weiszfeld" in Path("chart.svg").read_text()


def test_a_chart_may_go_into_the_folder_that_the_run_makes(ran):
    Path("a.toml").write_text('version = 1\n[grid]\ndataset = "unif1"')
    fermat("a.toml", "--plot", "results/a/chart.svg")
    assert Path("results/a/chart.svg").exists()


@pytest.mark.parametrize(
    ("grid", "path", "message"),
    [
        ("", "chart.gif", "end its name in .png"),
        ("", "lost/chart.png", "there is no folder"),
        (f"k = {[*range(1, 41)]}\nd = {[*range(1, 41)]}", "chart.png", "up to 36 combinations"),
    ],
    ids=["ending", "folder", "size"],
)
def test_a_chart_that_cannot_be_drawn_is_refused_before_the_work(ran, grid, path, message):
    Path("a.toml").write_text(f'version = 1\n[grid]\ndataset = "unif1"\n{grid}')
    assert message in fermat("a.toml", "--plot", path, status=2).stderr
    assert not Path("results").exists()


def test_the_help_cites_the_examples_and_they_are_found_from_any_folder():
    text = " ".join(fermat("--help").stdout.split())
    cited = re.split(", | and ", re.search(r"The examples are (.*?)\.", text)[1])
    assert sorted(cited) == sorted(path.stem for path in EXAMPLES.glob("*.toml"))
    for name in (*re.findall(r"fermat sweep (\w+)", text), "configs/smoke.toml"):
        assert "Using the example" in fermat(name, "--dry-run").stderr
    assert "The examples are" in fermat("mine/smoke.toml", status=2).stderr


def test_a_file_of_the_users_comes_before_an_example():
    Path("configs").mkdir()
    Path("configs/smoke.toml").write_text('version = 1\n[grid]\ndataset = "unif1"')
    assert len(sweep.plan("configs/smoke.toml")) == 1
