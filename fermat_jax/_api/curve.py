"""The result of `ellipse`."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from fermat_jax._display.curves import curve_columns, curve_view
from fermat_jax._display.result import Columns, Displayed
from fermat_jax._display.view import View
from fermat_jax._proof.verdict import within
from fermat_jax._subdivision.history import History


@dataclass(frozen=True, eq=False, repr=False)
class Ellipse(Displayed):
    """The result of `ellipse`: the curve φ = `radius`, held between two polygons.

    Both polygons are strictly convex, and run counter-clockwise without repeating the first vertex.
    The arrays are read-only, and every claim is proven for those very float64 numbers.

    `shapely.geometry.shape(curve)` and `geopandas.GeoSeries(curves)` take the inner polygon,
    through `__geo_interface__`. For the outer one, write `shapely.Polygon(curve.outer)`.

    As a data frame it is one row: any `group`, `radius`, `excess`, `error`, `certified`,
    `area_lower`, `area_upper` and `eps`.

    Attributes:
        inner: `(n, 2)`. φ ≤ `radius` throughout this polygon.
        outer: `(m, 2)`. Every spot with φ ≤ `radius` lies in this polygon.
        error: A bound of the Hausdorff distance from either polygon's outline to the curve.
        certified: Whether `error <= eps`. The other fields are true either way.
        area: `(2,)`. A lower and an upper bound of the area that the curve encloses.
        radius: The weighted sum of distances along the curve.
        eps: The tolerance that was asked for, or the default that was used.
        excess: The excess over the Fermat radius, or None if `radius` was given.
        history: With `history=True`, a `soft.History`. The curves of one instance share it.
        group: The instance's label, or None without `groups`.
    """

    inner: np.ndarray
    outer: np.ndarray
    error: float
    area: np.ndarray
    radius: float
    eps: float
    excess: float | None = None
    history: History | None = None
    group: Hashable = None

    def __post_init__(self) -> None:
        for array in (self.inner, self.outer, self.area):
            array.flags.writeable = False

    @property
    def certified(self) -> bool:
        return bool(within(self.error, self.eps))

    @property
    def __geo_interface__(self) -> dict[str, object]:
        """The inner polygon as GeoJSON, which is how shapely and GeoPandas take this object."""
        ring = [(x, y) for x, y in self.inner.tolist()]
        return {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}

    def _view(self) -> View:
        return curve_view(self)

    def _columns(self) -> Columns:
        return curve_columns(self)

    def __repr__(self) -> str:
        return (
            f"Ellipse(radius={self.radius!r}, error={self.error!r}, certified={self.certified}, "
            f"area={self.area.tolist()}, inner=<{len(self.inner)} vertices>, "
            f"outer=<{len(self.outer)} vertices>)"
        )
