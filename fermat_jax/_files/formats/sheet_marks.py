"""What a sheet of an xlsx file shows and fastexcel does not tell."""

import io
import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

_MARKED = re.compile(rb"""mergeCell | t=["']e["']|hidden=["'][1t]""")


@dataclass(frozen=True)
class Marks:
    """Rows count from 1, and columns from 0 at the first that is not empty."""

    merged: list[tuple[int, int, int]] = field(default_factory=list)
    """The first row, the last row and the column of each cell that spans rows."""
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    """Such as #DIV/0!, by row and column."""
    hidden_rows: list[int] = field(default_factory=list)


def marks_of(workbook: bytes, sheet: str, first_column: int) -> Marks:
    """There are none for a workbook of another kind."""
    marks = Marks()
    xml = _sheet_xml(workbook, sheet)
    if not _MARKED.search(xml):
        return marks
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        tag, place = element.tag.rpartition("}")[2], element.get("r")
        if tag == "c" and element.get("t") == "e" and place:
            row, column = _position(place)
            marks.errors[row, column - first_column] = element.findtext("{*}v", "")
        elif tag == "mergeCell":
            (top, column), *rest = map(_position, element.get("ref", "").split(":"))
            if rest and rest[0][0] > top:
                marks.merged.append((top, rest[0][0], column - first_column))
        elif tag == "row":
            if element.get("hidden") in ("1", "true") and place:
                marks.hidden_rows.append(int(place))
            element.clear()
    return marks


def _sheet_xml(workbook: bytes, sheet: str) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
            sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            attributes = next(each.attrib for each in sheets if each.get("name") == sheet)
            key = next(value for name, value in attributes.items() if name.endswith("}id"))
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
            return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    except (zipfile.BadZipFile, KeyError, StopIteration, RuntimeError):
        return b""


def _position(reference: str) -> tuple[int, int]:
    """B3 is (3, 1)."""
    letters = reference.rstrip("0123456789")
    column = 0
    for letter in letters.upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(reference[len(letters) :]), column - 1
