"""JSON: lists of rows, the layouts that pandas writes, and the envelopes of web services."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace

from fermat_jax._files.formats.geojson import is_feature, read_features
from fermat_jax._files.formats.parts import only_part
from fermat_jax._files.formats.records import Json, table_of_objects
from fermat_jax._files.names import axis_of
from fermat_jax._files.request import Request
from fermat_jax._files.spelling import location_kind
from fermat_jax._files.table import Table, check_width, numbered

# What may stand before, between and after documents: blanks, comment lines and code fences.
_GAP = re.compile(r"(?:[\s\x1e]|(?://|```).*)*+")
_OPENING = re.compile(_GAP.pattern + r'(?:\{\s*["\'}/]|\[\s*[\[\]{]|\[[^\]\n]*,)')
_DEEPEST = 4


def is_json(text: bytes) -> bool:
    return _OPENING.match(text[:4096].decode(errors="ignore")) is not None


def read_json(text: bytes, request: Request) -> Table:
    try:
        items = list(_documents(text.decode()))
        return _table(items[0] if len(items) == 1 else items, request)
    except RecursionError:
        raise ValueError("this JSON is nested too deeply to be a table") from None


def _documents(text: str) -> Iterator[Json]:
    decoder = json.JSONDecoder(strict=False)
    end = 0
    try:
        while (gap := _GAP.match(text, end)) and gap.end() < len(text):
            document, end = decoder.raw_decode(text, gap.end())
            yield document
    except json.JSONDecodeError as error:
        raise ValueError(
            f"line {error.lineno}, column {error.colno} is not valid JSON: {error.msg}"
        ) from None


def _table(document: Json, request: Request) -> Table:
    if isinstance(document, dict) and not _is_collection(document):
        return _table_in(document, request)
    items = document if isinstance(document, list) else [document]
    if all(isinstance(item, list) for item in items):
        return _of_lists(items, None)
    if not all(isinstance(item, dict) for item in items):
        raise ValueError("this JSON is neither GeoJSON nor a list of rows")
    if _is_collection(items[0]):
        return read_features(items, request)
    return table_of_objects(enumerate(items, 1), "item")


def _is_collection(document: dict[str, Json]) -> bool:
    if document.get("type") == "Topology":
        raise ValueError("this is TopoJSON, which cannot be read. Save it as GeoJSON")
    features = document.get("features")
    listed = isinstance(features, list) and (not features or is_feature(features[0]))
    return listed or document.get("type") == "FeatureCollection" or is_feature(document)


def _of_lists(rows: list[list[Json]], names: list[str] | None) -> Table:
    width = len(names) if names else max(map(len, rows), default=0)
    check_width(width)
    for number, row in enumerate(rows, 1):
        if len(row) not in (0, width):
            raise ValueError(f"item {number} has {len(row)} values, and others have {width}")
    keys = numbered(width)
    objects = (dict(zip(keys, row, strict=False)) for row in rows)
    table = table_of_objects(enumerate(objects, 1), "item")
    if not names:
        return replace(table, has_header=False)
    parts = (name.partition(".") for name in table.names)
    return replace(table, names=[names[int(key) - 1] + dot + rest for key, dot, rest in parts])


def _table_in(document: dict[str, Json], request: Request) -> Table:
    """The table that one object holds, or else the object as the only row."""
    values = list(document.values())
    columns, rows = document.get("columns"), document.get("data")
    if isinstance(columns, list) and _is_list_of(rows, list):  # pandas' "split"
        names = list(map(str, columns))
        return _of_lists(
            document["data"], None if names == [*map(str, range(len(names)))] else names
        )

    lists = dict(_lists_in(document, "", _DEEPEST))
    located = {key: rows for key, rows in lists.items() if _has_location(rows)}
    if len(values) > 1 and sum(bool(axis_of(key)) for key in document) > 1:
        lists = located = {} if isinstance(values[0], dict | list) else located
    if "schema.fields" in lists:  # pandas' "table"
        del lists["schema.fields"]
    if lists:
        key = only_part(list(lists if request.sheet else located or lists), request, "list")
        request.note(f"Read the list {key}.")
        return _table(lists[key], replace(request, sheet=None))

    if values and all(isinstance(value, list) for value in values):
        if len(set(map(len, values))) > 1:
            raise ValueError("the lists in this JSON have different lengths, so are no table")
        if not any(map(axis_of, document)) and len(values) > 3 >= len(values[0]):
            return _of_lists([[key, *value] for key, value in document.items()], None)
        return _of_lists(list(map(list, zip(*values, strict=True))), list(document))
    if values and all(isinstance(value, dict) for value in values):
        index = list(dict.fromkeys(key for value in values for key in value))
        if sum(bool(axis_of(key)) for key in document) > 1 or all(map(str.isdecimal, index)):
            records = [{name: cells.get(key) for name, cells in document.items()} for key in index]
            return table_of_objects(enumerate(records, 1), "item")  # pandas' default
        records = [value | {"key": value.get("key", key)} for key, value in document.items()]
        return table_of_objects(enumerate(records, 1), "item")
    return table_of_objects([(1, document)], "item")


def _is_list_of(value: Json, kind: type) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(it, kind) for it in value)


def _lists_in(document: dict[str, Json], prefix: str, depth: int) -> Iterator[tuple[str, Json]]:
    """Each list of rows and each collection of features within an envelope, by its path."""
    for key, value in document.items():
        is_collection = isinstance(value, dict) and value.get("type") == "FeatureCollection"
        if is_collection or _is_list_of(value, dict) or _is_list_of(value, list):
            yield prefix + key, value
        elif isinstance(value, dict) and depth:
            yield from _lists_in(value, f"{prefix}{key}.", depth - 1)


def _has_location(rows: Json) -> bool:
    """Whether the first of these rows has a key or a value that is part of a location."""
    if isinstance(rows, dict) or is_feature(rows[0]):
        return True
    if isinstance(rows[0], list):
        return location_kind(json.dumps(rows[0])) is not None
    if not rows[0]:
        return False
    first = table_of_objects([(1, rows[0])], "item")
    return any(map(axis_of, first.names)) or any(map(location_kind, first.row(1)))
