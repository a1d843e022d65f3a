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
    """A k-ellipse φ = `radius`, held between two convex polygons.

    The polygons are read-only (n, 2) arrays of float64 vertices, counter-clockwise, with the first
    vertex not repeated. Every claim below is proven for those very numbers.
    """

    inner: np.ndarray
    """φ ≤ radius everywhere in this polygon."""
    outer: np.ndarray
    """Every point with φ ≤ radius is in this polygon."""
    error: float
    """Bounds the Hausdorff distance from either polygon's outline to the curve."""
    area: np.ndarray
    """A lower and an upper bound of the area that the curve encloses."""
    radius: float
    eps: float
    """The error asked for, or the default that was used."""
    excess: float | None = None
    """The excess over the Fermat radius, if the radius was stated that way."""
    history: History | None = None
    """The subdivision, if it was asked for. The curves of one instance share it."""
    group: Hashable = None
    """The instance's label, if `groups` was given."""

    def __post_init__(self) -> None:
        for array in (self.inner, self.outer, self.area):
            array.flags.writeable = False

    @property
    def certified(self) -> bool:
        """Whether error ≤ eps. If not, float64 cannot resolve eps; all the bounds still hold."""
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
