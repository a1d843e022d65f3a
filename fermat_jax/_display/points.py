"""Geometric medians, of one instance or of a batch, on a plane or on the globe."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fermat_jax._arithmetic.axes import Flags
from fermat_jax._display.result import Columns, axis_names
from fermat_jax._display.view import COORDINATES, View, abridged, coordinates_text, table
from fermat_jax._proof import decimals
from fermat_jax._terminal import counted

if TYPE_CHECKING:
    from fermat_jax._api.solution import Solution
    from fermat_jax.geo._places import GeoSolution

    Points = Solution | GeoSolution

DEGREES = ("longitude", "latitude")
_ROWS = 3  # Shown at each end of a long batch.
_LONGEST_NUMBER = 24  # As for any float64 in its shortest form.


def point_view(result: "Points", in_degrees: bool = False, tied: Flags | None = None) -> View:
    """`tied` says where a segment is optimal, unless that is wherever no answer is unique."""
    tied = ~result.unique if tied is None else tied
    name, shape = type(result).__name__, np.shape(result.error)
    remarks = _shortfalls(result)
    if in_degrees:
        remarks.append("Points are longitude and latitude. Lengths are in metres.")
    if not shape:
        fields = _instance(result, (), in_degrees)
        if tied:
            remarks.append("A whole segment is optimal; see ends.")
        return View(f"{name}: {fields.pop('status')}", list(fields.items()), remarks=remarks)

    size, certified = np.size(result.error), np.count_nonzero(result.certified)
    key = "instance" if result.groups is None else "group"
    heading = f"{name}: {counted(size, key)}"
    if len(shape) > 1:
        heading += f" ({' x '.join(map(str, shape))})"
    if not size:
        return View(heading)
    heading += f", {'all' if certified == size else f'{certified:,}'} certified"
    heading += f", largest error {decimals.rounded_up(float(np.max(result.error)))}"
    if ties := np.count_nonzero(tied):
        remarks.append(f"For {ties:,} of them a whole segment is optimal; see unique and ends.")

    names = ("point", "error", "value", "status")

    def row(i: int) -> list[str]:
        fields = _instance(result, np.unravel_index(i, shape), in_degrees)
        return [_label(result, i), *(fields[name] for name in names)]

    return View(heading, (), table((key, *names), size, row, _ROWS), remarks)


def point_columns(result: "Points", axes: Sequence[str] | None = None) -> Columns:
    """One row for each instance."""
    shape, dimension = np.shape(result.error), result.point.shape[-1]
    columns: Columns = {}
    if result.groups is not None:
        columns["group"] = result.groups
    elif shape:
        names = [f"instance_{i}" for i in range(len(shape))] if len(shape) > 1 else ["instance"]
        columns |= zip(names, (index.ravel() for index in np.indices(shape)), strict=True)
    columns |= zip(
        axes or axis_names(dimension), result.point.reshape(-1, dimension).T, strict=True
    )
    columns |= {name: np.ravel(getattr(result, name)) for name in ("error", "certified")}
    columns["status"] = _words(result.status)
    columns |= zip(("value_lower", "value_upper"), result.value.reshape(-1, 2).T, strict=True)
    others = ("focus", "unique", "count", "eps")
    return columns | {name: np.ravel(getattr(result, name)) for name in others}


def _instance(
    result: "Points", index: tuple[int | np.intp, ...], in_degrees: bool
) -> dict[str, str]:
    def field(name: str) -> np.ndarray:
        return np.asarray(getattr(result, name), object if name == "status" else None)[index]

    point, error = field("point")[:COORDINATES].tolist(), float(field("error"))
    # `error` is in metres, so no degree may be rounded.
    texts, bound = decimals.shortened(point, 0 if in_degrees else error, float(field("eps")))
    if in_degrees or max(map(len, texts)) > _LONGEST_NUMBER:
        texts, bound = decimals.shortened(point, 0, 0)[0], decimals.rounded_up(error)
    lower, upper = field("value").tolist()
    fields = {
        "point": coordinates_text(texts, result.point.shape[-1]),
        "error": bound,
        "value": decimals.agreed(lower, upper, 10) if lower <= upper else "nan",
        "status": str(field("status")),
    }
    return fields | ({"focus": str(field("focus"))} if field("focus") >= 0 else {})


def _label(result: "Points", row: int) -> str:
    if result.groups is not None:
        return abridged(str(result.groups[row]))
    return ", ".join(map(str, np.unravel_index(row, np.shape(result.error))))


def _shortfalls(result: "Points") -> list[str]:
    """The remedy for each way in which instances fell short, even those that no row shows."""
    missed = np.flatnonzero(~np.ravel(result.certified))
    statuses = np.asarray(result.status, object).ravel()[missed]
    _, firsts, counts = np.unique(statuses.astype(int), return_index=True, return_counts=True)
    if not np.shape(result.error):
        return [status.message for status in statuses]
    return [
        f"{count:,} {statuses[i]} (first: {_label(result, missed[i])}). {statuses[i].message}"
        for i, count in zip(firsts, counts, strict=True)
    ]


def _words(members: object) -> np.ndarray:
    """The names of an enumeration's members."""
    flat = np.asarray(members, object).ravel()
    _, firsts, inverse = np.unique(flat.astype(int), return_index=True, return_inverse=True)
    return np.array([str(flat[i]) for i in firsts], str)[inverse]
