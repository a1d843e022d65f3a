"""A grid of panels, with shared scales and one legend."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import polars as pl

from fermat_jax._files.table import listing
from fermat_jax.plot._canvas import matplotlib
from fermat_jax.sweep._chart.lines import Look, draw_panel, lines_of
from fermat_jax.sweep._chart.names import MEASURES
from fermat_jax.sweep._chart.panels import panels_of
from fermat_jax.sweep._table import SETTINGS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANEL_INCHES = (4.2, 2.9)
_MOST_ACROSS = 4


def chart(results: pl.DataFrame, x: str | None, ys: Sequence[str], ax: "Axes | None") -> "Figure":
    if not ys or not set(ys) <= set(MEASURES):
        raise ValueError(f"y must be among {', '.join(MEASURES)}, not {ys!r}")
    if "backend" not in results.columns:  # A table that release 0.1 wrote.
        results = results.with_columns(backend=pl.lit(None, pl.String))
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
        draw_panel(ax, panels[0], ys[0], lines_of(results, panels))
        ax.legend(frameon=False, fontsize="small")
        return ax.figure.figure

    across = math.ceil(len(panels) / math.ceil(len(panels) / _MOST_ACROSS))
    figure, grid = figure_of(len(ys) * math.ceil(len(panels) / across), across)
    styles = lines_of(results, panels)
    for j, y in enumerate(ys):
        places = [place for row in grid[j :: len(ys)] for place in row]
        for place, panel in zip(places, panels, strict=False):
            draw_panel(place, panel, y, styles)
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
