"""Foci, Fermat points and k-ellipses, each drawn onto given axes."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from fermat_jax._api.curve import Ellipse
from fermat_jax._api.inputs import single_instance
from fermat_jax._api.solution import Solution
from fermat_jax.plot import _palette as palette
from fermat_jax.plot._canvas import axes, finish, require_plane
from fermat_jax.plot._labels import write

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_ID = "k-ellipse"
_CROWD = 500  # More foci than this would hide the curves, so they are drawn faintly, beneath
_MOST_VECTOR_DOTS = 10_000


def foci(
    points: Any,
    weights: Any = None,
    *,
    labels: Iterable[object] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the points as dots whose area goes with their weight, leaving out those of weight zero.

    Args:
        points: One instance, `(k, 2)`.
        weights: One for each point.
        labels: A name for each point. Up to 50 are written, heaviest first. A label is left out if
            it would cover another or the median, or, among more than 50 names, cross a curve. So
            draw labelled points last.
        ax: The axes to draw on.
    """
    points, weights = single_instance(points, weights)
    require_plane(points.shape, "foci (points)")
    names = None if labels is None else list(labels)
    if names is not None and len(names) != len(points):
        raise ValueError(f"there are {len(names)} labels for {len(points)} foci (points)")
    rows = np.flatnonzero(weights)
    ax = axes(ax)
    radii = dots(ax, points[rows], weights[rows] / weights.max(), "Foci")
    ax.margins(0.07)
    finish(ax)
    if names is not None:
        named = rows[write(ax, points[rows], weights[rows], radii, [names[row] for row in rows])]
        if len(rows) > _CROWD:  # Among faint dots, a name needs one that it is seen to belong to.
            x, y = points[named].T
            ax.scatter(x, y, s=5, color=palette.INK, linewidths=0, zorder=4)
    return ax


def dots(
    ax: "Axes", points: np.ndarray, shares: np.ndarray, name: str, colours: list[str] | None = None
) -> np.ndarray:
    """Dots whose areas go with `shares`, of which the largest is 1. Returns their radii."""
    weighted = shares.min() < 1
    # The dots together take about the same ink, however many they are.
    # A colour needs more of it to be seen.
    ink, least = (9000, np.clip(6000 / len(points), 1.5, 5)) if colours else (1500, 1.5)
    largest = np.clip(ink / shares.sum(), least, 230 if weighted else 26)
    areas = np.maximum(largest * shares, least)
    crowd = len(points) > _CROWD
    ax.scatter(
        points[:, 0],
        points[:, 1],
        s=areas,
        color=colours or (palette.GREY if weighted else palette.INK),
        edgecolors=palette.INK,
        linewidths=0.5 if weighted and largest > 10 and not crowd else 0,
        alpha=0.35 if crowd and not colours else 0.8,
        zorder=1.5 if crowd else 4,
        rasterized=len(points) > _MOST_VECTOR_DOTS,
        label=f"{name} (area by weight)" if weighted else name,
    )
    return np.sqrt(areas) / 2


def fermat_point(solution: Solution, *, ax: "Axes | None" = None) -> "Axes":
    """Mark the answer of a `fj.Solution`, or each of a batch, and any segment that is optimal."""
    require_plane(solution.point.shape, "medians")
    ax = axes(ax)
    segments = solution.ends.reshape(-1, 2, 2)[~np.ravel(solution.unique)]
    # On the globe, an answer that is not proven unique need not be a segment.
    for ends in segments[(segments[:, 0] != segments[:, 1]).any(axis=1)]:
        ax.plot(*ends.T, color=palette.VERMILION, linewidth=2, zorder=3, label="Optimal segment")
    ax.plot(
        *solution.point.reshape(-1, 2).T,
        linestyle="none",
        marker="X",
        markersize=9,
        color=palette.VERMILION,
        markeredgecolor="white",
        markeredgewidth=0.7,
        zorder=7,  # Above the labels
        label="Fermat point" if np.all(solution.certified) else "Fermat point (not certified)",
    )
    return finish(ax)


def ellipses(curves: Ellipse | Iterable[Ellipse], *, ax: "Axes | None" = None) -> "Axes":
    """Draw the inner polygon of each `fj.Ellipse`, and shade the band out to its outer polygon."""
    ax = axes(ax)
    for curve in curves if isinstance(curves, Iterable) else [curves]:
        number = sum(str(line.get_gid()).startswith(_CURVE_ID) for line in ax.lines)
        colour = palette.CURVE_COLOURS[number % len(palette.CURVE_COLOURS)]
        inner, outer = (np.r_[ring, ring[:1]] for ring in (curve.inner, curve.outer))
        ax.fill(*np.r_[outer, inner[::-1]].T, color=colour, alpha=0.3, linewidth=0, zorder=2)
        ax.plot(
            *inner.T,
            color=colour,
            linestyle=palette.CURVE_DASHES[number % len(palette.CURVE_DASHES)],
            linewidth=1.5,
            zorder=4.2,  # Above the dots
            gid=f"{_CURVE_ID}-{number}",
            label=f"φ = {curve.radius:.10g}"
            if curve.excess is None
            else f"{100 * curve.excess:.10g}% above the optimum",
        )
    return finish(ax)
