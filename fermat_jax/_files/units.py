"""The units and hemispheres that the headings of coordinates state."""

import re
from collections.abc import Callable

import numpy as np

from fermat_jax._files.names import SIDES, plain, words_of

_OPPOSITES = {"longitude": ("w", "e"), "latitude": ("s", "n")}  # The negative one comes first.
_UNREAD = re.compile("gons?|gradians?|arc(sec|min).*|semicircles?|d+mm(ss)?|dms|ddm|mas")
_LENGTHS = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), "m"),
    **dict.fromkeys(("ft", "feet", "foot"), "ft"),
    **dict.fromkeys(("mi", "mile", "miles"), "mi"),
    **{unit: unit for unit in ("km", "cm", "mm")},
}


def check_angle_unit(heading: str) -> None:
    """Refuse a column of plain numbers in a unit that `to_degrees` does not convert."""
    for unit in filter(_UNREAD.fullmatch, words_of(heading)):
        raise ValueError(
            f"column {heading} is in {unit}, which cannot be read. Convert it to degrees"
        )


def check_length_units(headings: list[str]) -> None:
    endings = (words_of(heading)[1:][-1:] for heading in headings)
    if len({_LENGTHS[word] for ending in endings for word in ending if word in _LENGTHS}) > 1:
        raise ValueError(
            f"columns {', '.join(headings)} have different units. "
            "Convert them to one, or pass --planar to use the numbers as they are"
        )


def to_degrees(
    places: np.ndarray, headings: list[str], columns: tuple[int, ...], note: Callable[[str], None]
) -> None:
    """Make signed degrees of `places` (n, 2), the `columns` of a table with these `headings`."""
    for axis, column, other, values in zip(
        _OPPOSITES, columns, columns[::-1], places.T, strict=True
    ):
        heading = headings[column]
        if {"rad", "radian", "radians"} & {*words_of(heading)}:
            with np.errstate(over="ignore"):
                np.degrees(values, out=values)
            note(f"Converted column {heading} from radians.")
        power = re.search("e([5-7])$", plain(heading).replace("microdegrees", "e6"))
        if power and (np.abs(values) > 360).any():
            values /= 10 ** int(power[1])
            note(f"Divided column {heading} by 1e{power[1]}.")
        if _counts_backwards(heading, headings[other], headings, axis) and (values > 0).any():
            side = "west" if axis == "longitude" else "south"
            if (values < 0).any():
                raise ValueError(
                    f"column {heading} counts {side}ward, but has both signs. Say which is meant: "
                    f"make the {side} negative, and take the hemisphere out of the heading"
                )
            np.negative(values, out=values)
            note(f"Column {heading} counts {side}ward, so its numbers were made negative.")


def _counts_backwards(heading: str, partner: str, headings: list[str], axis: str) -> bool:
    """Whether a heading says west or south, and means the sign by it."""

    def sides(text: str) -> set[str | None]:
        return set(map(SIDES.get, words_of(text)))

    negative, positive = _OPPOSITES[axis]
    # Not s_lat beside s_lon, nor "E/W", nor "west negative", nor one edge of a bounding box.
    if negative not in sides(heading) - sides(partner) or positive in sides(heading):
        return False
    if re.search(r"(?i)neg|minus|[(\[ ,]- ?[ws]", heading):
        return False
    rest = {*words_of(heading)} - {*SIDES}
    return not any(positive in sides(other) and rest <= {*words_of(other)} for other in headings)
