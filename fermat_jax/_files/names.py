"""The usual names of coordinate columns, and the values that degrees can take."""

import re
import unicodedata

DEGREE_LIMITS = {"longitude": 360, "latitude": 90}  # Longitudes may run from 0 to 360.
_AXES = {
    "longitude": "longitude lon long lng longitud longitudine langengrad долгота 经度 経度",
    "latitude": "latitude lat latitud latitudine breitengrad широта 纬度 緯度",
    "x": "x xcoord xcoordinate xpos easting eastings east rechtswert",
    "y": "y ycoord ycoordinate ypos northing northings north hochwert",
    "z": "z zcoord zcoordinate zpos",
}
_AXIS_OF_WORD = {word: axis for axis, words in _AXES.items() for word in words.split()}


def _words(name: str) -> list[str]:
    """The words of `name` in lower case, without accents: "storeLat (°N)" is store, lat, n."""
    letters = unicodedata.normalize(
        "NFKD", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|[XYZ]$)", " ", name)
    )
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"[^\W\d_]+|\d+", bare.casefold())


def plain(name: str) -> str:
    """`name` without the differences that nobody means: case, accents, spaces, punctuation."""
    return "".join(_words(name)) or name.strip()


def axis_of(name: str) -> tuple[str, str] | None:
    """The axis that `name` stands for, and the rest of the name, less any unit.

    >>> axis_of("Pickup_Lat (°N)")
    ('latitude', 'pickup')
    """
    words = _words(re.sub(r"(?<=.)[\[(].*[\])]\s*$", "", name))
    if "".join(words) in _AXIS_OF_WORD:
        return _AXIS_OF_WORD["".join(words)], ""
    # Longitude and latitude come first, so that "lon_east" is never taken for planar.
    for axis in _AXES:
        for word in words:
            if _AXIS_OF_WORD.get(word) == axis:
                return axis, "".join(w for w in words if w not in _AXIS_OF_WORD)
    return None


def degree_order(names: list[str]) -> tuple[int, int] | None:
    """The positions of longitude and latitude, if that is what these two names say."""
    axes = [(axis_of(name) or ("", ""))[0] for name in names]
    if sorted(axes) == ["latitude", "longitude"]:
        return axes.index("longitude"), axes.index("latitude")
    return None
