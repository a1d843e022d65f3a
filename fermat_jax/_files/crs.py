"""Coordinate reference systems, as files and flags name them."""

from typing import Any

from pyproj import CRS
from pyproj.exceptions import ProjError


def parse_crs(crs: Any) -> CRS:
    try:
        return CRS.from_user_input(crs)
    except ProjError:
        raise ValueError(
            f"{crs!r} is no coordinate reference system that PROJ knows; try a code like EPSG:3035"
        ) from None
