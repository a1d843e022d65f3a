"""Results as bytes. Every format gives back the very float64 that went in."""

import io
import json
import math
import re
from typing import Any

import polars as pl

from fermat_jax._extras import require

_FORMULA = r"^\s*[=+\-@]|^[\t\r]"
_SIGNED_NUMBER = r"^[+-][0-9]+(?:\.[0-9]+)?$"
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_575, 16_384


def to_json(document: list[Any] | dict[str, Any]) -> bytes:
    """Strict JSON, in which infinity and NaN are null. A list has one item on each line."""

    def dump(item: Any) -> str:
        try:
            return json.dumps(item, ensure_ascii=False, allow_nan=False)
        except ValueError:
            return dump(_finite(item))

    text = "[\n" + ",\n".join(map(dump, document)) + "\n]" if isinstance(document, list) else None
    return f"{text or dump(document)}\n".encode(errors="backslashreplace")


def to_geojson(features: list[dict[str, Any]], crs: str | None) -> bytes:
    """Coordinates that are not degrees get the member "crs", which GIS programs honour."""
    document: dict[str, Any] = {"type": "FeatureCollection"}
    if crs not in (None, "EPSG:4326"):
        name = re.sub(r"^(\w+):(\w+)$", r"urn:ogc:def:crs:\1::\2", crs or "")
        document["crs"] = {"type": "name", "properties": {"name": name}}
    return to_json(document | {"features": features})


def _finite(item: Any) -> Any:
    if isinstance(item, dict):
        return {key: _finite(value) for key, value in item.items()}
    if isinstance(item, list):
        return [_finite(value) for value in item]
    return None if isinstance(item, float) and not math.isfinite(item) else item


def to_delimited(frame: pl.DataFrame, delimiter: str) -> bytes:
    """CSV or TSV. An apostrophe goes before text that a spreadsheet would run as a formula."""
    names = pl.DataFrame({"name": frame.columns}).select(_defused(pl.col("name"))).to_series()
    safe = frame.select(
        (_defused(pl.nth(i)) if dtype == pl.String else pl.nth(i)).alias(name)
        for i, (name, dtype) in enumerate(zip(names, frame.dtypes, strict=True))
    )
    return safe.write_csv(separator=delimiter).encode()


def _defused(text: pl.Expr) -> pl.Expr:
    is_formula = text.str.contains(_FORMULA) & ~text.str.contains(_SIGNED_NUMBER)
    return pl.when(is_formula).then("'" + text).otherwise(text)


def to_parquet(frame: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    frame.write_parquet(buffer)
    return buffer.getvalue()


class _AllDigits(float):
    """XlsxWriter formats numbers to 16 digits, and a float64 may need 17."""

    def __format__(self, specification: str) -> str:
        return repr(float(self))


def to_workbook(frame: pl.DataFrame) -> bytes:
    xlsxwriter = require("xlsxwriter", "excel", "Writing a spreadsheet")
    if frame.height > _SHEET_ROWS or frame.width > _SHEET_COLUMNS:
        raise ValueError(
            f"{frame.height:,} rows of {frame.width:,} columns do not fit on a sheet. "
            "Write CSV or Parquet instead"
        )
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        sheet = book.add_worksheet("fermat")
        for row, cells in enumerate([frame.columns, *frame.iter_rows()]):
            for column, cell in enumerate(cells):
                if isinstance(cell, bool):
                    sheet.write_boolean(row, column, cell)
                elif isinstance(cell, int | float) and math.isfinite(cell):
                    sheet.write_number(row, column, _AllDigits(cell))
                elif cell is not None:
                    sheet.write_string(row, column, str(cell))
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, frame.width - 1, 16)
    return buffer.getvalue()
