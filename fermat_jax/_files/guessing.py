"""Finding the coordinates when nobody has named them. A doubt becomes a question."""

import re

from fermat_jax._files.angles import hemisphere_axis
from fermat_jax._files.names import WEIGHTS, axis_of, families, plain, words_of
from fermat_jax._files.request import Request
from fermat_jax._files.spelling import axis_of_angle, is_angle, is_missing, is_number
from fermat_jax._files.table import Table, as_argument, brief, listing

_IDENTIFIERS = {"id", "index", "no", "nr", "number", "row", "fid", "objectid", "node", "group"}
_PLAINEST = ("", "dd", "decimal", "deg", "degrees", "d")  # As the rest of a name, best first
_LOCATIONS = re.compile(
    "geom(etry)?|geo|geog(raphy)?|shape|wk[tb]|geojson|coord(inate)?s?|koordinaten|latlo?ng?"
    "|lo?ng?lat|location|position|gps|geohash|h3|mgrs|utm|pluscode|gridref|what3words"
    "|address|adresse|street|postcode|postal|zip|zipcode|plz|city|town"
)
# Map links, plus codes, MGRS and British grid references, and anything with a pair of degrees.
_LOCATION_CELL = re.compile(
    r"\d\.\d{3,}\D{1,12}\d{1,3}\.\d{3}|^[2-9C-X]{4,8}\+[2-9C-X]{2}"
    r"|^(\d{1,2}[C-X] ?)?[A-Z]{2} ?\d{3,5} ?\d{3,5}$"
)


def inventory(table: Table) -> str:
    if table.has_header:
        return f"The columns are {listing(table.names)}"
    return f"There is no header, so the columns go by position, from 1 to {len(table.names)}"


def question(table: Table, cause: str) -> ValueError:
    return ValueError(f"{cause}. Name the coordinates with --columns. {inventory(table)}")


def by_name(table: Table, free: list[int], request: Request) -> tuple[int, ...]:
    """Columns such as lon and lat, or store_x and store_y. Bare names beat longer ones."""

    def spelled(choice: list[list[int]]) -> str:
        return brief(as_argument(*(table.names[i] for axis in choice for i in axis)), 100)

    for found in families((i, table.names[i]) for i in free):
        degrees = _complete(table, found, ("longitude", "latitude"))
        planar = _complete(table, found, ("x", "y") if request.geographic else ("x", "y", "z"))
        first, second = (planar, degrees) if request.geographic is False else (degrees, planar)
        choices, others = (first, second) if first else (second, [])
        if not choices:
            continue
        if len(choices) > 1 or any(len(axis) > 1 for axis in choices[0]):
            rivals = " and ".join(map(spelled, choices[:5]))
            raise question(table, f"several columns could be the coordinates: {rivals}")
        if others:
            request.note(f"The table also has other coordinates: --columns {spelled(others[0])}")
        return tuple(axis[0] for axis in choices[0])
    return ()


def _complete(
    table: Table, found: dict[str, dict[str, list[int]]], axes: tuple[str, ...]
) -> list[list[list[int]]]:
    """The families that have the first two of these axes, or the one with the plainest name."""
    complete = {
        rest: [family[axis] for axis in axes if axis in family]
        for rest, family in found.items()
        if axes[0] in family and axes[1] in family
    }
    for rest in _PLAINEST if axes[0] == "longitude" else [""]:
        if rest in complete:
            return [complete[rest]]
    return [choice for choice in complete.values() if not hemisphere_axis(table, choice[0][0])]


def by_content(table: Table, free: list[int]) -> tuple[int, ...]:
    """Two columns of angles, or all the columns of numbers, unless they may be something else."""
    numeric = [i for i in free if _holds_numbers(table, i)]
    others = sorted({*free} - {*numeric})
    angles = [i for i in others if table.mostly(i, is_angle)]
    if len(angles) == 2 and all(table.mostly(i, axis_of_angle) for i in angles):
        return tuple(angles)
    names = [table.names[i] for i in numeric]
    series = len({re.sub(r"\d.*", "", plain(name)) for name in names}) == 1  # b1, b2, b3
    like_axes = series or all(len(name) == 1 or axis_of(name) for name in names)
    for i in others:
        named = _LOCATIONS.fullmatch(plain(table.names[i])) or any(
            map(_LOCATIONS.fullmatch, words_of(table.names[i]))
        )
        if i in angles or table.mostly(i, _LOCATION_CELL.search) or (named and not like_axes):
            cause = f"column {brief(table.names[i])} looks like a location, but cannot be read"
            raise question(table, cause)
    if not numeric:
        raise question(table, "no column holds numbers")
    if not table.has_header:
        _check_alike(table, numeric)
        return tuple(numeric)

    is_index = plain(names[0]) in _IDENTIFIERS or names[0] == "1"
    if is_index and len(numeric) > 2 and _counts_rows(table.sample(numeric[0])):
        numeric, names = numeric[1:], names[1:]
        series = len({re.sub(r"\d.*", "", plain(name)) for name in names}) == 1
    plainly = set(map(plain, names))
    codes = {"zip", "zipcode", "postcode", "plz"}
    if not (WEIGHTS | _IDENTIFIERS | codes) & plainly and (
        len(names) == 2 or (series and (len(names) > 2 or len(free) == 1))
    ):
        return tuple(numeric)
    raise question(table, "no columns have the usual names, such as x and y or lon and lat")


def _check_alike(table: Table, numeric: list[int]) -> None:
    """Without a header, more than two columns must look like coordinates of one space."""
    if len(numeric) <= 2:
        return
    first, *rest = columns = [table.sample(i) for i in numeric]
    if len(first) > 2 and (_counts_rows(first) or _are_codes(first, rest)):
        raise question(table, f"column {numeric[0] + 1} may be a row number or a coordinate")
    if numeric[-1] - numeric[0] >= len(numeric):
        raise question(table, "the columns of numbers lie apart, so they may not belong together")
    degrees = re.compile(r"-?(1[0-7]\d|\d?\d)\.\d{2,}")
    like_degrees = [i for i, cells in enumerate(columns) if all(map(degrees.fullmatch, cells))]
    if len(like_degrees) != 2:
        return
    rest = [cells for i, cells in enumerate(columns) if i not in like_degrees]
    large = re.compile(r"([2-9]\d\d|\d{4,})(\.\d)?")
    if any(large.fullmatch(cell) for cells in rest for cell in cells):
        a, b = (numeric[i] + 1 for i in like_degrees)
        raise question(table, f"columns {a} and {b} look like degrees, and the others do not")


def _holds_numbers(table: Table, column: int) -> bool:
    if (dtype := table.dtypes[str(column)]).is_numeric() or str(dtype) != "String":
        return dtype.is_numeric()
    cells = table.sample(column)
    return bool(cells) and (table.mostly(column, is_number) or all(map(is_missing, cells)))


def _counts_rows(cells: list[str]) -> bool:
    return cells in ([str(i + start) for i in range(len(cells))] for start in (0, 1))


def _are_codes(cells: list[str], others: list[list[str]]) -> bool:
    """Whether these are rising whole numbers, beside columns that all have fractions."""
    if not all(cell.isdecimal() and len(cell) < 20 for cell in cells):
        return False
    codes = list(map(int, cells))
    return codes == sorted(set(codes)) and all("." in "".join(column) for column in others)
