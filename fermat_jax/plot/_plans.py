"""Several facilities: their territories, and cost against their number."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from fermat_jax._api.locate import siting_of
from fermat_jax._api.plan import Plan
from fermat_jax._arithmetic.conversion.containers import Given
from fermat_jax._display.plans import facilities_text, gap_text
from fermat_jax._files.frames import longitude_first
from fermat_jax._proof.globe.surfaces import SPHERE
from fermat_jax._terminal import counted
from fermat_jax.plot import _palette as palette
from fermat_jax.plot._canvas import PLAIN, axes, finish, matplotlib, require_plane
from fermat_jax.plot._labels import write
from fermat_jax.plot._map import draw_map, draw_mark
from fermat_jax.plot._map_content import GROUP_COLOURS, MapContent, MapMark
from fermat_jax.plot._marks import dots

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def facilities(
    plan: Plan,
    points: Given,
    weights: Given = None,
    *,
    labels: Iterable[object] | None = None,
    title: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a plan's facilities, and each point in the colour of its facility.

    Args:
        plan: A result of `fj.locate` in the plane, or of `geo.locate`, which is drawn as a map.
        points: Those that the plan was made for, in any form that its `locate` takes.
        weights: One for each point, which sets the area of its dot.
        labels: A name for each point.
        title: Words to put before the number of facilities and the gap.
        ax: The axes to draw on.
    """
    require_plane(plan.points.shape, "facilities")
    siting = siting_of(longitude_first(points) if plan.in_degrees else points, weights, None)
    require_plane(siting.points.shape, "points")
    names, k = None if labels is None else list(map(str, labels)), len(plan.assignment)
    for what, given in {"points": siting.points, "labels": names}.items():
        if given is not None and len(given) != k:
            raise ValueError(f"there are {len(given)} {what}, but the plan has {k} points")
    content = plan_content(plan, siting.points, siting.weights, names, None)
    heading = f"{facilities_text(len(plan.points))}, proven gap {gap_text(plan.gap)}"
    ax = axes(ax)
    ax.set_title(heading if title is None else f"{title}: {heading}", **PLAIN)
    return draw_map(content, ax) if plan.in_degrees else _on_plane(content, ax)


def costs(plans: Iterable[Plan], *, title: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """Chart the mean distance against the number of new facilities, with its proven lower bound.

    Args:
        plans: Results of `fj.locate` or `geo.locate` for the same points, in any order.
        title: The title of the axes.
        ax: The axes to draw on.
    """
    plans = sorted(plans, key=lambda plan: len(plan.points))
    if not plans:
        raise ValueError("there are no plans to chart")
    ax, unit = axes(ax), 1000 if plans[0].in_degrees else 1
    counts = [len(plan.points) for plan in plans]
    lower, upper = np.array([plan.value / plan.load.sum() / unit for plan in plans]).T
    ax.fill_between(counts, lower, upper, color=palette.SKY, linewidth=0)
    ax.plot(counts, upper, "o-", color=palette.BLUE, markersize=5, label="Placement found")
    worst = gap_text(max(plan.gap for plan in plans))
    bound = f"Proven lower bound (largest gap {worst})"
    ax.plot(counts, lower, "_", color=palette.VERMILION, markersize=13, label=bound)
    ax.xaxis.set_major_locator(matplotlib("ticker").MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_xlabel("New facilities" if len(plans[0].fixed) else "Facilities")
    ax.set_ylabel("Mean distance to a facility" + " (km)" * plans[0].in_degrees)
    ax.set_ylim(bottom=0)
    ax.set_box_aspect(0.65)
    ax.grid(color="#e6e6e6", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.legend(frameon=False, fontsize="small", loc="lower left")
    if title is not None:
        ax.set_title(title, **PLAIN)
    return ax


def plan_content(
    plan: Plan, points: np.ndarray, weights: np.ndarray, names: list[str] | None, label: str | None
) -> MapContent:
    sites, new = np.concatenate([plan.points, plan.fixed]), len(plan.points)
    colours = _colouring(SPHERE.unit_vectors(sites) if plan.in_degrees else sites)
    counts, marks = np.bincount(plan.assignment, minlength=len(sites)), []
    for j, (x, y) in enumerate(sites):
        kind = "New facility" if j < new else "Fixed facility"
        lines = (
            label,
            f"{kind} {j}: {x:.6f}, {y:.6f}",
            f"{counted(counts[j], 'place')}, load {plan.load[j]:,.10g}",
        )
        text = "\n".join(filter(None, lines))
        marks.append(
            MapMark(sites[j], kind, text, "cross" if j < new else "square", int(colours[j]), j)
        )
    return MapContent(points, weights, names, colours[plan.assignment], marks)


def _colouring(sites: np.ndarray) -> np.ndarray:
    """Each site in turn takes the colour whose nearest bearer is farthest away."""
    colours, nearest = np.zeros(len(sites), int), np.full((len(GROUP_COLOURS), len(sites)), np.inf)
    for j, site in enumerate(sites):
        colours[j] = colour = nearest[:, j].argmax()
        with np.errstate(all="ignore"):
            nearest[colour] = np.minimum(nearest[colour], np.hypot.reduce(sites - site, axis=1))
    return colours


def _on_plane(content: MapContent, ax: "Axes") -> "Axes":
    for mark in content.marks:
        draw_mark(ax, mark, mark.place, len(content.marks))
    rows = np.flatnonzero(content.shares)
    colours = content.place_colours(rows)
    radii = dots(ax, content.places[rows], content.shares[rows], "Points", colours)
    ax.margins(0.05)
    finish(ax)
    if content.names is not None:
        names = [content.names[row] for row in rows.tolist()]
        write(ax, content.places[rows], content.shares[rows], radii, names)
    return ax
