"""Names beside their foci, each on the side where it covers least and is least ambiguous.

Lengths are in typographic points, and rectangles are (x₀, y₀, x₁, y₁).
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fermat_jax.plot._canvas import PLAIN, matplotlib
from fermat_jax.plot._palette import INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_LABELS = 200
_MARK_RADIUS = 5.0  # Of other marks, such as the Fermat point
_GAP = 1.5  # Between a dot and its own label
_BERTH = 3.5  # Between a dot and any other label, which might be taken for its own
_SWEEPS = 4
# Directions from a focus to its label, in order of preference.
_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_HORIZONTAL = {1: "left", 0: "center", -1: "right"}
_VERTICAL = {1: "bottom", 0: "center", -1: "top"}


def write(ax: "Axes", points: np.ndarray, radii: np.ndarray, names: Sequence[object]) -> None:
    """Label the foci that have the largest dots."""
    rows = np.argsort(-radii, kind="stable")[:MAX_LABELS]
    points, radii = points[rows], radii[rows]
    halo = [matplotlib("patheffects").withStroke(linewidth=1.6, foreground="white")]
    style = {"fontsize": 7.5, "color": INK, "path_effects": halo, "zorder": 6, **PLAIN}
    labels = [
        ax.annotate(str(names[row]), tuple(point), (0, 0), textcoords="offset points", **style)
        for row, point in zip(rows, points, strict=True)
    ]

    ax.apply_aspect()
    scale = 72 / ax.figure.dpi
    spots = ax.transData.transform(points) * scale
    halves = np.array([label.get_window_extent().size for label in labels])[:, None] * scale / 2
    offsets = _SIDES / np.hypot(*_SIDES.T)[:, None] * (radii[:, None, None] + _GAP)
    middles = spots[:, None] + offsets + _SIDES * halves
    places = np.concatenate([middles - halves, middles + halves], axis=2)

    sides = _choose(places, _fixed_costs(ax, places, spots, radii))
    for label, offset, side in zip(labels, offsets, sides, strict=True):
        across, up = _SIDES[side]
        label.set(position=offset[side], ha=_HORIZONTAL[across], va=_VERTICAL[up], in_layout=False)


def _fixed_costs(
    ax: "Axes", places: np.ndarray, spots: np.ndarray, radii: np.ndarray
) -> np.ndarray:
    """For each label and side: what it costs to lie there, wherever the other labels are."""
    scale = 72 / ax.figure.dpi
    lines = [ax.transData.transform(np.asarray(line.get_xydata())) * scale for line in ax.lines]
    marks = np.reshape([line for line in lines if len(line) == 1], (-1, 2))
    trail = np.concatenate([marks, *(line[:: 1 + len(line) // 1000] for line in lines)])
    dots = np.r_[spots, marks]
    sizes = np.r_[radii, np.full(len(marks), _MARK_RADIUS)]
    frame = np.array([ax.bbox.extents]) * scale
    costs = np.empty(places.shape[:2])
    for row, options in enumerate(places):
        low, high = options[:, None, :2], options[:, None, 2:]
        clearances = np.hypot(*(np.clip(dots, low, high) - dots).T).T - sizes
        crowding = np.delete(np.maximum(_BERTH - clearances, 0), row, axis=1).sum(axis=1)
        crossed = ((low < trail) & (trail < high)).all(axis=2).any(axis=1)
        outside = (high - low).prod(axis=2)[:, 0] - _overlap(options, frame)
        costs[row] = 10 * crowding + 6 * crossed + outside + 0.4 * np.arange(len(_SIDES))
    return costs


def _choose(places: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Move each label in turn to its cheapest side, counting what it shares with the others."""
    sides, rows = costs.argmin(axis=1), np.arange(len(places))
    for row in np.tile(rows, _SWEEPS):
        others = np.delete(places[rows, sides], row, axis=0)
        sides[row] = np.argmin(costs[row] + _overlap(places[row], others))
    return sides


def _overlap(places: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The area that each rectangle shares with the others."""
    low = np.maximum(places[:, None, :2], others[:, :2])
    high = np.minimum(places[:, None, 2:], others[:, 2:])
    return np.maximum(high - low, 0).prod(axis=2).sum(axis=1)
