"""Between longitude and latitude (WGS 84, in degrees) and a plane measured in metres."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from pyproj import Geod, Transformer
from pyproj.exceptions import ProjError

from fermat_jax._batching.threads import in_threads
from fermat_jax._files.crs import parse_crs
from fermat_jax._proof.globe.surfaces import as_lists
from fermat_jax.geo._rows import PlaceRows
from fermat_jax.geo._shift import shifts

_EARTH = Geod(ellps="WGS84")
_BLOCK = 1 << 18
_DISTORTION_SAMPLE = 200_000
_WIDEST_OUTLINE = 19e6  # Metres: too little to hold both poles.
_TOLERATED_DISTORTION = 0.01


def wrapped(places: np.ndarray) -> np.ndarray:
    """The same places (..., 2), with longitudes within ±180. Those already there are unchanged."""
    longitude = places[..., 0]
    return np.stack([longitude - 360 * np.round(longitude / 360), places[..., 1]], axis=-1)


class Equidistant:
    """One azimuthal equidistant projection for each instance.

    A place's image has the length and the azimuth of the geodesic from the centre, so that the
    date line and the poles are places like any other.
    """

    def __init__(self, centres: np.ndarray) -> None:
        self.centres = centres

    @classmethod
    def centred_on(
        cls, places: np.ndarray, weights: np.ndarray, codes: np.ndarray, count: int
    ) -> Self:
        """Centres in the direction of each instance's weighted mean of unit vectors."""
        longitude, latitude = np.radians(np.nan_to_num(places)).T
        weights = weights / max(weights.max(), np.finfo(float).tiny)
        across = weights * np.cos(latitude)
        x = np.bincount(codes, across * np.cos(longitude), count)
        y = np.bincount(codes, across * np.sin(longitude), count)
        z = np.bincount(codes, weights * np.sin(latitude), count)
        centres = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).T
        # Rounded, the centre is short to quote and does not depend on the order of the rows.
        return cls(centres.round(6))

    def name(self, instance: int) -> str:
        longitude, latitude = self.centres[instance]
        return f"+proj=aeqd +lon_0={longitude:.6f} +lat_0={latitude:.6f} +datum=WGS84 +units=m"

    def forward(self, places: np.ndarray, codes: np.ndarray) -> np.ndarray:
        def project(rows: slice) -> np.ndarray:
            azimuth, _, distance = _geodesics(self.centres[codes[rows]], places[rows])
            angle = np.radians(azimuth)
            return np.stack([distance * np.sin(angle), distance * np.cos(angle)], axis=-1)

        return _in_blocks(project, len(places))

    def inverse(self, points: np.ndarray, codes: np.ndarray) -> np.ndarray:
        distance = np.hypot(*points.T)
        azimuth = np.degrees(np.arctan2(*points.T))
        x, y, azimuths, distances = as_lists(*self.centres[codes].T, azimuth, distance)
        return np.stack(_EARTH.fwd(x, y, azimuths, distances)[:2], axis=-1)

    def distortion(self, places: np.ndarray, points: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """The stretch across the line of sight at each instance's farthest place: c/sin c − 1."""
        reach = np.zeros(len(self.centres))
        np.maximum.at(reach, codes, np.hypot(*points.T))
        return 1 / np.sinc(np.minimum(reach / (np.pi * _EARTH.a), 1)) - 1


class Named:
    """One projection of the user's choice for all instances, scaled to metres."""

    def __init__(self, crs: Any, count: int) -> None:
        self.crs = parse_crs(crs)
        if not self.crs.is_projected:
            raise ValueError(
                f"{crs} ({self.crs.name}) is not a projection. Name one, such as EPSG:3035, or "
                "leave it out for an equidistant projection centred on the places"
            )
        try:
            self._transformer = Transformer.from_crs("EPSG:4326", self.crs, always_xy=True)
        except ProjError:
            raise ValueError(f"PROJ cannot take places on Earth to {self.crs.name}") from None
        self._metres = self.crs.axis_info[0].unit_conversion_factor
        self._name = self.crs.to_string()
        self._count = count

    def name(self, instance: int) -> str:
        return self._name

    def forward(self, places: np.ndarray, codes: np.ndarray) -> np.ndarray:
        x, y = as_lists(*places.T)
        points = np.stack(self._transformer.transform(x, y), axis=-1)
        known = ~np.isnan(places).any(axis=1)
        lost = known & ~np.isfinite(points).all(axis=1)
        if lost.any():
            longitude, latitude = places[lost.argmax()]
            raise ValueError(
                f"longitude {longitude}, latitude {latitude} lies outside what {self.crs.name} "
                "can show. Choose another projection, or leave it out"
            )
        return np.where(known[:, None], points * self._metres, np.nan)

    def inverse(self, points: np.ndarray, codes: np.ndarray) -> np.ndarray:
        x, y = as_lists(*(points / self._metres).T)
        places = np.stack(self._transformer.transform(x, y, direction="INVERSE"), axis=-1)
        return np.where(np.isfinite(places), places, np.nan)

    def distortion(self, places: np.ndarray, points: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """The worst relative error among the distances from one place of each instance.

        Unlike the scale factor, this also notices an instance that the map's edge cuts in two.
        """
        anchors = np.zeros(self._count, np.intp)
        anchors[codes] = np.arange(len(codes))
        rows = slice(None, None, 1 + len(codes) // _DISTORTION_SAMPLE)
        others = anchors[codes[rows]]
        true = _geodesics(places[others], places[rows])[2]
        drawn = np.hypot(*(points[others] - points[rows]).T)
        worst = np.zeros(self._count)
        np.maximum.at(worst, codes[rows], np.abs(drawn - true) / np.maximum(true, 1.0))
        return worst


class Chart:
    """The places of `count` instances, laid out on a plane. A row with NaN stays NaN."""

    def __init__(
        self,
        places: np.ndarray,
        weights: np.ndarray | None,
        codes: np.ndarray | None,
        count: int,
        crs: Any,
    ) -> None:
        codes = np.zeros(len(places), np.intp) if codes is None else codes
        weights = np.ones(len(places)) if weights is None else weights
        counts = (weights > 0) & np.isfinite(weights) & ~np.isnan(places).any(axis=1)
        self.projection: Equidistant | Named
        if crs is None:
            pull = np.where(counts, weights, 0)
            self.projection = Equidistant.centred_on(places, pull, codes, count)
        else:
            self.projection = Named(crs, count)
        self.points = self.projection.forward(places, codes)
        """(n, 2), in metres."""
        rows = slice(None) if counts.all() else counts
        self._present = PlaceRows(places[rows], weights[rows], codes[rows])
        self.distortion = self.projection.distortion(places[rows], self.points[rows], codes[rows])
        """(count,): an estimate of the worst relative error in an instance's distances."""

    def to_degrees(self, points: np.ndarray, instances: np.ndarray | int) -> np.ndarray:
        """Longitude and latitude of `points` (..., 2), each on the plane of its instance."""
        codes = np.broadcast_to(instances, points.shape[:-1]).ravel()
        return self.projection.inverse(points.reshape(-1, 2), codes).reshape(points.shape)

    def outline(self, polygon: np.ndarray, instance: int) -> np.ndarray:
        """A convex polygon on an instance's plane as a counter-clockwise ring on the globe."""
        ring = self.to_degrees(polygon, instance)
        back = self.projection.forward(ring, np.full(len(ring), instance))
        angles = np.linspace(0, np.pi, 16, endpoint=False)
        width = np.ptp(polygon @ [np.cos(angles), np.sin(angles)], axis=0).max()
        if width > _WIDEST_OUTLINE or not (np.abs(back - polygon) < 1).all():
            raise ValueError(
                "the curve spans half the globe or leaves the map. Choose a smaller radius: "
                "it is a weighted sum of metres"
            )
        # A few national grids are mirror images of the ground.
        corner, east, north = self.to_degrees(
            polygon[0] + np.array([[0, 0], [1, 0], [0, 1]]), instance
        )
        azimuths = _geodesics(np.array([corner, corner]), np.array([east, north]))[0]
        return ring if np.sin(np.radians(azimuths[0] - azimuths[1])) > 0 else ring[::-1]

    @property
    def is_too_wide(self) -> bool:
        """Whether even a projection centred on an instance distorts it."""
        distorts = bool((self.distortion > _TOLERATED_DISTORTION).any())
        return distorts and isinstance(self.projection, Equidistant)

    def warning(self, name: Callable[[int], str], centres: np.ndarray | None = None) -> str | None:
        """What to tell the user if the projection matters. `name` is blank for a lone instance.

        With the answers in degrees, (count, 2), it says how far those on the globe are.
        """
        distorted = np.flatnonzero(self.distortion > _TOLERATED_DISTORTION)
        if not (wide := len(distorted)):
            return None
        worst = int(self.distortion.argmax())
        amount = self.distortion[worst]
        size = f"up to {amount:.1%}" if amount < 1 else "more than 100%"
        where = ""
        if name(worst):
            others = f", and by over {_TOLERATED_DISTORTION:.0%} in {wide - 1:,} more" * (wide > 1)
            where = f" in {name(worst)}{others}"
        cause = (
            "The places are so far apart that the projection matters"
            if isinstance(self.projection, Equidistant)
            else f"{self.projection.crs.name} does not suit these places"
        )
        distortion = f"distorts distances by {size}{where}"
        if centres is None or not np.isfinite(centres[distorted]).all():
            return (
                f"{cause}: it {distortion}. The answer is certified for the projected points, and "
                "may differ from the one for distances over the globe."
            )
        moves = shifts(self._present, distorted, centres)
        farthest = name(int(distorted[moves.argmax()]))
        whose = f" for {farthest}{', the farthest' * (wide > 1)}" if farthest else ""
        kilometres = float(f"{moves.max() / 1000:.2g}")
        about = f"about {kilometres:,g}" if kilometres >= 0.001 else "less than 0.001"
        return (
            f"{cause}: the centre on the globe is {about} km from the answer{whose}. Pass "
            'distance="geodesic" to prove that centre. The answer is certified for the projected '
            f"points, and the projection {distortion}."
        )


def _geodesics(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Azimuth at the start, azimuth back from the end, and length."""
    x1, y1, x2, y2 = as_lists(*starts.T, *ends.T)
    return np.array(_EARTH.inv(x1, y1, x2, y2))


def _in_blocks(compute: Callable[[slice], np.ndarray], rows: int) -> np.ndarray:
    """`compute` over blocks of rows on every core: pyproj releases the interpreter's lock."""
    blocks = [slice(start, start + _BLOCK) for start in range(0, rows, _BLOCK)]
    return np.concatenate(list(in_threads(compute, blocks)))
