"""Placements of several facilities, on a plane or on the globe."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fermat_jax._display.result import Columns
from fermat_jax._display.view import COORDINATES, View, coordinates_text, table
from fermat_jax._proof import decimals
from fermat_jax._terminal import counted

if TYPE_CHECKING:
    from fermat_jax._api.plan import Plan

_ROWS = 10  # Shown at each end of a long list.


def facilities_text(count: int) -> str:
    return counted(count, "facility", "facilities")


def gap_text(gap: float) -> str:
    """In per cent, rounded up, and to no less than 0.0001% unless it is zero."""
    if 0 < gap < 1e-6:
        return "0.0001%"
    return f"{decimals.rounded_up(decimals.scaled((gap, gap), 2)[1])}%"


def plan_view(plan: "Plan", remark: str = "") -> View:
    new, total = len(plan.points), len(plan.load)
    heading = f"{type(plan).__name__}: {facilities_text(new)}"
    heading += f" and {total - new:,} fixed" * (total > new) + f", {plan.status}"
    fields = [("value", decimals.enclosure(*plan.value.tolist())), ("gap", gap_text(plan.gap))]

    places = np.concatenate([plan.points, plan.fixed])
    counts = np.bincount(plan.assignment, minlength=total)

    def row(i: int) -> list[str]:
        first = [f"{x:.9g}" for x in places[i, :COORDINATES]]
        place = coordinates_text(first, places.shape[1])
        return [f"{i}{' (fixed)' * (i >= new)}", place, f"{counts[i]:,}", f"{plan.load[i]:,.10g}"]

    columns = table(("facility", "point", "count", "load"), total, row, _ROWS)
    remarks = ["" if plan.certified else plan.status.message, remark]
    return View(heading, fields, columns, list(filter(None, remarks)))


def plan_columns(plan: "Plan", axes: Sequence[str]) -> Columns:
    """One row for each facility, new or fixed."""
    new, total = len(plan.points), len(plan.load)
    return {
        "facility": np.arange(total),
        **dict(zip(axes, np.concatenate([plan.points, plan.fixed]).T, strict=True)),
        "fixed": np.arange(total) >= new,
        "count": np.bincount(plan.assignment, minlength=total),
        "load": plan.load,
        "error": np.concatenate([plan.error, np.full(total - new, np.nan)]),
    }
