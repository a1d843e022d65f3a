"""Results on a projected plane, told in longitude and latitude."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fermat_jax._display.curves import curve_columns, curve_view
from fermat_jax._display.points import DEGREES, point_columns, point_view
from fermat_jax._display.result import Columns, Displayed
from fermat_jax._display.view import View
from fermat_jax.geo._projection import Chart, wrapped
from fermat_jax.geo._rings import geometry_on_globe

if TYPE_CHECKING:
    from fermat_jax._api.curve import Ellipse
    from fermat_jax._api.solution import Solution


class _Projected(Displayed):
    """Takes from `projected` every attribute that the projection does not change."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "projected":
            raise AttributeError(name)
        return getattr(self.projected, name)


@dataclass(frozen=True, eq=False, repr=False)
class GeoSolution(_Projected):
    """The result of `geo.solve` on a projected map.

    `error`, `value`, `certified` and the other fields of a `fj.Solution` are those of `projected`.
    Its data frame is the same, with the columns `longitude` and `latitude`.

    Attributes:
        point: `(..., 2)`. Longitude and latitude.
        ends: `(..., 2, 2)`. The ends of the optimal segment, or else `point` twice.
        crs: Each instance's projection, as text that pyproj takes.
        distortion: An estimate of the worst relative error that it makes in a distance.
        projected: The certified `fj.Solution` on that map, in metres.
    """

    point: np.ndarray
    ends: np.ndarray
    crs: np.ndarray
    distortion: np.ndarray
    projected: "Solution"

    @classmethod
    def of(cls, solution: "Solution", chart: Chart, at_focus: np.ndarray) -> Self:
        """`at_focus` (..., 2) holds the user's own degrees of each answer that is a focus."""
        shape = np.shape(solution.error)
        instances = np.arange(chart.distortion.size).reshape(shape)
        point = chart.to_degrees(solution.point, instances)
        point = np.where(np.expand_dims(solution.focus >= 0, -1), wrapped(at_focus), point)
        ends = chart.to_degrees(solution.ends, instances[..., None])
        ends = np.where(np.expand_dims(solution.unique, (-1, -2)), point[..., None, :], ends)
        names = np.fromiter(map(chart.projection.name, range(instances.size)), np.object_)
        return cls(
            point, ends, names.reshape(shape)[()], chart.distortion.reshape(shape)[()], solution
        )

    def _view(self) -> View:
        return point_view(self, in_degrees=True)

    def _columns(self) -> Columns:
        return point_columns(self, DEGREES)


@dataclass(frozen=True, eq=False, repr=False)
class GeoEllipse(_Projected):
    """The result of `geo.ellipse`.

    `error`, `area`, `radius`, the other fields of a `fj.Ellipse` and its data frame are those of
    `projected`. For shapely and GeoPandas, `__geo_interface__` is the inner polygon, cut in two at
    the date line and closed over a pole.

    Attributes:
        inner: `(n, 2)`. The inner polygon's vertices, as longitude and latitude.
        outer: `(m, 2)`. The outer polygon's.
        crs: The projection, as text that pyproj takes.
        projected: The certified `fj.Ellipse` on that map, in metres.
    """

    inner: np.ndarray
    outer: np.ndarray
    crs: str
    projected: "Ellipse"

    @classmethod
    def of(cls, curve: "Ellipse", chart: Chart, instance: int) -> Self:
        inner, outer = (chart.outline(ring, instance) for ring in (curve.inner, curve.outer))
        return cls(inner, outer, chart.projection.name(instance), curve)

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        """The inner polygon as GeoJSON, cut in two if it crosses the date line."""
        return geometry_on_globe(self.inner)

    def _view(self) -> View:
        return curve_view(self, in_degrees=True)

    def _columns(self) -> Columns:
        return curve_columns(self)
