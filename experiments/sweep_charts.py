"""A chart for each shipped sweep: `sweep.plot`, arranged as in the paper."""

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fermat_jax import sweep
from fermat_jax.sweep._chart.figure import figure_of, legend_below, share_y
from fermat_jax.sweep._chart.lines import guide
from fermat_jax.sweep._chart.names import DATASETS

PAPER = pl.col("method").is_in(["sub", "esub", "pseq"])
BASELINE = pl.col("status") == "estimate"


def _panel(ax: Axes, table: pl.DataFrame, y: str, title: str) -> None:
    sweep.plot(table, y=y, ax=ax)
    ax.set_title(title, loc="left", fontsize="medium")


def figure_4(by_k: pl.DataFrame, by_eps: pl.DataFrame) -> Figure:
    figure, (top, middle, bottom) = figure_of(3, 2)
    for i, dataset in enumerate(("unif1", "unif2")):
        name, sizes = DATASETS[dataset], by_k.filter(dataset=dataset)
        _panel(top[i], sizes, "seconds", f"(a) {name}, ε = {by_k['eps'][0]:g}")
        most, slowest = sizes["k"].max(), (sizes["run_seconds"] / sizes["batch"]).max()
        guide(top[i], [most / 10, most], 3 * slowest / most, "Linear in k")
        ours, title = by_eps.filter(~BASELINE, dataset=dataset), f"{name}, k = {by_eps['k'][0]}"
        _panel(middle[i], ours, "seconds", f"(b) {title}")
        _panel(bottom[i], ours, "rounds", f"(c) {title}")
        bottom[i].set_yscale("linear")  # So that a fixed cost for each digit is a straight line.
    for row in (top, middle, bottom):
        share_y(row)
    return legend_below(figure)


def pca(table: pl.DataFrame) -> Figure:
    return sweep.plot(table.filter(pl.col("angle") != 0), y=("boxes", "seconds"))


def baselines(by_eps: pl.DataFrame) -> Figure:
    return sweep.plot(by_eps.filter(~PAPER), y="error")


def scale(large_k: pl.DataFrame, throughput: pl.DataFrame) -> Figure:
    figure, ((left, right),) = figure_of(1, 2)
    _panel(left, large_k, "seconds", "One Gaussian instance")
    _panel(right, throughput, "rate", f"UNIF-1, k = {throughput['k'][0]}")
    return legend_below(figure)
