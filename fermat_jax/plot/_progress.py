"""What the box methods did: the subdivision (the paper's Figs. 2 and 3) and the point sequence."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fermat_jax._subdivision.history import Fate, History
from fermat_jax.plot import _palette as palette
from fermat_jax.plot._canvas import axes, finish, matplotlib, require_plane

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Name, fill and edge. The paper's red and green are replaced by a pair that differs in lightness.
_FATES = {
    Fate.EXCLUDED: ("Excluded box", "#fbe9d9", "#c9a283"),
    Fate.SMOOTHED: ("Split for smoothness", "#e3e3e3", "#a3a3a3"),
    Fate.KEPT: ("Kept box", palette.SKY, palette.BLUE),
    Fate.NEWTON: ("Passed the Newton test", palette.YELLOW, palette.INK),
}
_MOST_VECTOR_BOXES = 20_000


def subdivision(history: History, *, round: int | None = None, ax: "Axes | None" = None) -> "Axes":
    """Draw the boxes of a subdivision, coloured by their fate.

    Args:
        history: The `history` of one result in the plane that was computed with `history=True`.
        round: Show the boxes as they stood after this round, counting from 0. By default the last.
        ax: The axes to draw on.
    """
    _require_history(history)
    last = int(history.round.max(initial=0))
    if round is not None and not 0 <= round <= last:
        raise ValueError(f"round must be from 0 to {last}, not {round}")
    shown = _unsplit(history, np.flatnonzero(history.round <= (last if round is None else round)))
    fates, corners = history.fate[shown], history.corners()[shown]
    ax = axes(ax)
    if len(fates):
        to_colours = matplotlib("colors").to_rgba_array
        fills, edges = (to_colours([_FATES[fate][i] for fate in Fate])[fates] for i in (1, 2))
        # Small boxes get thin edges, which would otherwise be all that is seen of them.
        sides = abs(corners[:, 2] - corners[:, 0]).max(axis=1)
        widths = np.clip(12 * sides / (sides.max() or 1), 0.1, 0.5)
        _add_boxes(ax, corners, facecolors=fills, edgecolors=edges, linewidths=widths)
    for fate, (name, fill, edge) in _FATES.items():
        if fate in fates:
            ax.fill([], [], facecolor=fill, edgecolor=edge, linewidth=0.5, label=name)
    return finish(ax)


def sequence(history: History, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the iterates of `method="pseq"` from the centre of mass on, and the boxes it tested."""
    _require_history(history)
    if not len(history.iterates):
        raise ValueError('this history has no point sequence; solve with method="pseq"')
    ax = axes(ax)
    outline: dict[str, Any] = {"facecolor": "none", "edgecolor": palette.GREEN, "linewidth": 0.6}
    _add_boxes(ax, history.corners(), **outline)
    ax.fill([], [], label="Tested box", **outline)
    style: dict[str, Any] = {"color": palette.BLUE, "zorder": 4.5}
    ax.plot(*history.iterates.T, ".-", linewidth=0.9, label="Point sequence", **style)
    ax.plot(*history.iterates[0], "s", markerfacecolor="white", label="Start", **style)
    return finish(ax)


def _require_history(history: object) -> None:
    if not isinstance(history, History):
        raise ValueError(
            f"expected the history of one result computed with history=True, not {type(history)}"
        )
    require_plane(history.origin.shape, "histories")


def _unsplit(history: History, rows: np.ndarray) -> np.ndarray:
    """The rows whose first child, one level down at the same corner, is not among them."""
    (x, y), level = history.boxes.lo[rows].T, history.level[rows]
    order = np.lexsort((level, y, x))
    steps = np.diff(np.c_[x, y, level][order], axis=0)
    return np.delete(rows, order[:-1][(steps == (0, 0, 1)).all(axis=1)])


def _add_boxes(ax: "Axes", corners: np.ndarray, **style: Any) -> None:
    many = len(corners) > _MOST_VECTOR_BOXES
    ax.add_collection(
        matplotlib("collections").PolyCollection(
            corners, zorder=1, rasterized=many, snap=False, **style
        )
    )
