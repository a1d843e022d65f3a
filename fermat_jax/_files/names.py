"""The usual names of coordinate columns, and the values that degrees can take."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import lru_cache

WEIGHTS = {"w", "weight", "weights", "wt", "mass", "demand", "count", "pop", "population"}
DEGREE_LIMITS = {"longitude": 360, "latitude": 90}  # Longitudes may run from 0 to 360.
_AXES = {
    "longitude": "longitude lon long lng longitud longitudine langengrad долгота 经度 経度",
    "latitude": "latitude lat latitud latitudine breitengrad широта 纬度 緯度",
    "x": "x xcoord xcoordinate xpos easting eastings east rechtswert",
    "y": "y ycoord ycoordinate ypos northing northings north hochwert",
    "z": "z zcoord zcoordinate zpos",
}
_AXIS_OF_WORD = {word: axis for axis, words in _AXES.items() for word in words.split()}
_WORD = re.compile(r"[^\W\d_]+|\d+")
_JOINT = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z]|[XYZ]$|E\d$)")
_GLUED = re.compile("(.*?)(latitude|longitude|long|lat|lon|lng)(.*)")
SIDES = {"north": "n", "south": "s", "east": "e", "west": "w"} | {key: key for key in "nsew"}


def words_of(name: str) -> list[str]:
    """The words of `name` in lower case, without accents: "storeLat (°N)" is store, lat, n."""
    letters = unicodedata.normalize("NFKD", _JOINT.sub(" ", name[:200]))
    if not letters.isascii():
        letters = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return _WORD.findall(letters.casefold())


@lru_cache(maxsize=1 << 16)
def plain(name: str) -> str:
    """`name` without the differences that nobody means: case, accents, spaces, punctuation."""
    return "".join(words_of(name)) or name.strip()


@lru_cache(maxsize=1 << 16)
def axis_of(name: str) -> tuple[str, str] | None:
    """The axis that `name` stands for, and the rest of the name, less any unit.

    >>> axis_of("Pickup_Lat (°N)")
    ('latitude', 'pickup')
    """
    words = words_of(re.sub(r"(?<=.)[\[(].*[\])]\s*$", "", name))
    if "".join(words) in _AXIS_OF_WORD:
        return _AXIS_OF_WORD["".join(words)], ""
    # Longitude and latitude come first, so that "lon_east" is never taken for planar.
    for axis in _AXES:
        for word in words:
            if _AXIS_OF_WORD.get(word) == axis:
                return axis, "".join(w for w in words if w not in _AXIS_OF_WORD)
    return None


def _without_side(name: str) -> tuple[str, str] | None:
    """As `axis_of`, for names such as lat_N and lon_W."""
    return axis_of(" ".join(word for word in words_of(name) if word not in SIDES))


def _glued(name: str) -> tuple[str, str] | None:
    """As `axis_of`, for names such as INTPTLAT. It also finds "salon", so it needs a partner."""
    found = _GLUED.fullmatch(plain(name))
    if found is None or (found[1] and len(found[3]) > 3):
        return None
    return _AXIS_OF_WORD[found[2]], found[1] + found[3]


def families(names: Iterable[tuple[int, str]]) -> Iterator[dict[str, dict[str, list[int]]]]:
    """Columns by the rest of their name and then by axis, under ever looser readings of names."""
    named = [(i, name) for i, name in names if not name.isdecimal()]
    for reading in (axis_of, _without_side, _glued):
        found: dict[str, dict[str, list[int]]] = {}
        for i, name in named:
            if axis := reading(name):
                found.setdefault(axis[1], {}).setdefault(axis[0], []).append(i)
        yield found


def axes_of(names: list[str]) -> list[str | None]:
    """The axis of each of the names of one set of coordinates."""
    glued = [_glued(name) for name in names] if len(names) == 2 else []
    partners = len({axis[1] if axis else None for axis in glued}) == 1
    found = [axis_of(name) for name in names]
    if partners and all(glued) and glued[0] != glued[1] and not all(found):
        found = glued
    return [axis[0] if axis else None for axis in found]


def order_in_name(name: str) -> tuple[str, str] | None:
    """The axes of a column that holds both, if it is called something like lat_lon or LngLat."""
    found = re.search(
        "(lat(?:itude)?)(?:and)?(?:lon|lng)|(?:longitude|long?|lng)(?:and)?lat", plain(name)
    )
    if found is None:
        return None
    return ("latitude", "longitude") if found[1] else ("longitude", "latitude")
