"""A file's instances, read and, unless they are to stay on the globe, laid on a plane."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fermat_jax._cli.options import request_from
from fermat_jax._files.foci import Foci
from fermat_jax._files.reading import read_foci
from fermat_jax._terminal import note, progress

if TYPE_CHECKING:
    from fermat_jax.geo._projection import Chart

# The names of the results' own columns, which no coordinate may take.
_TAKEN = {
    *("group", "count", "error", "certified", "status", "value_lower", "value_upper", "unique"),
    *("focus", "name", "radius", "excess", "polygon", "vertex", "area_lower", "area_upper"),
}


@dataclass(frozen=True)
class FileProblem:
    given: Foci
    planar: Foci
    """The same foci, projected if there is a chart."""
    chart: "Chart | None"
    distance: str | None = None
    """The kind of distance, for places that stay on the globe."""

    @classmethod
    def read(cls, file: str, options: dict[str, Any], on_sphere: bool = False) -> Self:
        """With `on_sphere`, places are measured along great circles unless a --crs is named."""
        with progress("Reading"):
            foci = read_foci(file, request_from(options))
        crs = options["crs"]
        if (distance := options.get("distance", "projected")) != "projected":
            return cls._on_globe(foci, distance)
        if on_sphere and foci.geographic and not crs:
            return cls._on_globe(foci, "great-circle")
        if foci.crs and crs and foci.points.shape[-1] == 2:
            foci = _unprojected(foci)
        if not foci.geographic:
            if foci.crs and options["geographic"] is None:
                _warn_of_distortion(foci)
            if crs:
                raise ValueError(
                    "--crs projects longitudes and latitudes, and these coordinates are planar. "
                    "Leave it out, or pass --lonlat if they are degrees"
                )
            return cls(foci, foci, None)

        from fermat_jax.geo._projection import Chart

        with progress("Projecting"):
            chart = Chart(foci.points, foci.weights, foci.codes, len(foci.labels or [0]), crs)
        centre = "each group" if foci.labels else "the places"
        plane = crs or f"an azimuthal equidistant projection centred on {centre}"
        note(
            f"Projected to {plane}. Distances are in metres unless marked km. The certificate is "
            "for the projected points."
        )
        return cls(foci, replace(foci, points=chart.points), chart)

    @classmethod
    def _on_globe(cls, foci: Foci, distance: str) -> Self:
        if foci.crs and foci.points.shape[-1] == 2:
            foci = _unprojected(foci)
        if not foci.geographic:
            raise ValueError(
                f"--distance {distance} needs longitudes and latitudes, and these coordinates are "
                "planar. Leave it out, or pass --lonlat if they are degrees"
            )
        paths = "geodesics on WGS 84" if distance == "geodesic" else "great circles"
        note(
            f"Distances are along {paths}, in metres unless marked km. The certificate is for the "
            "whole globe."
        )
        return cls(foci, foci, None, distance)

    def warn_of_projection(self, centres: np.ndarray | None = None) -> None:
        """`centres` (instances, 2) are the answers in degrees."""
        if self.chart and (warning := self.chart.warning(self.given.title, centres)):
            note("Warning: " + warning.replace('distance="geodesic"', "--distance geodesic"))

    @property
    def in_degrees(self) -> bool:
        return self.given.geographic

    @property
    def dimension(self) -> int:
        return self.planar.points.shape[-1]

    @property
    def labels(self) -> list[str | None]:
        return [*self.given.labels] if self.given.labels else [None]

    @property
    def axes(self) -> list[str]:
        """What the results call the coordinates."""
        if self.in_degrees:
            return ["longitude", "latitude"]
        names = [name.removeprefix("geometry.") for name in self.given.axes]
        if len({*names} - _TAKEN) == len(names) and not any(map(str.isdecimal, names)):
            return names
        count = self.dimension
        return list("xyz"[:count]) if count <= 3 else [f"x{i + 1}" for i in range(count)]

    @property
    def in_metres(self) -> bool:
        if self.given.crs is None:
            return self.in_degrees
        from fermat_jax._files.crs import is_in_metres

        return is_in_metres(self.given.crs)

    @cached_property
    def crs(self) -> str | None:
        """The system of the results' coordinates, as a code if it has one, or else as WKT."""
        if self.given.crs is None:
            return "EPSG:4326" if self.in_degrees else None
        code = self.given.crs.to_authority(min_confidence=90)
        return ":".join(code) if code else self.given.crs.to_wkt()

    def total_unit(self, length: str) -> str:
        """The unit of a weighted sum of distances, to go after a heading."""
        if not self.in_metres:
            return ""
        return f" ({length})" if self.given.weights is None else f" (weight·{length})"

    def require_plane(self, purpose: str) -> None:
        if self.dimension != 2:
            raise ValueError(
                f"{purpose} needs two coordinates, not {self.dimension}. Choose them with --columns"
            )

    def check_format(self, form: str) -> None:
        name = {"geojson": "GeoJSON", "gpkg": "GeoPackage"}.get(form)
        if name and self.dimension not in (2, 3):
            raise ValueError(f"{name} holds two or three coordinates, not {self.dimension}")
        if name and self.crs is None:
            note(f"The {name} holds planar coordinates, though most readers will assume degrees.")


def _unprojected(foci: Foci) -> Foci:
    from fermat_jax._files.crs import to_wgs84

    assert foci.crs
    return replace(foci, points=to_wgs84(foci.points, foci.crs), geographic=True, crs=None)


def _warn_of_distortion(foci: Foci) -> None:
    """Judge the file's own projection as one named by --crs would be."""
    from fermat_jax.geo._projection import Chart

    if not (foci.crs and foci.crs.is_projected and foci.points.shape[-1] == 2):
        return
    try:
        places = _unprojected(foci).points
        chart = Chart(places, foci.weights, foci.codes, len(foci.labels or [0]), foci.crs)
    except ValueError as error:
        note(f"Warning: the coordinates do not fit the system that the file declares: {error}")
        return
    if warning := chart.warning(foci.title):
        note(f"Warning: {warning} --lonlat leaves that projection.")
