"""KML and GPX, rewritten so that GDAL sees their places and nothing else."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from fermat_jax._files.request import Request
from fermat_jax._files.table import brief
from fermat_jax._terminal import counted

_OPENING = re.compile(
    rb"\s*<(\?xml|!|(\w+:)?(kml|gpx|html|osm|ogr|gdal|vrt|wfs|gml))", re.IGNORECASE
)
_GOOGLE = "http://www.google.com/kml/ext/2.2"
_ROOTS = {
    "kml": f'<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="{_GOOGLE}">',
    "gpx": '<gpx version="1.1" creator="fermat">',
}
# GDAL picks a driver by words anywhere in a file's first kilobytes, so those are all ours.
_PADDING = " " * 65536
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_TUPLE = re.compile(f"{_NUMBER}(?:,{_NUMBER}){{1,2}}")


def is_markup(text: bytes) -> bool:
    return _OPENING.match(text) is not None


def rewritten(text: bytes, request: Request) -> tuple[str, bytes]:
    """The kind of the document, "kml" or "gpx", and its safe copy."""
    if b"<!ENTITY" in text:
        raise ValueError("this XML declares entities, which are not read")
    try:
        root = ElementTree.fromstring(text.decode().lstrip())
    except ElementTree.ParseError as error:
        raise ValueError(f"this is not well-formed XML: {error}") from None
    for element in root.iter():
        space, _, name = element.tag.rpartition("}")
        element.tag = f"gx:{name}" if space[1:] == _GOOGLE else name
        element.attrib = {key: value for key, value in element.items() if "}" not in key}
    if root.tag not in _ROOTS:
        raise ValueError(f"this is XML of the kind {brief(root.tag)}. Only KML and GPX are read")
    try:
        parts = [_placemarks(root, request)] if root.tag == "kml" else _waypoints(root)
        body = "".join(ElementTree.tostring(part, "unicode") for part in parts)
    except RecursionError:
        raise ValueError("this XML is nested too deeply") from None
    return root.tag, f"{_ROOTS[root.tag]}{_PADDING}{body}</{root.tag}>".encode()


def _placemarks(root: Element, request: Request) -> Element:
    """All in one document, each with the name of its folder as a field."""
    document = Element("Document")
    document.extend(root.iter("Schema"))
    parents = {child: parent for parent in root.iter() for child in parent}
    for number, placemark in enumerate(list(root.iter("Placemark")), 1):
        for coordinates in placemark.iter("coordinates"):
            tuples = re.sub(" ?, ?", ",", " ".join((coordinates.text or "").split())).split()
            for each in tuples:
                if not _TUPLE.fullmatch(each):  # GDAL would make some number of it.
                    raise ValueError(f"feature {number}: {brief(each)!r} is no longitude,latitude")
            coordinates.text = " ".join(tuples)
        for style in placemark.findall("styleUrl"):  # It may name another file.
            placemark.remove(style)
        if parents[placemark].tag == "Folder":
            fields = placemark.find("ExtendedData")
            fields = SubElement(placemark, "ExtendedData") if fields is None else fields
            value = SubElement(SubElement(fields, "Data", name="folder"), "value")
            value.text = parents[placemark].findtext("name")
        document.append(placemark)
    links = counted(len(list(root.iter("NetworkLink"))), "network link")
    if document.find("Placemark") is None:
        raise ValueError(f"this KML has no placemarks, and {links}; links are never followed")
    if root.find(".//NetworkLink") is not None:
        request.note(f"Did not follow {links}.")
    return document


def _waypoints(root: Element) -> list[Element]:
    for tag in ("wpt", "rtept", "trkpt"):
        for number, point in enumerate(root.iter(tag), 1):
            for axis in ("lat", "lon"):
                text = point.get(axis, "").strip()
                if not re.fullmatch(_NUMBER, text) or abs(float(text)) > (
                    90 if axis == "lat" else 180
                ):
                    raise ValueError(f"{tag} {number}: its {axis} is {brief(text)!r}")
    return [part for part in root if part.tag in ("wpt", "rte", "trk")]
