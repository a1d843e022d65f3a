"""A chart for each shipped sweep, from its table of results."""

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from fermat_jax.plot import _palette as palette

# Name, colour, marker and dashes. The baselines, which prove nothing, are dotted.
METHODS = {
    "sub": ("SUB", palette.VERMILION, "s", "-"),
    "esub": ("E-SUB", palette.BLUE, "o", "-"),
    "pseq": ("P-SEQ", palette.GREEN, "^", "-"),
    "auto": ("auto", palette.INK, "D", "-"),
    "weiszfeld": ("Weiszfeld", palette.ORANGE, "v", ":"),
    "lbfgs": ("L-BFGS", palette.PURPLE, "P", ":"),
    "adam": ("Adam", palette.SKY, "X", ":"),
}
DATASETS = {"unif1": "UNIF-1", "unif2": "UNIF-2", "near_collinear": "Near-collinear"}
PAPER = pl.col("method").is_in(["sub", "esub", "pseq"])
BASELINE = pl.col("status") == "estimate"
QUANTITIES = {
    "k": ("Foci, $k$", pl.col("k")),
    "eps": ("Tolerance, ε", pl.col("eps")),
    "gap": ("Distance between the disks' centres", pl.col("gap")),
    "thickness": ("Thickness", pl.col("thickness")),
    "batch": ("Instances in the batch", pl.col("batch")),
    "seconds": ("Seconds per instance", pl.col("run_seconds") / pl.col("batch")),
    "rate": ("Instances per second", pl.col("batch") / pl.col("run_seconds")),
    "rounds": ("Rounds per instance", pl.col("rounds")),
    "boxes": ("Boxes per instance", pl.col("boxes")),
    "error": ("Largest proven error", pl.col("error")),
}


def _figure(rows: int) -> tuple[Figure, list[list[Axes]]]:
    figure = Figure(figsize=(8.4, 0.4 + 2.9 * rows), layout="constrained")
    figure.get_layout_engine().set(hspace=0.08)
    return figure, figure.subplots(rows, 2, squeeze=False).tolist()


def _lines(ax: Axes, table: pl.DataFrame, x: str, y: str, title: str = "") -> None:
    """One line for each method, on logarithmic axes on which harder cells lie to the right."""
    (x_name, xs), (y_name, ys) = QUANTITIES[x], QUANTITIES[y]
    for method, (name, colour, marker, dashes) in METHODS.items():
        for (pca,), rows in table.filter(method=method).group_by("pca", maintain_order=True):
            style = {"label": name, "linestyle": dashes}
            if pca is False:
                style = {"label": f"{name} without PCA", "linestyle": "--", "markerfacecolor": "w"}
            line = rows.select(x=xs, y=ys).drop_nulls().sort("x")
            ax.loglog(*line, color=colour, marker=marker, markersize=5, linewidth=1.4, **style)
    ax.set(xlabel=x_name, ylabel=y_name)
    ax.set_title(title, loc="left", fontsize="medium")
    ax.xaxis.set_inverted(x in ("eps", "thickness"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    if x in ("gap", "thickness"):
        ticks = table[x].unique().to_list()
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    elif x == "eps":
        ax.set_xticks(table[x].unique())
    ax.grid(color="0.9", linewidth=0.6)
    ax.spines[["top", "right"]].set_visible(False)


def _guide(ax: Axes, xs: list[float], factor: float, name: str) -> None:
    """The line y = factor · x."""
    ax.plot(xs, [factor * x for x in xs], color=palette.GREY, linestyle="-.", lw=1, label=name)


def _finished(figure: Figure) -> Figure:
    lines: dict[str, Line2D] = {
        str(line.get_label()): line for ax in figure.axes for line in ax.lines
    }
    columns = len(lines) if len(lines) <= 5 else 4
    options = {"loc": "outside lower center", "ncols": columns, "handlelength": 2.8}
    figure.legend(lines.values(), lines.keys(), frameon=False, **options)
    return figure


def figure_4(by_k: pl.DataFrame, by_eps: pl.DataFrame) -> Figure:
    figure, (top, middle, bottom) = _figure(3)
    for i, dataset in enumerate(("unif1", "unif2")):
        name, sizes = DATASETS[dataset], by_k.filter(dataset=dataset)
        _lines(top[i], sizes, "k", "seconds", f"(a) {name}, ε = {by_k['eps'][0]:g}")
        most = sizes["k"].max()
        slowest = sizes.select(QUANTITIES["seconds"][1].max()).item()
        _guide(top[i], [most / 10, most], 3 * slowest / most, "Linear in $k$")
        ours, title = by_eps.filter(~BASELINE, dataset=dataset), f"{name}, $k$ = {by_eps['k'][0]}"
        _lines(middle[i], ours, "eps", "seconds", f"(b) {title}")
        _lines(bottom[i], ours, "eps", "rounds", f"(c) {title}")
        bottom[i].set_yscale("linear")  # So that a fixed cost for each digit is a straight line.
    for left, right in (top, middle, bottom):
        _share_y(left, right)
    return _finished(figure)


def _share_y(left: Axes, right: Axes) -> None:
    right.sharey(left)
    left.autoscale(axis="y")
    right.set_ylabel("")


def pca(table: pl.DataFrame) -> Figure:
    figure, (top, bottom) = _figure(2)
    for i, (dataset, x) in enumerate((("unif2", "gap"), ("near_collinear", "thickness"))):
        rows = table.filter(pl.col("angle") != 0, dataset=dataset)
        _lines(top[i], rows, x, "boxes", DATASETS[dataset])
        _lines(bottom[i], rows, x, "seconds")
    for left, right in (top, bottom):
        _share_y(left, right)
    return _finished(figure)


def baselines(by_eps: pl.DataFrame) -> Figure:
    figure, (panels,) = _figure(1)
    for ax, dataset in zip(panels, ("unif1", "unif2"), strict=True):
        rows = by_eps.filter(~PAPER, dataset=dataset)
        _lines(ax, rows, "eps", "error", DATASETS[dataset])
        _guide(ax, [rows["eps"].min(), rows["eps"].max()], 1, "Error = ε")
    _share_y(*panels)
    return _finished(figure)


def scale(large_k: pl.DataFrame, throughput: pl.DataFrame) -> Figure:
    figure, ((left, right),) = _figure(1)
    _lines(left, large_k, "k", "seconds", "One Gaussian instance")
    _lines(right, throughput, "batch", "rate", f"UNIF-1, $k$ = {throughput['k'][0]}")
    return _finished(figure)
