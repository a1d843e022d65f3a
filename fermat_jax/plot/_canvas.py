"""Figures, axes and legends, and writing them to files. matplotlib is imported on first use."""

import io
import math
import os
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fermat_jax._extras import require
from fermat_jax._files.atomic import check_writable, write_atomically

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Without a date, the same picture gives the same bytes.
_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
_PANEL_INCHES = (6.4, 6.6)
MAX_PANELS = 36
# Users' words are drawn as typed: no $maths$ and no TeX.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def matplotlib(module: str = "") -> Any:
    """matplotlib, or one of its modules."""
    package = require("matplotlib", "plot", "Drawing")
    return import_module(f"matplotlib.{module}") if module else package


def panels(count: int = 1) -> list["Axes"]:
    """Return the axes of a new figure of up to 36 panels. It needs no display or window."""
    if not 1 <= count <= MAX_PANELS:
        raise ValueError(f"a figure holds 1 to {MAX_PANELS} panels, not {count}")
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    size = (_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows)
    figure = matplotlib("figure").Figure(figsize=size, layout="compressed")
    grid = figure.add_gridspec(rows, columns, hspace=0.06)
    for place in range(count):
        ax = figure.add_subplot(grid[place])
        ax.tick_params(labelsize="small")
        ax.ticklabel_format(scilimits=(-5, 8))  # Map coordinates are written out in full.
    return figure.axes


def axes(ax: "Axes | None") -> "Axes":
    """The given axes, or pyplot's current ones."""
    return matplotlib("pyplot").gca() if ax is None else ax


def require_plane(shape: tuple[int, ...], what: str) -> None:
    """Refuse coordinates that are not planar."""
    if shape[-1] != 2:
        raise ValueError(f"only planar {what} can be drawn; these have {shape[-1]} coordinate(s)")


def finish(ax: "Axes") -> "Axes":
    """Equal scales, and a legend below the axes of all that is drawn so far."""
    ax.set_aspect("equal")
    corners = ax.dataLim.get_points()
    if np.isfinite(corners).all():
        # Otherwise collinear foci would flatten the axes to a line.
        middle, least = corners.mean(axis=0), np.ptp(corners, axis=0).max() / 4
        ax.update_datalim([middle - least, middle + least])
    ax.autoscale_view()
    _thin_ticks(ax)
    return legend(ax)


def legend(ax: "Axes", drop: float = 34) -> "Axes":
    """Of all that is drawn so far, `drop` points below the axes."""
    handles, names = ax.get_legend_handles_labels()
    entries = dict(zip(names, handles, strict=True))
    if entries:
        below = matplotlib("transforms").offset_copy(
            ax.transAxes, ax.figure, y=-drop, units="points"
        )
        box = ax.legend(
            entries.values(),
            entries.keys(),
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=2,
            frameon=False,
            fontsize="small",
            handlelength=2.6,
        )
        for text in box.get_texts():
            text.set(**PLAIN)
    return ax


def _thin_ticks(ax: "Axes") -> None:
    """matplotlib leaves room for about four characters a tick, and map coordinates have more."""
    if type(ax.xaxis.get_major_locator()) is matplotlib("ticker").AutoLocator:
        ax.apply_aspect()
        characters = len(f"{max(map(abs, ax.get_xlim())):.0f}") + 1
        room = ax.bbox.width * 72 / ax.figure.dpi / (8 * min(characters, 10))
        ax.locator_params("x", nbins="auto" if characters <= 5 else int(np.clip(room, 2, 9)))


def in_kilometres(ax: "Axes") -> None:
    """Write the ticks of axes that are in metres as kilometres."""
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(lambda metres, _: f"{metres / 1000 + 0.0:.10g}".replace("-", "−"))


def picture_format(path: str | os.PathLike[str]) -> str:
    """Return the format that `save` would write to `path`, or raise now what it would raise.

    Call it before long work, to find a bad name, a missing folder or permission, or no matplotlib.
    """
    path = Path(path)
    kind = path.suffix.lower().lstrip(".")
    if kind not in _METADATA:
        raise ValueError(f"cannot write a picture to {path}: end its name in .png, .svg or .pdf")
    check_writable(path)
    matplotlib()
    return kind


def save(picture: "Axes | Figure", path: str | os.PathLike[str], *, dpi: float = 200) -> None:
    """Write a picture to a file, whole or not at all.

    Args:
        picture: A figure, or axes of one.
        path: Its ending chooses the format: `.png`, `.svg` or `.pdf`.
        dpi: Dots per inch, of a PNG and of very many points or boxes in the other formats.
    """
    kind, draft = picture_format(path), io.BytesIO()
    figure: Any = picture.figure
    # TrueType fonts, because publishers refuse matplotlib's default of Type 3.
    with matplotlib().rc_context({"pdf.fonttype": 42, "svg.hashsalt": "fermat_jax"}):
        figure.savefig(draft, format=kind, dpi=dpi, metadata=_METADATA[kind], bbox_inches="tight")
    write_atomically(Path(path), draft.getvalue())
