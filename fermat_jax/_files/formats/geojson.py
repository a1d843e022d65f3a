"""GeoJSON, and the JSON of Esri's services. Points need no library."""

import json
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fermat_jax._api.shapes import centroids
from fermat_jax._files import geometry
from fermat_jax._files.formats.records import Json, is_geometry, table_of_objects
from fermat_jax._files.locations import with_system
from fermat_jax._files.request import Request
from fermat_jax._files.table import Table, brief

if TYPE_CHECKING:
    from pyproj import CRS

_AXES = ["geometry.x", "geometry.y", "geometry.z"]
_ESRI_SHAPES = {"x", "points", "paths", "rings"}


def is_feature(item: Json) -> bool:
    if not isinstance(item, dict):
        return False
    kind, shape = str(item.get("type")).lower(), item.get("geometry")
    is_shape = is_geometry(item) and kind.endswith(("point", "string", "polygon", "collection"))
    has_members = "geometry" in item and bool({"properties", "attributes"} & {*item})
    return kind == "feature" or is_shape or is_geometry(shape) or has_members


def read_features(documents: list[dict[str, Json]], request: Request) -> Table:
    """The features of collections, or features themselves. Their properties are the columns."""
    features = [item for document in documents for item in _members(document, "features")]
    for number, feature in enumerate(features, 1):
        if not isinstance(feature, dict):
            raise ValueError(f"feature {number} is not an object")
    if any(document.get("exceededTransferLimit") for document in documents):
        request.note("Warning: the service says that it sent only some of the features.")
    system = _system(documents, features)
    in_degrees = system is None or system.is_geographic

    positions: list[list[Json]] = [[]] * len(features)
    if not request.columns or any(
        name in ("1", "2") or "geometry" in name.lower() for name in request.columns
    ):
        positions = _positions([_shape(feature) for feature in features], in_degrees, request)
    rows = (
        (number, dict.fromkeys(_AXES[:2]) | dict(zip(_AXES, position, strict=False)) | properties)
        for number, (properties, each) in enumerate(
            zip(map(_properties, features), positions, strict=True), 1
        )
        for position in each or [[]]
    )
    table = replace(table_of_objects(rows, "feature"), coordinates=(0, 1), geographic=True)
    if _AXES[2] in table.names:
        geometry.note_heights(_AXES, request)
    return table if system is None else with_system(table, system, request)


def _system(documents: list[dict[str, Json]], features: list[Json]) -> "CRS | None":
    """RFC 7946 allows longitude and latitude only, but GIS programs still write other systems."""
    shapes = (feature.get("geometry") for feature in features)
    holders = [*documents, *features, *(shape for shape in shapes if isinstance(shape, dict))]
    names = set(filter(None, map(_system_name, holders)))
    if not names:
        return None
    from fermat_jax._files.crs import declared_crs

    first, *rest = (declared_crs(name) for name in sorted(names)[:10])
    for other in rest:
        if not first.equals(other, ignore_axis_order=True):
            raise ValueError(f"the file mixes the reference systems {first.name} and {other.name}")
    return first


def _system_name(holder: dict[str, Json]) -> str | None:
    if isinstance(esri := holder.get("spatialReference"), dict):
        code = esri.get("latestWkid") or esri.get("wkid")
        if not isinstance(code, int):
            return str(esri.get("wkt") or "") or None
        return {102100: "EPSG:3857"}.get(code, f"{'EPSG' if code < 32768 else 'ESRI'}:{code}")
    crs = holder.get("crs")
    if not (isinstance(crs, dict) and isinstance(facts := crs.get("properties"), dict)):
        return crs if isinstance(crs, str) and "features" in holder else None
    if "href" in facts:
        raise ValueError("its reference system is a link, which will not be opened. Give its name")
    return f"EPSG:{facts['code']}" if "code" in facts else str(facts.get("name", "EPSG:4326"))


def _members(document: dict[str, Json], key: str) -> list[Json]:
    members = document.get(key, [document])
    if not isinstance(members, list):
        raise ValueError(f'"{key}" is not a list')
    return members


def _properties(feature: dict[str, Json]) -> dict[str, Json]:
    properties = feature.get("properties", feature.get("attributes", feature))
    if properties is feature:
        own = ("type", "geometry", "geometries", "coordinates", "crs", "bbox")
        return {key: value for key, value in feature.items() if key not in own}
    properties = properties if isinstance(properties, dict) else {}
    return (
        properties | {"id": properties.get("id", feature["id"])} if "id" in feature else properties
    )


def _shape(feature: dict[str, Json]) -> Json:
    """The feature's geometry, as GeoJSON has it."""
    shape = feature.get("geometry", feature if is_geometry(feature) else None)
    if not isinstance(shape, dict) or "type" in shape or not _ESRI_SHAPES & {*shape}:
        return shape
    if "x" in shape:
        return {"type": "Point", "coordinates": [shape.get(axis) for axis in "xy"]}
    if "rings" not in shape:
        kind, key = ("MultiPoint", "points") if "points" in shape else ("MultiLineString", "paths")
        return {"type": kind, "coordinates": shape[key]}
    polygons: list[list[Json]] = []
    for ring in _members(shape, "rings"):
        try:
            x, y = np.array(ring, float)[:, :2].T
        except (ValueError, TypeError, IndexError, OverflowError):
            return {"type": "Polygon", "coordinates": None}
        is_hole = polygons and np.diff(x) @ (y[1:] + y[:-1]) < 0  # Outer rings run clockwise.
        polygons += [] if is_hole else [[]]
        polygons[-1].append(np.c_[x, y].tolist())
    return {"type": "MultiPolygon", "coordinates": polygons}


def _positions(shapes: list[Json], in_degrees: bool, request: Request) -> list[list[Json]]:
    """For each shape its points, as they are written, or else its centroid."""
    found = [_points(shape, number) for number, shape in enumerate(shapes, 1)]
    outlines = [i for i, points in enumerate(found) if points is None]
    geometry.note_shapes(len(outlines), sum(len(points or ()) > 1 for points in found), request)
    if outlines:
        parsed = geometry.parsed(
            np.array([json.dumps(shapes[i]) for i in outlines], object), "geojson"
        )
        for i in np.array(outlines)[geometry.are_absent(parsed)][:1]:
            raise ValueError(
                f"feature {i + 1}: its {brief(str(shapes[i].get('type')))} is malformed"
            )
        for i, middle in zip(outlines, centroids(parsed, in_degrees).tolist(), strict=True):
            found[i] = [middle]
    return [points or [] for points in found]


def _points(shape: Json, feature: int) -> list[Json] | None:
    """None if the shape has a line or a polygon."""
    if shape is None:
        return []
    if not isinstance(shape, dict):
        raise ValueError(f"feature {feature}: its geometry is not an object")
    kind = str(shape.get("type")).lower()
    if kind == "geometrycollection" and "geometries" in shape:
        parts = [_points(part, feature) for part in _members(shape, "geometries")]
        return None if None in parts else [point for part in parts for point in part or ()]
    if kind not in ("point", "multipoint"):
        return None
    coordinates = shape.get("coordinates") or []
    points = [coordinates] if kind == "point" else coordinates
    if not isinstance(points, list) or not all(
        isinstance(point, list) and not any(isinstance(x, dict) for x in point) for point in points
    ):
        raise ValueError(f"feature {feature}: its coordinates are not a list of numbers")
    return points
