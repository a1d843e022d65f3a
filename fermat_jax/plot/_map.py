"""Places and their centres as a map with a graticule."""

from typing import TYPE_CHECKING

import numpy as np

from fermat_jax.plot import _palette as palette
from fermat_jax.plot._canvas import PLAIN, axes, legend
from fermat_jax.plot._graticule import Graticule
from fermat_jax.plot._labels import write
from fermat_jax.plot._map_content import MapContent, MapMark, mark_colour
from fermat_jax.plot._marks import dots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = {"cross": "X", "ring": "o", "square": "s"}
_MOST_NAMES = 40
_FEW_MARKS = 40


def draw_map(content: MapContent, ax: "Axes | None" = None) -> "Axes":
    ax, graticule = axes(ax), Graticule(content.everything)
    for line, colour in zip(content.lines, content.line_colours(), strict=True):
        places = np.vstack([line.places, line.places[:1]]) if line.is_zone else line.places
        ax.plot(*graticule.path(places).T, color=colour, linewidth=1.5, zorder=3, label=line.kind)

    for mark in content.marks:
        draw_mark(ax, mark, graticule.project(mark.place[None])[0], len(content.marks))

    rows = np.flatnonzero(content.shares)
    points = graticule.project(content.places[rows])
    radii = dots(ax, points, content.shares[rows], "Places", content.place_colours(rows))
    graticule.draw(ax)
    if content.title is not None:
        ax.set_title(content.title, **PLAIN)
    legend(ax, drop=14)
    if content.names is not None:
        named = np.argsort(-radii, kind="stable")[:_MOST_NAMES]
        names = [content.names[row] for row in rows[named]]
        write(ax, points[named], content.shares[rows[named]], radii[named], names)
    return ax


def draw_mark(ax: "Axes", mark: MapMark, spot: np.ndarray, marks: int) -> None:
    """One of so many `marks`, at a spot in the coordinates of the axes."""
    colour, is_ring = mark_colour(mark), mark.shape == "ring"
    edge = "white" if mark.group is None else palette.INK
    marker, size = _MARKERS[mark.shape], 9 if marks <= _FEW_MARKS else 5
    if mark.number is not None and marks <= _FEW_MARKS:
        marker, size = "s" if mark.shape == "square" else "o", 12
        style = {"ha": "center", "va": "center_baseline", "weight": "bold", "zorder": 5.5}
        ax.annotate(str(mark.number), tuple(spot), color="white", fontsize=6.5).set(**style)
    ax.plot(
        *spot,
        linestyle="none",
        marker=marker,
        markersize=size,
        markerfacecolor="none" if is_ring else colour,
        markeredgecolor=colour if is_ring else edge,
        markeredgewidth=1 if is_ring else 0.7,
        zorder=4.5 if is_ring else 5,
        label=mark.kind,
    )
