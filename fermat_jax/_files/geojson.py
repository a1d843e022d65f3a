"""GeoJSON points, and plain JSON lists of rows."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import polars as pl

from fermat_jax._files.request import Request
from fermat_jax._files.spelling import unmistakable
from fermat_jax._files.table import PLACE, Table, numbered

# What may stand before, between and after documents: blanks, comment lines and code fences.
_GAP = re.compile(r"(?:[\s\x1e]|(?://|```).*)*+")
_OPENING = re.compile(_GAP.pattern + r'(?:\{\s*["\'}/]|\[\s*[\[\]{]|\[[^\]\n]*,)')
_AXES = ("geometry.x", "geometry.y", "geometry.z")


def is_json(text: bytes) -> bool:
    return _OPENING.match(text[:4096].decode(errors="ignore")) is not None


def read_json(text: bytes, request: Request) -> Table:
    """The points of GeoJSON, or the rows of a list of objects or of lists."""
    items = list(_documents(text.decode()))
    if len(items) == 1 and isinstance(items[0], list):
        items = items[0]
    if all(isinstance(item, list) for item in items):
        rows = [dict(zip(numbered(len(item)), item, strict=True)) for item in items]
        return replace(_table(list(enumerate(rows, 1)), "item"), has_header=False)
    if not all(isinstance(item, dict) for item in items):
        raise ValueError("this JSON is neither GeoJSON nor a list of rows")
    if any(key in items[0] for key in ("features", "geometry", "geometries", "coordinates")):
        return _read_features(items, request)
    return _table(list(enumerate(items, 1)), "item")


def _documents(text: str) -> Iterator[Any]:
    decoder = json.JSONDecoder(strict=False)
    end = 0
    try:
        while (gap := _GAP.match(text, end)) and gap.end() < len(text):
            document, end = decoder.raw_decode(text, gap.end())
            yield document
    except RecursionError:
        raise ValueError("this JSON is nested too deeply to be a table") from None
    except json.JSONDecodeError as error:
        raise ValueError(
            f"line {error.lineno}, column {error.colno} is not valid JSON: {error.msg}"
        ) from None


def _read_features(documents: list[dict[str, Any]], request: Request) -> Table:
    features = [item for document in documents for item in _members(document, "features")]
    rows = []
    for number, feature in enumerate(features, 1):
        if not isinstance(feature, dict):
            raise ValueError(f"feature {number} is not an object")
        properties = feature.get("properties")
        shared = dict(properties) if isinstance(properties, dict) else {}
        if "id" in feature:
            shared.setdefault("id", feature["id"])
        for position in _positions(feature.get("geometry", feature), number) or [[]]:
            axes = dict.fromkeys(_AXES[:2]) | dict(zip(_AXES, position, strict=False))
            rows.append((number, axes | shared))
    table = _table(rows, "feature")

    # RFC 7946 allows longitude and latitude only, but GIS programs still write other systems.
    crs = documents[0].get("crs")
    geographic = True
    if isinstance(crs, dict) and isinstance(crs.get("properties"), dict):
        from fermat_jax._files.crs import parse_crs

        system = parse_crs(str(crs["properties"].get("name", "EPSG:4326")))
        geographic = system.is_geographic
        if not geographic:
            request.note(f"The file declares planar coordinates: {system.name}.")
    if _AXES[2] in table.names and not request.columns:
        request.note(f"Heights are not used. To use them: --planar --columns {','.join(_AXES)}")
    return replace(table, coordinates=(0, 1), geographic=geographic)


def _members(document: dict[str, Any], key: str) -> list[Any]:
    members = document.get(key, [document])
    if not isinstance(members, list):
        raise ValueError(f'"{key}" is not a list')
    return members


def _positions(geometry: Any, feature: int) -> list[list[Any]]:
    if geometry is None:
        return []
    kind = str(geometry.get("type")) if isinstance(geometry, dict) else "not an object"
    if kind.lower() == "geometrycollection" and "geometries" in geometry:
        return [p for part in _members(geometry, "geometries") for p in _positions(part, feature)]
    if kind.lower() not in ("point", "multipoint"):
        raise ValueError(
            f"feature {feature}: its geometry is {kind}, and only points can be foci. "
            "Export the centroids or the vertices instead"
        )
    coordinates = geometry.get("coordinates") or []
    positions = [coordinates] if kind.lower() == "point" else coordinates
    if not isinstance(positions, list) or not all(isinstance(p, list) for p in positions):
        raise ValueError(f"feature {feature}: its coordinates are not a list of numbers")
    return positions


def _table(rows: list[tuple[int, dict[str, Any]]], place: str) -> Table:
    if not any(row for _, row in rows):
        raise ValueError(f"the file has no {place}s with anything in them")
    names = list(dict.fromkeys(name for _, row in rows for name in row))
    columns = [
        pl.Series(str(i), [_text(row.get(name)) for _, row in rows], pl.String)
        for i, name in enumerate(names)
    ]
    places = pl.Series(PLACE, [number for number, _ in rows], pl.UInt32)
    return Table(pl.DataFrame([places, *columns]).lazy(), names, place)


def _text(value: Any) -> str | None:
    if value is None or isinstance(value, str):
        return value
    return unmistakable(value) if isinstance(value, float) else json.dumps(value)
