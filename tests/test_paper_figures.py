"""The charts and tables of the paper's claims, from made-up measures of the shipped cells."""

import polars as pl
import pytest

from experiments import paper_claims, paper_figures, sweep_charts
from experiments.paper_figures import ROOT, SWEEPS, write_small
from fermat_jax import plot, sweep
from fermat_jax.sweep._cell import BASELINES


@pytest.fixture(scope="module")
def made_up(tmp_path_factory):
    """Time is quadratic in k, and 7 times as long without PCA. Only E-SUB's is flat in eps."""
    digits = pl.when(method="esub").then(6).otherwise(-pl.col("eps").log10())
    work = digits * pl.when(pca=False).then(7).otherwise(1)
    columns = dict.fromkeys(("rounds", "boxes"), work) | {
        "run_seconds": work * pl.col("k") ** 2 / 1e9,
        "status": pl.col("method").replace_strict(BASELINES, "estimate", default="certified"),
        "error": pl.col("eps") / 2,
        "certified": pl.col("batch"),
    }
    unused = tmp_path_factory.mktemp("results")
    plans = {name: sweep.plan(ROOT / "configs" / f"{name}.toml", unused) for name in SWEEPS}
    return {name: plan.with_columns(**columns) for name, plan in plans.items()}


def test_the_tables_recover_slope_crossing_and_ratio(made_up, capsys):
    paper_claims.linear_in_k(made_up["fig4a"])
    assert capsys.readouterr().out.count("| 2.00 |") == 6
    paper_claims.esub_overtakes(made_up["fig4b"])
    assert capsys.readouterr().out.count("ε ≤ 1e-07") == 6
    paper_claims.pca_helps(made_up["pca"])
    assert capsys.readouterr().out.count("| 7.0 | 7.0 |") == 9
    paper_claims.beside_baselines(made_up["fig4b"], made_up["large_k"], made_up["throughput"])
    assert capsys.readouterr().out.count("| 5e-10 |") == 14


def test_each_chart_has_a_point_for_each_cell(made_up, tmp_path):
    by_k, by_eps, pca, large_k, throughput = made_up.values()
    for figure, cells in (
        (sweep_charts.figure_4(by_k, by_eps), len(by_k) + 2 * 48),
        (sweep_charts.pca(pca), 2 * len(pca.filter(angle=45))),
        (sweep_charts.baselines(by_eps), 48),
        (sweep_charts.scale(large_k, throughput), len(large_k) + len(throughput)),
    ):
        lines = [line for ax in figure.axes for line in ax.lines if line.get_marker() != "None"]
        assert sum(len(set(line.get_xdata())) for line in lines) == cells
        legend = {text.get_text() for text in figure.legends[0].get_texts()}
        assert {line.get_label() for line in lines} <= legend
    write_small(lambda path: plot.save(figure, path, dpi=50), tmp_path / "chart.png")
    assert (tmp_path / "chart.png").read_bytes().startswith(b"\x89PNG")


def test_a_sweep_counts_only_if_each_method_proved_it_by_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(paper_figures, "EXAMPLES", tmp_path)
    grid = "version = 1\nrepeats = 1\n[[grid]]\nk = 20\nbatch = 3\ndataset = 'near_collinear'\n"
    (tmp_path / "thick.toml").write_text(grid + "thickness = 0.3\nmethod = 'auto'\n")
    (tmp_path / "thin.toml").write_text(grid + "thickness = 1e-9\nmethod = 'auto'\n")
    assert paper_figures.completed("thick", tmp_path)["certified"].to_list() == [3]
    with pytest.raises(ValueError, match="did not prove all of thin by itself"):
        paper_figures.completed("thin", tmp_path)
