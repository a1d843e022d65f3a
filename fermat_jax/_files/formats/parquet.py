"""Parquet, and GeoParquet."""

import io
import json
from dataclasses import replace
from pathlib import Path

import polars as pl

from fermat_jax._files.guessing import by_name
from fermat_jax._files.locations import with_system
from fermat_jax._files.request import Request
from fermat_jax._files.table import Table, by_position


def read_parquet(source: Path | bytes, request: Request) -> Table:
    # polars would read a path as a pattern or a URL when it fetches the metadata.
    with source.open("rb") if isinstance(source, Path) else io.BytesIO(source) as file:
        metadata = pl.read_parquet_metadata(file)
    frame = pl.scan_parquet(source, glob=False, hive_partitioning=False)
    schema = frame.collect_schema()
    if wrapped := [name for name, dtype in schema.items() if hasattr(dtype, "ext_storage")]:
        frame = frame.with_columns(pl.col(name).ext.storage() for name in wrapped)
    table = Table(by_position(frame), schema.names(), "row")
    for i, name in enumerate(schema):
        if isinstance(dtype := table.dtypes[str(i)], pl.Struct):
            fields = {f"{name}.{it.name}": pl.col(str(i)).struct[it.name] for it in dtype.fields}
            table = table.extended(table.frame, {**fields})
    if "geo" not in metadata:
        return table
    try:
        geo = json.loads(metadata["geo"])
        systems = {
            table.names.index(name): _system(facts)
            for name, facts in geo["columns"].items()
            if name in schema
        }
        primary = geo["primary_column"]
        encoding = geo["columns"][primary]["encoding"].lower()
    except (ValueError, KeyError, TypeError, AttributeError):
        raise ValueError("its GeoParquet metadata is malformed") from None
    table = replace(
        table, systems={i: it for i, it in systems.items() if table.dtypes[str(i)] == pl.Binary}
    )
    if primary not in schema or request.columns or _has_named_coordinates(table, len(schema)):
        return table
    column = table.names.index(primary)
    if encoding == "wkb":
        return replace(table, geometry=column)
    if encoding != "point":
        raise ValueError(f"its geometry is a GeoArrow {encoding}. Save it with the encoding WKB")
    table = replace(
        table, coordinates=tuple(table.names.index(f"{primary}.{axis}") for axis in "xy")
    )
    if not systems[column]:
        return table
    from fermat_jax._files.crs import declared_crs

    return with_system(table, declared_crs(systems[column]), request)


def _system(facts: dict[str, object]) -> str:
    """No entry means longitude and latitude. A null means that the system is unknown."""
    crs = facts.get("crs", "OGC:CRS84")
    return "" if crs is None else crs if isinstance(crs, str) else json.dumps(crs)


def _has_named_coordinates(table: Table, width: int) -> bool:
    """Whether plain columns such as lon and lat make the geometry, and shapely, unnecessary."""
    try:
        return bool(by_name(table, list(range(width)), Request(lambda _: None)))
    except ValueError:
        return False
