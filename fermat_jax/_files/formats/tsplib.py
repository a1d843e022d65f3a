"""TSPLIB instances (Reinelt, 1991)."""

import re
from dataclasses import replace

import polars as pl

from fermat_jax._files.formats.header import Layout, Record
from fermat_jax._files.formats.rows import gather
from fermat_jax._files.request import Request
from fermat_jax._files.table import Table

_KEYWORD = re.compile(
    rb"^ *(?:(?:NODE_COORD|DISPLAY_DATA|EDGE_WEIGHT)_SECTION|EDGE_WEIGHT_TYPE *:)",
    re.IGNORECASE | re.MULTILINE,
)


def is_tsplib(text: bytes) -> bool:
    return _KEYWORD.search(text[:8192]) is not None


def read_tsplib(text: bytes, request: Request) -> Table:
    """The nodes, as the columns node, x, y and perhaps z."""
    facts, sections = _parse(text.decode())
    nodes = sections.get("NODE_COORD_SECTION") or sections.get("DISPLAY_DATA_SECTION")
    if not nodes:
        raise ValueError("this TSPLIB file has no coordinates (no NODE_COORD_SECTION)")
    promised = facts.get("DIMENSION", "")
    if promised.isdecimal() and int(promised) != len(nodes):
        raise ValueError(f"DIMENSION promises {promised} nodes, but the file lists {len(nodes)}")

    metric = facts.get("EDGE_WEIGHT_TYPE", "EUC_2D")
    names = ["node", "x", "y", "z"][: 4 if metric.endswith("3D") or len(nodes[0][1]) > 3 else 3]
    frame = gather(nodes, Layout(names, True, nodes[0][0]), "line", request)
    table = Table(frame, names, "line", coordinates=tuple(range(1, len(names))), geographic=False)
    if metric == "GEO":
        request.note("GEO coordinates are latitude and longitude, in degrees and minutes (DDD.MM).")
        written = pl.col("1", "2").cast(pl.Float64, strict=False)
        whole = written.abs().floor() * written.sign()
        frame = frame.with_columns(whole + (written - whole) * 5 / 3)
        names = ["node", "latitude", "longitude"]
        return replace(table, frame=frame, names=names, coordinates=(2, 1), geographic=True)
    if not metric.startswith(("EUC", "CEIL")):
        request.note(f"Distances are Euclidean here, although the file's own are {metric}.")
    return table


def _parse(text: str) -> tuple[dict[str, str], dict[str, list[Record]]]:
    facts: dict[str, str] = {}
    sections: dict[str, list[Record]] = {}
    rows: list[Record] = []
    for number, line in enumerate(text.split("\n"), 1):
        key, colon, value = (part.strip().upper() for part in line.partition(":"))
        if key.endswith("_SECTION") or key == "EOF":
            rows = sections.setdefault(key, [])
        elif colon:
            facts[key] = value
        elif key:
            rows.append((number, line.split()))
    return facts, sections
