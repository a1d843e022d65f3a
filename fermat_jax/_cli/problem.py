"""A file's instances, read and laid on a plane."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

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
    """The same foci, projected if they are places."""
    chart: "Chart | None"

    @classmethod
    def read(cls, file: str, options: dict[str, Any]) -> Self:
        with progress("Reading"):
            foci = read_foci(file, request_from(options))
        crs = options["crs"]
        if not foci.geographic:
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
            f"Projected to {plane}. Distances are in metres. The certificate is for "
            "the projected points."
        )
        if warning := chart.warning(foci.title):
            note(f"Warning: {warning}")
        return cls(foci, replace(foci, points=chart.points), chart)

    @property
    def dimension(self) -> int:
        return self.planar.points.shape[-1]

    @property
    def labels(self) -> list[str | None]:
        return [*self.given.labels] if self.given.labels else [None]

    @property
    def axes(self) -> list[str]:
        """What the results call the coordinates."""
        if self.chart:
            return ["longitude", "latitude"]
        names = [name.removeprefix("geometry.") for name in self.given.axes]
        if len({*names} - _TAKEN) == len(names) and not any(map(str.isdecimal, names)):
            return names
        count = self.dimension
        return list("xyz"[:count]) if count <= 3 else [f"x{i + 1}" for i in range(count)]

    @property
    def in_metres(self) -> bool:
        return self.chart is not None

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
        if form == "geojson" and self.dimension not in (2, 3):
            raise ValueError(f"GeoJSON holds two or three coordinates, not {self.dimension}")
        if form == "geojson" and not self.chart:
            note("The GeoJSON holds planar coordinates, though most readers will assume degrees.")
