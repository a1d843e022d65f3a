"""A projection that suits some places, and its meridians and parallels."""

from typing import TYPE_CHECKING, Annotated

import numpy as np
from pyproj import Proj

from fermat_jax._proof.globe.surfaces import Degrees
from fermat_jax.plot._canvas import matplotlib
from fermat_jax.plot._map_content import central_meridian, middle_and_reach

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Drawn = Annotated[np.ndarray, "n 2"]
"""Coordinates on the map of a sphere of radius 1."""

_WIDEST_REGION = 60  # Degrees from the middle. Anything wider is shown on the whole world.
_LINE_COLOUR, _TEXT_COLOUR = "#c8c8c8", "#666666"


class Graticule:
    """Both projections keep areas: Equal Earth for the world, and Lambert's for a region."""

    def __init__(self, places: Degrees) -> None:
        self.middle, reach = middle_and_reach(places)
        self.is_world = reach > _WIDEST_REGION
        if self.is_world:
            self.middle = np.array([30 * round(central_meridian(places) / 30), 0.0])
        kind = "eqearth" if self.is_world else "laea"
        self._proj = Proj(proj=kind, lon_0=self.middle[0], lat_0=self.middle[1], R=1)
        drawn = self.project(self._outline() if self.is_world else places)
        half = np.ptp(drawn, axis=0) / 2
        half = 1.01 * half if self.is_world else 1.15 * np.maximum(half, max(half.max() / 2, 1e-5))
        self.frame = (drawn.min(0) + drawn.max(0)) / 2 + np.array([-half, half])

    def project(self, places: Degrees) -> Drawn:
        # One more row, since pyproj takes an array of one element for a scalar.
        return np.stack(self._proj(*np.vstack([places, self.middle]).T), 1)[:-1]

    def path(self, places: Degrees) -> Drawn:
        """A line through the places, broken by NaN where it leaves one edge for the other."""
        drawn = self.project(places)
        drawn[~np.isfinite(drawn)] = np.nan
        jumps = np.flatnonzero(np.hypot(*np.diff(drawn, axis=0).T) > 1)
        return np.insert(drawn, jumps + 1, np.nan, axis=0)

    def draw(self, ax: "Axes") -> None:
        ax.set(xlim=self.frame[:, 0], ylim=self.frame[:, 1], xticks=[], yticks=[], aspect="equal")
        ax.set_frame_on(not self.is_world)
        if self.is_world:
            ax.plot(*self.project(self._outline()).T, color=_TEXT_COLOUR, linewidth=0.7, zorder=0.6)
        (west, south), (east, north) = self._extent()
        for longitude in _round_values(west, east):
            places = np.linspace((longitude, south), (longitude, north), 400)
            wanted = not self.is_world or bool((longitude - self.middle[0]) % 90 == 0)
            self._line(ax, places, degrees_text((longitude + 180) % 360 - 180, "EW") * wanted, 1)
        for latitude in _round_values(south, north):
            places = np.linspace((west, latitude), (east, latitude), 400)
            self._line(ax, places, degrees_text(latitude, "NS"), 0)

    def _line(self, ax: "Axes", places: Degrees, text: str, axis: int) -> None:
        """Its label goes on the bottom edge for axis 1, and on the left for axis 0."""
        drawn = self.path(places)
        ax.plot(*drawn.T, color=_LINE_COLOUR, linewidth=0.5, zorder=0.5)
        spot = drawn[0]
        if not self.is_world:
            beyond = drawn[:, axis] - self.frame[0, axis]
            at = np.flatnonzero(beyond[:-1] * beyond[1:] < 0)
            share = beyond[at] / (beyond[at] - beyond[at + 1])
            spots = drawn[at] + share[:, None] * (drawn[at + 1] - drawn[at])
            low, high = self.frame[:, 1 - axis]
            spots = spots[(low < spots[:, 1 - axis]) & (spots[:, 1 - axis] < high)]
            if not len(spots):
                return
            spot = spots[0]
        offset = (0, -3) if axis else (-4, 0)
        label = ax.annotate(text, tuple(spot), offset, textcoords="offset points", fontsize=7)
        label.set(color=_TEXT_COLOUR, annotation_clip=False)
        label.set(ha="center" if axis else "right", va="top" if axis else "center")

    def _outline(self) -> Degrees:
        edge = np.linspace((179.999999, -90), (179.999999, 90), 181)
        return np.vstack([edge, -edge, edge[:1]]) + self.middle

    def _extent(self) -> Degrees:
        """The least and greatest longitude and latitude in view, with a little to spare."""
        longitude = self.middle[0]
        if self.is_world:
            return np.array([[longitude - 179.999999, -90], [longitude + 179.999999, 90]])
        x, y = np.meshgrid(*np.linspace(self.frame[0], self.frame[1], 41).T)
        seen = np.stack(self._proj(x.ravel(), y.ravel(), inverse=True), 1)
        seen = seen[np.isfinite(seen).all(1)]
        seen[:, 0] = (seen[:, 0] - longitude + 180) % 360 - 180 + longitude
        extent = np.array([seen.min(0), seen.max(0)])
        extent += np.ptp(extent, axis=0) * [[-0.05], [0.05]]
        if np.ptp(extent[:, 0]) > 300:  # A pole is in view.
            extent[:, 0] = -180, 180
            extent[int(self.middle[1] > 0), 1] = np.copysign(90, self.middle[1])
        return np.clip(extent, (-np.inf, -90), (np.inf, 90))


def _round_values(low: float, high: float) -> np.ndarray:
    """Those between, at a round step."""
    if high - low > 70:
        step = 30 if high - low > 150 else 15
        values = step * np.arange(np.ceil(low / step), high / step)
    else:
        locator = matplotlib("ticker").MaxNLocator(8, steps=[1, 2, 5, 10])
        values = locator.tick_values(low, high)
    return values[((low < values) | (values == -180)) & (values < high)]


def degrees_text(angle: float, sides: str) -> str:
    """As 30°W, for the sides "EW"."""
    size = round(abs(angle), 8)
    return f"{size:.10g}°{'' if size in (0, 180) else sides[int(angle < 0)]}"
