"""Drawing one measure of one panel."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import polars as pl

from fermat_jax._terminal import counted, printable
from fermat_jax.plot import _palette as palette
from fermat_jax.plot._canvas import PLAIN, matplotlib
from fermat_jax.sweep._chart.names import (
    ALONG_X,
    MEASURES,
    METHODS,
    dataset_name,
    number_text,
    setting_text,
)
from fermat_jax.sweep._chart.panels import OF_A_METHOD, Panel
from fermat_jax.sweep._table import ESTIMATE, UNFINISHED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VARIANT_DASHES = ("--", "-.", (0, (4, 1, 1, 1, 1, 1)), (0, (8, 2)))
_DIGIT_WIDTH, _LABEL_GAP = 0.64, 0.2  # In ems.

Look = dict[str, Any]
Line = tuple[pl.Expr, Look]
"""Which rows a line joins, and how it is drawn."""


def guide(ax: "Axes", xs: Sequence[float], factor: float, name: str) -> None:
    """The line y = factor · x."""
    ax.plot(xs, [factor * x for x in xs], color=palette.GREY, linestyle="-.", lw=1, label=name)


def lines_of(results: pl.DataFrame, panels: list[Panel]) -> list[Line]:
    """A line for each method and each choice of its own settings, alike in every panel."""
    own = [name for name in OF_A_METHOD if any(panel.x != name for panel in panels)]
    lines = []
    for method, (name, colour, marker, dashes) in METHODS.items():
        variants = results.filter(method=method).select(own).unique(maintain_order=True)
        variants = variants.sort("pca", descending=True, maintain_order=True)
        telling = [key for key in own if key != "pca" and variants[key].n_unique() > 1]
        for i, variant in enumerate(variants.iter_rows(named=True)):
            label = name + " without PCA" * (variant["pca"] is False)
            label = ", ".join([label, *(setting_text(key, variant[key]) for key in telling)])
            look: Look = {"label": label, "color": colour, "marker": marker, "linestyle": dashes}
            if i > 0:
                others = _VARIANT_DASHES[(i - 1) % len(_VARIANT_DASHES)]
                look |= {"linestyle": others, "markerfacecolor": "w"}
            same = [pl.col(key).eq_missing(value) for key, value in variant.items()]
            lines.append((pl.all_horizontal(pl.col("method") == method, *same), look))
    return lines


def draw_panel(ax: "Axes", panel: Panel, y: str, lines: list[Line]) -> None:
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
    ax.set_axisbelow(True)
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
        names = [printable(dataset_name(value)) for value in values]
        ax.set_xticks(range(len(names)), names, rotation=30 * (len(names) > 4), **PLAIN)
        ax.set_xlim(-0.5, len(names) - 0.5)
        return
    if min(values) > 0 and panel.x != "angle":
        ax.set_xscale("log")
    ax.xaxis.set_inverted(panel.x in ("eps", "thickness"))
    if len(values) <= 7:
        ticker = matplotlib("ticker")
        ax.set_xticks(values)
        ax.xaxis.set_major_formatter(ticker.FuncFormatter(partial(_tick_label, ax, values)))
        ax.xaxis.set_minor_locator(ticker.NullLocator())


def _tick_label(ax: "Axes", values: list[float], value: float, _: int | None) -> str:
    """Asked at each drawing, when the width of the axes is known."""
    if value not in values:
        return number_text(value)  # For the cursor's position.
    return _labels_that_fit(ax, values).get(value, "")


def _labels_that_fit(ax: "Axes", values: list[float]) -> dict[float, str]:
    """The text of each value that runs into no other. The two ends come first."""
    em = ax.xaxis.majorTicks[0].label1.get_fontproperties().get_size() * ax.figure.dpi / 72
    labels: dict[float, str] = {}
    taken: list[tuple[float, float]] = []
    for value in dict.fromkeys([min(values), max(values), *sorted(values)]):
        text = number_text(value)
        middle = ax.get_xaxis_transform().transform((value, 0))[0]
        reach = (_DIGIT_WIDTH * len(text) + _LABEL_GAP) * em / 2
        if all(abs(middle - other) >= reach + its_reach for other, its_reach in taken):
            labels[value] = text
            taken.append((middle, reach))
    return labels
