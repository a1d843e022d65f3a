"""Names beside their foci, heaviest first, as far as they fit.

Lengths are in typographic points, and rectangles are (x₀, y₀, x₁, y₁).
"""

from collections.abc import Sequence
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from fermat_jax.plot._canvas import PLAIN, matplotlib
from fermat_jax.plot._palette import INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_LABELS = 50
_CANDIDATES = 300
_ALWAYS = 10  # So many of the heaviest may cover lighter dots.
_LONGEST_NAME = 40
_MARK_RADIUS = 5.0  # Of other marks, such as the Fermat point
_GAP = 1.5  # Between a dot and its own label
_BERTH = 3.5  # Between a dot and any other label, which might be taken for its own
_SPARE = 1.1  # The layout of a figure of several panels may yet shrink the axes.
_SWEEPS = 4
# Directions from a focus to its label, in order of preference.
_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_HORIZONTAL = {1: "left", 0: "center", -1: "right"}
_VERTICAL = {1: "bottom", 0: "center", -1: "top"}


def write(
    ax: "Axes", points: np.ndarray, weights: np.ndarray, radii: np.ndarray, names: Sequence[object]
) -> np.ndarray:
    """Returns the rows named. No label covers another or the answer, nor, if many, a curve."""
    named = np.flatnonzero([name != "" for name in map(str, names)])
    rows = named[np.argsort(-weights[named], kind="stable")[:_CANDIDATES]]
    if not len(rows):
        return rows
    halo = [matplotlib("patheffects").withStroke(linewidth=1.6, foreground="white")]
    style = {"fontsize": 7.5, "color": INK, "path_effects": halo, "zorder": 6, **PLAIN}
    labels = [
        ax.annotate(
            _cut(str(names[row])), tuple(points[row]), (0, 0), textcoords="offset points", **style
        )
        for row in rows
    ]

    ax.apply_aspect()
    scale = 72 / ax.figure.dpi
    spots, radii = ax.transData.transform(points[rows]) * scale, radii[rows]
    lines = [ax.transData.transform(np.asarray(line.get_xydata())) * scale for line in ax.lines]
    are_marks = [line.get_linestyle() == "None" for line in ax.lines]
    marks = np.concatenate([np.zeros((0, 2)), *compress(lines, are_marks)])[:_CANDIDATES]
    trail = np.concatenate(
        [marks, *(_along(it) for it, mark in zip(lines, are_marks, strict=True) if not mark)]
    )
    # The label of a focus under a mark must clear the mark.
    reach = _MARK_RADIUS + np.linalg.norm(spots[:, None] - marks, axis=2).min(
        axis=1, initial=np.inf
    )
    radii = np.where(reach < 2 * _MARK_RADIUS, np.maximum(radii, reach), radii)

    halves = np.array([label.get_window_extent().size for label in labels])[:, None] * scale / 2
    offsets = _SIDES / np.hypot(*_SIDES.T)[:, None] * (radii[:, None, None] + _GAP)
    halves *= _SPARE
    middles = spots[:, None] + offsets + _SIDES * halves
    places = np.concatenate([middles - halves, middles + halves], axis=2)
    frame = np.array([ax.bbox.extents]) * scale
    sides = _choose(places, _fixed_costs(places, spots, radii, marks, trail, frame))
    for label, offset, side in zip(labels, offsets, sides, strict=True):
        if side < 0:
            label.remove()
            continue
        across, up = _SIDES[side]
        label.set(position=offset[side], ha=_HORIZONTAL[across], va=_VERTICAL[up], in_layout=False)
    return rows[sides >= 0]


def _cut(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def _along(line: np.ndarray) -> np.ndarray:
    """Points evenly along a line, so that no label fits between two."""
    if len(line) < 2:
        return line
    walked = np.r_[0, np.cumsum(np.hypot(*np.diff(line, axis=0).T))]
    steps = np.linspace(0, walked[-1], 500)
    return np.c_[np.interp(steps, walked, line[:, 0]), np.interp(steps, walked, line[:, 1])]


def _fixed_costs(
    places: np.ndarray,
    spots: np.ndarray,
    radii: np.ndarray,
    marks: np.ndarray,
    trail: np.ndarray,
    frame: np.ndarray,
) -> np.ndarray:
    """For each label and side: what it costs to lie there, wherever the other labels are."""
    dots = np.r_[spots, marks]
    sizes = np.r_[radii, np.full(len(marks), _MARK_RADIUS)]
    costs = np.empty(places.shape[:2])
    for row, options in enumerate(places):
        low, high = options[:, None, :2], options[:, None, 2:]
        clearances = np.hypot(*(np.clip(dots, low, high) - dots).T).T - sizes
        clearances[:, row] = np.inf
        crowding = np.maximum(_BERTH - clearances, 0).sum(axis=1)
        crossed = ((low < trail) & (trail < high)).all(axis=2).any(axis=1)
        outside = (high - low).prod(axis=2)[:, 0] - _overlap(options, frame)
        costs[row] = 10 * crowding + 6 * crossed + outside + 0.4 * np.arange(len(_SIDES))
        barred = (clearances[:, len(spots) :] < 0).any(axis=1)
        if len(places) > MAX_LABELS:
            avoided = len(spots) if row >= _ALWAYS else row
            barred |= (clearances[:, :avoided] < 0).any(axis=1) | (outside > 1) | crossed
        costs[row, barred] = np.inf
    return costs


def _choose(places: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Each label's side, or −1 if it has no room once the heavier ones have theirs."""
    sides, rows = costs.argmin(axis=1), np.arange(len(places))
    if len(places) <= MAX_LABELS:  # All may fit, if each makes way for the others.
        for row in np.tile(rows, _SWEEPS):
            others = np.delete(places[rows, sides], row, axis=0)
            sides[row] = np.argmin(costs[row] + _overlap(places[row], others))
    taken = np.zeros((0, 4))
    for row in rows:
        free = np.where(_overlap(places[row], taken) > 0, np.inf, costs[row])
        if free[sides[row]] == np.inf:
            sides[row] = free.argmin()
        if free[sides[row]] == np.inf or len(taken) == MAX_LABELS:
            sides[row] = -1
        else:
            taken = np.vstack([taken, places[row, sides[row]] + _GAP * np.array([-1, 0, 1, 0])])
    return sides


def _overlap(places: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The area that each rectangle shares with the others."""
    low = np.maximum(places[:, None, :2], others[:, :2])
    high = np.minimum(places[:, None, 2:], others[:, 2:])
    return np.maximum(high - low, 0).prod(axis=2).sum(axis=1)
