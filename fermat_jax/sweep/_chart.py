"""Charts of a table of results: a line for each method, and a panel for each other setting."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import polars as pl

from fermat_jax._files.table import counted, listing
from fermat_jax._terminal import printable
from fermat_jax.plot import _palette as palette
from fermat_jax.plot._canvas import MAX_PANELS, PLAIN, matplotlib
from fermat_jax.sweep._table import ESTIMATE, SETTINGS, UNFINISHED

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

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
DATASETS = {
    "unif1": "UNIF-1",
    "unif2": "UNIF-2",
    "near_collinear": "Near-collinear",
    "gaussian": "Gaussian",
}
# Of two settings with equally many values, the earlier is the one to lie along x.
ALONG_X = {
    "k": "Foci, k",
    "eps": "Tolerance, ε",
    "batch": "Instances in the batch",
    "d": "Dimension, d",
    "gap": "Distance between the centres",
    "thickness": "Thickness",
    "angle": "Angle, in degrees",
    "max_rounds": "Most rounds",
    "max_boxes": "Most boxes",
    "learning_rate": "Learning rate",
    "dataset": "",
}
MEASURES = {
    "seconds": ("Seconds per instance", pl.col("run_seconds") / pl.col("batch")),
    "rate": ("Instances per second", pl.col("batch") / pl.col("run_seconds")),
    "error": ("Largest proven error", pl.col("error")),
    "rounds": ("Rounds per instance", pl.col("rounds")),
    "boxes": ("Boxes per instance", pl.col("boxes")),
    "run_seconds": ("Seconds for the batch", pl.col("run_seconds")),
    "first_seconds": ("Seconds for the first call", pl.col("first_seconds")),
    "compile_seconds": ("Seconds of compiling", pl.col("compile_seconds")),
}
_OF_A_METHOD = ("pca", "max_rounds", "max_boxes", "learning_rate")
_VARIANT_DASHES = ("--", "-.", (0, (4, 1, 1, 1, 1, 1)), (0, (8, 2)))
_PANEL_INCHES = (4.2, 2.9)
_MOST_ACROSS = 4

Look = dict[str, Any]
Line = tuple[pl.Expr, Look]
"""Which rows a line joins, and how it is drawn."""


@dataclass(frozen=True)
class Panel:
    title: str
    x: str
    cells: pl.DataFrame


def panels_of(cells: pl.DataFrame, x: str | None) -> list[Panel]:
    """Split the rows of a plan or of results, so that in a panel only x, method and seed vary."""
    if x is not None and x not in ALONG_X:
        raise ValueError(f"x must be one of {', '.join(ALONG_X)}, not {x!r}")
    panels = []
    side_by_side: dict[str, list[pl.DataFrame]] = {}
    for (dataset,), rows in cells.group_by("dataset", maintain_order=True):
        along = x or _most_varied(rows)
        if rows[along].is_null().all():
            raise ValueError(f"x: {along} applies to no cell of {dataset}. Filter the table")
        apart = [
            name
            for name in SETTINGS
            if name not in (along, "method", "seed", *_OF_A_METHOD) and rows[name].n_unique() > 1
        ]
        for values, part in rows.group_by("dataset", *apart, maintain_order=True):
            title = [_stated(*pair) for pair in zip(apart, values[1:], strict=True)]
            if along == "dataset":
                side_by_side.setdefault(", ".join(title), []).append(part)
            else:
                panels.append(Panel(", ".join([_named(dataset), *title]), along, part))
    panels += [Panel(title, "dataset", pl.concat(parts)) for title, parts in side_by_side.items()]
    if len(panels) > MAX_PANELS:
        raise ValueError(
            f"a chart shows up to {MAX_PANELS} combinations of settings, and this one needs "
            f"{len(panels):,}. Filter the table, and draw it with fermat_jax.sweep.plot"
        )
    return panels


def chart(results: pl.DataFrame, x: str | None, ys: Sequence[str], ax: "Axes | None") -> "Figure":
    if not ys or not set(ys) <= set(MEASURES):
        raise ValueError(f"y must be among {', '.join(MEASURES)}, not {ys!r}")
    needed = {*SETTINGS, "status"}.union(*(MEASURES[y][1].meta.root_names() for y in ys))
    if lacking := sorted(needed - {*results.columns}):
        raise ValueError(f"results must keep the columns {listing(lacking)}")
    if results.is_empty():
        raise ValueError("there are no results to draw")
    panels = panels_of(results, x)
    if ax is not None:
        if len(panels) * len(ys) > 1:
            raise ValueError(
                f"ax holds one measure of one panel, not {listing(ys)} of "
                f"{listing(panel.title for panel in panels)}. Name one y, and filter the table"
            )
        _draw(ax, panels[0], ys[0], _styles(results, panels))
        ax.legend(frameon=False, fontsize="small")
        return ax.figure.figure

    across = math.ceil(len(panels) / math.ceil(len(panels) / _MOST_ACROSS))
    figure, grid = figure_of(len(ys) * math.ceil(len(panels) / across), across)
    styles = _styles(results, panels)
    for j, y in enumerate(ys):
        places = [place for row in grid[j :: len(ys)] for place in row]
        for place, panel in zip(places, panels, strict=False):
            _draw(place, panel, y, styles)
            if j > 0:
                place.set_title("", loc="left")
        for place in places[len(panels) :]:
            place.remove()
        share_y(places[: len(panels)])
    return legend_below(figure)


def figure_of(rows: int, columns: int) -> tuple["Figure", list[list["Axes"]]]:
    size = (_PANEL_INCHES[0] * max(columns, 1.5), 0.4 + _PANEL_INCHES[1] * rows)
    figure = matplotlib("figure").Figure(figsize=size, layout="constrained")
    figure.get_layout_engine().set(hspace=0.08)
    return figure, figure.subplots(rows, columns, squeeze=False).tolist()


def share_y(axes: Sequence["Axes"]) -> None:
    """One scale for all, which shows zero if any needs to."""
    first = max(axes, key=lambda ax: ax.get_yscale() == "symlog")
    if first.get_yscale() == "symlog":
        least = min(ax.dataLim.minposy for ax in axes)
        first.set_yscale("symlog", linthresh=least if math.isfinite(least) else 1)
    for ax in axes:
        if ax is not first:
            ax.sharey(first)
        if not ax.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            ax.set_ylabel("")
    first.autoscale(axis="y")


def legend_below(figure: "Figure") -> "Figure":
    """One legend for the figure, in place of those of its axes."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, names = ax.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
        if legend := ax.get_legend():
            legend.remove()
    if entries:
        # A letter takes about a twelfth of an inch, and the sample of a line ten letters.
        fit = max(1, int(12 * figure.get_figwidth() / (max(map(len, entries)) + 10)))
        columns = math.ceil(len(entries) / math.ceil(len(entries) / fit))
        look: Look = {"ncols": columns, "frameon": False, "handlelength": 2.8}
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", **look)
    return figure


def guide(ax: "Axes", xs: Sequence[float], factor: float, name: str) -> None:
    """The line y = factor · x."""
    ax.plot(xs, [factor * x for x in xs], color=palette.GREY, linestyle="-.", lw=1, label=name)


def _styles(results: pl.DataFrame, panels: list[Panel]) -> list[Line]:
    """A line for each method and each choice of its own settings, alike in every panel."""
    own = [name for name in _OF_A_METHOD if any(panel.x != name for panel in panels)]
    lines = []
    for method, (name, colour, marker, dashes) in METHODS.items():
        variants = results.filter(method=method).select(own).unique(maintain_order=True)
        variants = variants.sort("pca", descending=True, maintain_order=True)
        telling = [key for key in own if key != "pca" and variants[key].n_unique() > 1]
        for i, variant in enumerate(variants.iter_rows(named=True)):
            label = name + " without PCA" * (variant["pca"] is False)
            label = ", ".join([label, *(_stated(key, variant[key]) for key in telling)])
            look: Look = {"label": label, "color": colour, "marker": marker, "linestyle": dashes}
            if i > 0:
                others = _VARIANT_DASHES[(i - 1) % len(_VARIANT_DASHES)]
                look |= {"linestyle": others, "markerfacecolor": "w"}
            same = [pl.col(key).eq_missing(value) for key, value in variant.items()]
            lines.append((pl.all_horizontal(pl.col("method") == method, *same), look))
    return lines


def _draw(ax: "Axes", panel: Panel, y: str, lines: list[Line]) -> None:
    """Seeds are summed up by their median, in a band from the least to the greatest."""
    name, measure = MEASURES[y]
    cells = panel.cells.with_columns(y=measure, x=_positions(panel)).drop_nulls("x")
    drawn = cells.filter(pl.col("y").is_finite())
    value = pl.col("y")
    for i, (rows, look) in enumerate(lines):
        points = drawn.filter(rows).group_by("x")
        line = points.agg(
            y=value.median(),
            low=value.min(),
            high=value.max(),
            short=(~pl.col("status").is_in(["certified", ESTIMATE, *UNFINISHED])).any(),
        ).sort("x")
        if line.is_empty():
            continue
        if panel.x == "dataset":
            line = line.with_columns(pl.col("x") + 0.6 * ((i + 0.5) / len(lines) - 0.5))
            look = look | {"linestyle": "none"}
        ax.plot(line["x"], line["y"], markersize=5, linewidth=1.4, **look)
        if (line["low"] < line["high"]).any():
            spread = ax.vlines if panel.x == "dataset" else ax.fill_between
            spread(line["x"], line["low"], line["high"], color=look["color"], alpha=0.2, lw=1)
        if len(short := line.filter("short")):
            ring: Look = {"s": 130, "facecolor": "none", "edgecolor": "red"}
            ax.scatter(short["x"], short["y"], label="Not certified", **ring)
    if (panel.x, y) == ("eps", "error"):
        guide(ax, cells["x"].sort()[[0, -1]].to_list(), 1, "Error = ε")

    if (drawn["y"] == 0).any():
        ax.set_yscale("symlog", linthresh=min(drawn["y"].filter(drawn["y"] > 0), default=1))
    elif len(drawn):
        ax.set_yscale("log")
    _mark_x(ax, panel)
    ax.set_ylabel(name)
    ax.set_title(printable(panel.title), loc="left", fontsize="medium", **PLAIN)
    unmeasured = pl.col("y").is_null() & pl.col("status").is_in(UNFINISHED)
    if lost := len(cells.filter(unmeasured | pl.col("y").is_infinite())):
        remark = f"{counted(lost, 'cell')} unfinished or unbounded"
        ax.text(0.99, 0.01, remark, transform=ax.transAxes, ha="right", va="bottom", size="small")
    ax.grid(color="0.9", linewidth=0.6)
    ax.spines[["top", "right"]].set_visible(False)


def _positions(panel: Panel) -> pl.Expr:
    if panel.x != "dataset":
        return pl.col(panel.x)
    names = panel.cells["dataset"].unique(maintain_order=True)
    return pl.col("dataset").replace_strict(names, range(len(names)))


def _mark_x(ax: "Axes", panel: Panel) -> None:
    """A tick for each value. Harder cells lie to the right."""
    values = panel.cells[panel.x].drop_nulls().unique(maintain_order=True).to_list()
    ax.set_xlabel(ALONG_X[panel.x])
    if panel.x == "dataset":
        names = [printable(_named(value)) for value in values]
        ax.set_xticks(range(len(names)), names, rotation=30 * (len(names) > 4), **PLAIN)
        ax.set_xlim(-0.5, len(names) - 0.5)
        return
    if min(values) > 0 and panel.x != "angle":
        ax.set_xscale("log")
    ax.xaxis.set_inverted(panel.x in ("eps", "thickness"))
    if len(values) <= 7:
        ax.set_xticks(values, [_number(value) for value in values])
        ax.xaxis.set_minor_locator(matplotlib("ticker").NullLocator())


def _most_varied(rows: pl.DataFrame) -> str:
    counts = {name: rows[name].n_unique() for name in ALONG_X if not rows[name].has_nulls()}
    name = max(counts, key=counts.__getitem__)
    return name if counts[name] > 1 else "dataset"


def _named(dataset: str) -> str:
    return DATASETS.get(dataset, dataset)


def _stated(name: str, value: object) -> str:
    shown = _number(value) if type(value) in (int, float) else str(value).lower()
    return f"{'ε' if name == 'eps' else name} = {'default' if value is None else shown}"


def _number(value: Any) -> str:
    if isinstance(value, int) and value < 10**6:
        return f"{value:,}"
    short = f"{value:g}" if 1e-3 <= abs(value) < 1e6 or value == 0 else f"{value:.5e}"
    digits, _, exponent = short.partition("e")
    return f"{float(digits):g}e{int(exponent)}" if exponent else short
