"""Data frames and shapes as longitudes and latitudes on WGS 84."""

import numpy as np

from fermat_jax._api.shapes import crs_of, is_list_of_shapes, points_of, shapes_in
from fermat_jax._api.warning import warn
from fermat_jax._arithmetic.conversion.containers import Given
from fermat_jax._arithmetic.conversion.numbers import exact_array
from fermat_jax._files.crs import to_wgs84
from fermat_jax._files.names import families
from fermat_jax._files.units import check_angle_unit, to_degrees


def longitude_first(places: Given) -> Given:
    """What `places` says of itself is honoured. Plain numbers come back as they are."""
    is_list = isinstance(places, list | tuple) and places
    if is_list and (_names(places[0]) or is_list_of_shapes(places)):
        return list(map(longitude_first, places))
    names, shapes = _names(places), shapes_in(places)
    # Beside polygons, columns of longitude and latitude say better where the places are.
    columns = _named_pair(names, ("longitude", "latitude"))
    if shapes is not None and not (columns and {*places.geom_type.dropna()} - {"Point"}):
        crs = crs_of(places)
        points = points_of(shapes, in_degrees=not crs or crs.is_geographic, heights=False)
        return to_wgs84(points, crs) if crs else points
    columns = columns or _named_pair(names, ("x", "y"))
    if not columns:
        return places
    headings, chosen = list(map(str, names)), [names[i] for i in columns]
    frame = places.select(chosen) if hasattr(places, "select") else places[chosen]
    points = np.array(exact_array(frame, "places"), np.float64)
    for column in columns:
        check_angle_unit(headings[column])
    to_degrees(points, headings, columns, warn)
    return points


def _names(places: Given) -> list[object]:
    return list(getattr(places, "column_names", getattr(places, "columns", ())))


def _named_pair(names: list[object], axes: tuple[str, str]) -> tuple[int, ...]:
    """The only columns named for these two axes, or nothing."""
    for found in families(enumerate(map(str, names))):
        first, second = (
            [i for family in found.values() for i in family.get(axis, ())] for axis in axes
        )
        if len(first) == len(second) == 1:
            return first[0], second[0]
        if all(len(found.get("", {}).get(axis, ())) == 1 for axis in axes):
            return tuple(found[""][axis][0] for axis in axes)
    return ()
