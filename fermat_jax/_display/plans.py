"""Placements of several facilities, on a plane or on the globe."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fermat_jax._display.result import Columns
from fermat_jax._display.view import ELLIPSIS, View
from fermat_jax._proof import decimals

if TYPE_CHECKING:
    from fermat_jax._api.plan import Plan

_ROWS = 10  # Shown at each end of a long list.
_COORDINATES = 4


def facilities_text(count: int) -> str:
    return f"{count:,} {'facility' if count == 1 else 'facilities'}"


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
    shown = (
        range(total) if total <= 2 * _ROWS + 1 else [*range(_ROWS), *range(total - _ROWS, total)]
    )
    rows = [
        [
            f"{i}{' (fixed)' * (i >= new)}",
            _place(places[i]),
            f"{counts[i]:,}",
            f"{plan.load[i]:,.10g}",
        ]
        for i in shown
    ]
    if len(rows) < total:
        rows.insert(_ROWS, [ELLIPSIS] * 4)
    names = ("facility", "point", "count", "load")
    columns = [(name, [row[j] for row in rows]) for j, name in enumerate(names)]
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


def _place(point: np.ndarray) -> str:
    texts = [f"{x:.9g}" for x in point[:_COORDINATES]]
    more = [f"{ELLIPSIS} {len(point) - len(texts):,} more"] * (len(point) > len(texts))
    return f"({', '.join([*texts, *more])})"
