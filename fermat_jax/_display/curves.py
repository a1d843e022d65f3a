"""A k-ellipse, on a plane or on the globe."""

from typing import TYPE_CHECKING

import numpy as np

from fermat_jax._display.result import Columns
from fermat_jax._display.view import View
from fermat_jax._proof import decimals

if TYPE_CHECKING:
    from fermat_jax._api.curve import Ellipse
    from fermat_jax.geo._places import GeoEllipse


def curve_view(curve: "Ellipse | GeoEllipse", in_degrees: bool = False) -> View:
    fields = [
        ("radius", repr(curve.radius)),
        *([] if curve.excess is None else [("excess", repr(curve.excess))]),
        ("error", decimals.rounded_up(curve.error)),
        ("area", decimals.enclosure(*curve.area.tolist())),
        ("vertices", f"{len(curve.inner):,} inner, {len(curve.outer):,} outer"),
    ]
    remarks = []
    if not curve.certified:
        remarks.append("The error is above eps, but all the bounds hold. Raise eps.")
    if in_degrees:
        remarks.append("Vertices are longitude and latitude. Lengths are in metres.")
    verdict = "certified" if curve.certified else "not certified"
    return View(f"{type(curve).__name__}: {verdict}", fields, remarks=remarks)


def curve_columns(curve: "Ellipse | GeoEllipse") -> Columns:
    """One row, so that the curves of a call can be stacked."""
    row = {
        "radius": curve.radius,
        "excess": np.nan if curve.excess is None else curve.excess,
        "error": curve.error,
        "certified": curve.certified,
        "area_lower": curve.area[0],
        "area_upper": curve.area[1],
        "eps": curve.eps,
    }
    label = {} if curve.group is None else {"group": np.fromiter([curve.group], object)}
    return label | {
        name: np.array([value], bool if name == "certified" else float)
        for name, value in row.items()
    }
