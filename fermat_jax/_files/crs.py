"""Coordinate reference systems, as files and flags name them."""

import re

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from fermat_jax._files.table import brief
from fermat_jax._proof.globe.surfaces import as_lists

# The ways in which PROJ strings, WKT and PROJJSON name a file, which PROJ would open.
_NAMES_A_FILE = re.compile(
    r"init\W{0,3}[=:](?!\W{0,3}epsg:\d)|grids\W{0,3}[=:,](?!\W{0,3}null\b(?![,/.]))"
    r"|\b(file|model)\W{0,3}=|parameterfile"
    r"|geoid_?model|(difference|model|correction|offset|translation|grid|tin) file",
    re.IGNORECASE,
)
_FOR_DISPLAY = re.compile("Popular Visualisation|Mercator_Auxiliary|Equidistant Cylindrical")


def parse_crs(crs: object) -> CRS:
    try:
        return CRS.from_user_input(crs)
    except (ProjError, TypeError):
        raise ValueError(
            f"{brief(str(crs), 80)!r} is no coordinate reference system that PROJ knows; "
            "try a code like EPSG:3035"
        ) from None


def check_self_contained(definition: str) -> None:
    if _NAMES_A_FILE.search(definition):
        raise ValueError(
            "its reference system refers to another file, which will not be opened. "
            "Save it with an EPSG code"
        )


def declared_crs(definition: str) -> CRS:
    """The horizontal part of a system that a file declares."""
    check_self_contained(definition)
    if re.match(r"(?i)\+init=epsg:\d+$", definition):
        definition = definition[len("+init=") :]
    crs = parse_crs(definition)
    if crs.is_geocentric:
        raise ValueError(f"{crs.name} is geocentric. Save the file in degrees or in a projection")
    return crs.sub_crs_list[0] if crs.is_compound else crs


def is_for_display(crs: CRS) -> bool:
    """Web Mercator and its like, which web maps use and in which nobody measures."""
    operation = crs.coordinate_operation if crs.is_projected else None
    return bool(operation and _FOR_DISPLAY.search(operation.method_name))


def is_in_metres(crs: CRS) -> bool:
    return crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1


def to_wgs84(points: np.ndarray, crs: CRS) -> np.ndarray:
    """Longitude and latitude of `points` (n, 2), which have the easting first. NaN stays NaN."""
    if crs.equals("OGC:CRS84", ignore_axis_order=True):
        return points
    try:
        transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except ProjError:
        raise ValueError(f"PROJ cannot take {crs.name} to longitude and latitude") from None
    x, y = as_lists(*points.T)
    places = np.stack(transformer.transform(x, y), axis=-1)
    known = ~np.isnan(points).any(axis=1)
    for x, y in points[known & ~np.isfinite(places).all(axis=1)][:1]:
        raise ValueError(f"the point {x}, {y} is no place on Earth in {crs.name}")
    return np.where(known[:, None], places, np.nan)
