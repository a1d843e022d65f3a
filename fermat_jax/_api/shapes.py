"""GeoDataFrames, GeoSeries and shapely's geometries as arrays of points."""

import sys
from typing import TYPE_CHECKING

import numpy as np

from fermat_jax._api.warning import warn
from fermat_jax._arithmetic.conversion.containers import Given, is_a

if TYPE_CHECKING:
    from pyproj import CRS


def shapes_in(given: Given) -> np.ndarray | None:
    """The shapes that `given` holds, one a focus, or None if it is anything else."""
    shapely = sys.modules.get("shapely")  # Whoever has shapes has imported it.
    if shapely is None:
        return None
    if isinstance(given, shapely.Geometry):
        return shapely.get_parts(given)
    if name := getattr(given, "active_geometry_name", None):
        return np.asarray(given[name])
    is_column = getattr(given, "ndim", 0) == 1 and str(given.dtype) in ("object", "geometry")
    if not (is_column or isinstance(given, list | tuple)):
        return None
    if not isinstance(next((item for item in given if item is not None), None), shapely.Geometry):
        return None
    shapes = np.fromiter(given, object)
    for row in np.flatnonzero(~shapely.is_valid_input(shapes))[:1]:
        raise ValueError(f"row {row} is a {type(shapes[row]).__name__}, among shapely's geometries")
    return shapes


def is_list_of_shapes(given: Given) -> bool:
    """Whether `given` lists several instances, each as shapes."""
    if not (isinstance(given, list | tuple) and given and "shapely" in sys.modules):
        return False
    return not is_a(given[0], "shapely", "Geometry") and shapes_in(given[0]) is not None


def crs_of(given: Given) -> "CRS | None":
    return getattr(given, "crs", None)


def points_of(shapes: np.ndarray, in_degrees: bool, heights: bool) -> np.ndarray:
    """(n, 2), or (n, 3) for points with `heights`. NaN where a shape is absent or empty."""
    import shapely

    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    others = present & (shapely.get_type_id(shapes) != shapely.GeometryType.POINT)
    if others.any():
        message = f"{others.sum():,} of the shapes are not points, and count as their centroids"
        warn(message)
        return centroids(shapes, in_degrees)
    has_z = shapely.has_z(shapes[present]) & heights
    if has_z.any() and not has_z.all():
        raise ValueError("only some of the points have a height; drop them with force_2d")
    dimension = 3 if has_z.any() else 2
    points = np.full((len(shapes), dimension), np.nan)
    points[present] = shapely.get_coordinates(shapes[present], include_z=dimension == 3)
    return points


def planar_points(given: Given) -> Given:
    """The points of shapes, as they are. Anything else is returned unchanged."""
    shapes = shapes_in(given)
    if shapes is None:
        return given
    if (crs := crs_of(given)) and crs.is_geographic:
        warn(
            f"the shapes are in degrees ({crs.name}), which are not lengths; "
            "use fermat_jax.geo, or project them with to_crs"
        )
    return points_of(shapes, in_degrees=False, heights=True)


def centroids(shapes: np.ndarray, in_degrees: bool) -> np.ndarray:
    """(n, 2), in the shapes' own coordinates. One that the date line cuts is first put together."""
    import shapely

    with np.errstate(all="ignore"):
        middles = shapely.centroid(shapes)
        if in_degrees:
            cut = np.flatnonzero(_width(shapes) > 180)
            whole = shapely.transform(shapes[cut], lambda xy: np.c_[xy[:, 0] % 360, xy[:, 1]])
            narrower = _width(whole) < np.minimum(_width(shapes[cut]), 180)
            narrower &= np.isclose(shapely.area(whole), shapely.area(shapes[cut]))
            middles[cut[narrower]] = shapely.centroid(whole[narrower])
        return shapely.bounds(middles)[:, :2]


def _width(shapes: np.ndarray) -> np.ndarray:
    import shapely

    bounds = shapely.bounds(shapes)
    return bounds[:, 2] - bounds[:, 0]
