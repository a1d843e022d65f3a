"""What a map shows, whether it is drawn as a picture or written as a web page."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np

from fermat_jax._proof.globe.surfaces import SPHERE, Degrees
from fermat_jax.plot import _palette as palette

Place = Annotated[np.ndarray, "2"]

GROUP_COLOURS = (palette.BLUE, palette.ORANGE, palette.GREEN, palette.PURPLE, "#56b4e9", "#8c6d31")


class MapMark(NamedTuple):
    """A result at one spot."""

    place: Place
    kind: str
    """Its entry in the legend, such as "Centre"."""
    text: str = ""
    """What a web page says about it, line by line."""
    shape: Literal["cross", "ring", "square"] = "cross"
    group: int | None = None
    """It takes the colour of this group's places."""
    number: int | None = None
    """A picture writes this on it, if the marks are few."""


class MapLine(NamedTuple):
    """A path, or the counter-clockwise outline of a zone. Its vertices are close together."""

    places: Degrees
    kind: str
    text: str = ""
    is_zone: bool = False


@dataclass(frozen=True)
class MapContent:
    """All in longitude and latitude. Every word in it is shown as plain text."""

    places: Degrees
    weights: Annotated[np.ndarray, "n"] | None = None
    names: Sequence[str] | np.ndarray | None = None
    groups: Annotated[np.ndarray, "n"] | None = None
    """A number for each place, which chooses its colour."""
    marks: Sequence[MapMark] = ()
    lines: Sequence[MapLine] = ()
    title: str | None = None

    @property
    def shares(self) -> Annotated[np.ndarray, "n"]:
        """Each weight over the largest."""
        if self.weights is None:
            return np.ones(len(self.places))
        return self.weights / max(self.weights.max(), np.finfo(float).tiny)

    @property
    def everything(self) -> Degrees:
        """All that has to be in view."""
        marks = np.reshape([mark.place for mark in self.marks], (-1, 2))
        return np.vstack([self.places[self.shares > 0], marks, *(it.places for it in self.lines)])

    def place_colours(self, rows: np.ndarray) -> list[str] | None:
        """Those of their groups, if the places have any."""
        return None if self.groups is None else [*map(group_colour, self.groups[rows].tolist())]

    def line_colours(self) -> list[str]:
        """Zones of one kind have one colour."""
        kinds = list(dict.fromkeys(line.kind for line in self.lines if line.is_zone))
        return [
            palette.CURVE_COLOURS[kinds.index(line.kind) % len(palette.CURVE_COLOURS)]
            if line.is_zone
            else palette.VERMILION
            for line in self.lines
        ]


def group_colour(group: int) -> str:
    return GROUP_COLOURS[group % len(GROUP_COLOURS)]


def mark_colour(mark: MapMark) -> str:
    return palette.VERMILION if mark.group is None else group_colour(mark.group)


def central_meridian(places: Degrees) -> float:
    """Opposite the widest gap in longitude; or Greenwich, if the places go all the way round."""
    longitudes = np.sort(places[:, 0] % 360)
    gaps = np.diff(longitudes, append=longitudes[0] + 360)
    return float((longitudes[gaps.argmax()] + gaps.max() / 2) % 360 - 180) * bool(gaps.max() > 60)


def middle_and_reach(places: Degrees) -> tuple[Place, float]:
    """The middle of the places, and the angle in degrees to the farthest."""
    vectors = SPHERE.unit_vectors(places)
    middle = SPHERE.places((vectors.min(0) + vectors.max(0))[None] / 2)
    chord = np.linalg.norm(vectors - SPHERE.unit_vectors(middle), axis=1).max()
    return middle[0], float(np.degrees(2 * np.arcsin(min(chord / 2, 1))))
