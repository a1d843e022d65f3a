"""From shapes to foci, by shapely. Arrays of shapes have None where one is absent."""

import warnings
from types import ModuleType

import numpy as np

from fermat_jax._api.shapes import centroids
from fermat_jax._extras import require
from fermat_jax._files.request import Request
from fermat_jax._files.table import as_argument
from fermat_jax._terminal import counted


def _shapely() -> ModuleType:
    return require("shapely", "gis", "Reading geometry")


def parsed(cells: np.ndarray, kind: str) -> np.ndarray:
    """The shapes that `cells` spell as "wkt", "wkb" or "geojson". An unreadable one is absent."""
    with warnings.catch_warnings(action="ignore"):
        try:
            return getattr(_shapely(), f"from_{kind}")(cells, on_invalid="ignore")
        except NotImplementedError:
            raise ValueError(
                "curved shapes cannot be read. Save them as straight segments"
            ) from None


def are_absent(shapes: np.ndarray) -> np.ndarray:
    return _shapely().is_missing(shapes)


def vertices(shapes: np.ndarray) -> np.ndarray:
    return _shapely().get_coordinates(shapes)


def system_codes(shapes: np.ndarray) -> set[int]:
    """The EPSG codes that PostGIS has written into the shapes."""
    return {code for code in np.unique(_shapely().get_srid(shapes)).tolist() if code > 0}


def foci_of_shapes(
    shapes: np.ndarray, in_degrees: bool, request: Request
) -> tuple[np.ndarray, np.ndarray]:
    """The row of each focus, in order, and its x, y and perhaps z. An empty shape gives NaN."""
    shapely = _shapely()
    dimensions = np.where(shapely.is_empty(shapes), -1, shapely.get_dimensions(shapes))
    dotted, rest = np.flatnonzero(dimensions == 0), np.flatnonzero(dimensions != 0)
    dots, owners = shapely.get_coordinates(shapes[dotted], include_z=True, return_index=True)
    middles = np.c_[centroids(shapes[rest], in_degrees), np.full(len(rest), np.nan)]
    note_shapes(int((dimensions > 0).sum()), int((np.bincount(owners) > 1).sum()), request)
    rows, points = np.r_[dotted[owners], rest], np.r_[dots, middles]
    order = np.argsort(rows, kind="stable")
    return rows[order], points[order, : 3 if np.nan_to_num(points[:, 2]).any() else 2]


def note_shapes(outlines: int, multipoints: int, request: Request) -> None:
    if outlines:
        request.note(f"Lines and polygons count as their centroids: {counted(outlines, 'shape')}.")
    if multipoints:
        weight = ", with the whole of its weight" if request.weight else ""
        request.note(f"Each point of a multipoint counts{weight}: {counted(multipoints, 'shape')}.")


def note_heights(axes: list[str], request: Request) -> None:
    if len(axes) == 3 and len(request.columns) < 2:
        request.note(f"Heights are not used. To use them: --planar --columns {as_argument(*axes)}")
