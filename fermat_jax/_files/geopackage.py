"""Results as a GeoPackage, by GDAL through pyogrio."""

import io
import json
import sqlite3
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

from fermat_jax._extras import require

LAYER = "fermat"
_BOUNDS = ("value", "area")


def check_replaceable(path: Path) -> None:
    """A GeoPackage often holds a whole project, which a result must not wipe out."""
    for module in ("pyogrio", "shapely"):
        require(module, "gis", "Writing a GeoPackage")
    if not path.is_file():
        return
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            layers = {name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")}
    except sqlite3.Error:
        return
    if others := sorted(layers - {LAYER}):
        raise ValueError(f"{path} has other layers, such as {others[0]}, which would be lost")


def to_geopackage(features: list[dict[str, Any]], crs: str | None) -> bytes:
    """GeoJSON `features` as one layer. Bounds take two fields each, and other lists are JSON."""
    import numpy as np
    import shapely
    from pyogrio import raw

    shapes = [it["geometry"] and shapely.geometry.shape(it["geometry"]) for it in features]
    rows = [_fields(feature["properties"]) for feature in features]
    names = list(dict.fromkeys(name for row in rows for name in row))
    columns, gaps = [], []
    for name in names:
        cells = [row.get(name) for row in rows]
        example = next((cell for cell in cells if cell is not None), 0 if name == "focus" else "")
        filled = [example if cell is None else cell for cell in cells]
        columns.append(np.array(filled, object if isinstance(example, str) else None))
        gaps.append(np.array([cell is None for cell in cells]))
    kinds = {shape.geom_type + " Z" * shape.has_z for shape in shapes if shape is not None}
    buffer = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # Of a missing CRS, and of a file with no ending
        raw.write(
            buffer,
            shapely.to_wkb(shapes),
            columns,
            names,
            field_mask=gaps,
            layer=LAYER,
            driver="GPKG",
            geometry_type=min(kinds, default="Point"),  # MultiPolygon comes before Polygon.
            promote_to_multi=len(kinds) > 1,
            crs=crs,
            dataset_options={"VERSION": "1.2"},  # Older programs warn of later versions.
        )
    return buffer.getvalue()


def _fields(properties: dict[str, Any]) -> dict[str, Any]:
    fields = {}
    for key, value in properties.items():
        if key in _BOUNDS:
            fields[f"{key}_lower"], fields[f"{key}_upper"] = value
        else:
            fields[key] = json.dumps(value) if isinstance(value, list) else value
    return fields
