"""The results of `fermat ellipse`, in each shape that the formats need."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import polars as pl

from fermat_jax._api.curve import Ellipse
from fermat_jax._api.ellipse import curves_or_reasons
from fermat_jax._api.tracing import NoCurve
from fermat_jax._cli.problem import FileProblem
from fermat_jax._proof.decimals import enclosure, rounded_up, scaled
from fermat_jax._terminal import aligned_rows, counted, in_flags, progress
from fermat_jax.geo._rings import geometry_on_globe

_POLYGONS = ("inner", "outer")


@dataclass(frozen=True)
class Curves:
    problem: FileProblem
    found: dict[int, list[Any]]
    """Each instance's curves: `Ellipse`, or `GeoEllipse` for places."""
    refused: dict[int, str]
    """Why an instance has none."""

    @classmethod
    def traced(cls, problem: FileProblem, sizes: dict[str, Any], **settings: Any) -> Self:
        """The curves of every instance. One without any does not fail the others."""
        instances = problem.planar.split()
        points, weights = [foci.points for foci in instances], [foci.weights for foci in instances]
        results: list[list[list[Ellipse] | NoCurve]] = []
        with progress("Tracing") as advance:

            def report(done: int) -> None:
                advance(len(results) * len(instances) + done, len(sizes) * len(instances))

            for key, values in sizes.items():
                results.append(
                    curves_or_reasons(points, weights, report, **{key: values}, **settings)
                )
        found, refused = {}, {}
        for i, (foci, *parts) in enumerate(zip(instances, *results, strict=True)):
            try:
                found[i] = _as_given(_joined(parts), problem, i)
            except ValueError as error:
                refused[i] = ": ".join(filter(None, (foci.title(0), _explained(error, problem))))
        if not found:
            raise ValueError(refused[0])
        return cls(problem, found, refused)

    def _each(self) -> Iterator[tuple[dict[str, Any], Any]]:
        """Every curve, after what the formats say about it besides its polygons."""
        labels = self.problem.labels
        for i, curves in self.found.items():
            for curve in curves:
                facts = {
                    "group": labels[i],
                    "radius": curve.radius,
                    "excess": curve.excess,
                    "error": float(curve.error),
                    "certified": bool(curve.certified),
                    "area": curve.area.tolist(),
                }
                crs = curve.crs if self.problem.chart else self.problem.crs
                yield facts | ({"crs": crs} if crs else {}), curve

    def records(self) -> list[dict[str, Any]]:
        return [
            facts | {name: getattr(curve, name).tolist() for name in _POLYGONS}
            for facts, curve in self._each()
        ]

    def features(self) -> list[dict[str, Any]]:
        return [
            {
                "type": "Feature",
                "geometry": self._geometry(getattr(curve, name)),
                "properties": facts | {"polygon": name},
            }
            for facts, curve in self._each()
            for name in _POLYGONS
        ]

    def _geometry(self, ring: np.ndarray) -> dict[str, Any]:
        if self.problem.chart:
            return geometry_on_globe(ring)
        return {"type": "Polygon", "coordinates": [[*ring.tolist(), ring[0].tolist()]]}

    def frame(self) -> pl.DataFrame:
        """One row for each vertex."""
        return pl.concat(
            pl.DataFrame(getattr(curve, name), self.problem.axes, orient="row").select(
                pl.lit(facts["group"], pl.String).alias("group"),
                *(pl.lit(facts[key], pl.Float64).alias(key) for key in ("radius", "excess")),
                pl.lit(name).alias("polygon"),
                pl.int_range(pl.len()).alias("vertex"),
                pl.all(),
                *(pl.lit(facts[key]).alias(key) for key in ("error", "certified")),
            )
            for facts, curve in self._each()
            for name in _POLYGONS
        )

    def table(self) -> str:
        length, area, power = (" (m)", " (km²)", -6) if self.problem.in_metres else ("", "", 0)
        rows = [
            {
                "group": facts["group"] or "",
                f"radius{self.problem.total_unit('m')}": _radius(curve.radius, curve.excess),
                "excess": "" if curve.excess is None else f"{100 * curve.excess:.12g}%",
                f"area{area}": enclosure(*scaled(facts["area"], power), digits=6),
                f"error{length}": rounded_up(curve.error),
                "vertices": f"{len(curve.inner)} + {len(curve.outer)}",
                "status": "certified" if curve.certified else "not certified",
            }
            for facts, curve in self._each()
        ]
        return aligned_rows(rows, left=("group", "status"))

    def notes(self) -> Iterator[str]:
        """One for each way in which the results fall short."""
        yield from (f"No curve for {reason}" for reason in self.refused.values())
        if loose := sum(not curve.certified for _, curve in self._each()):
            yield (
                f"Not certified in {counted(loose, 'curve')}: float64 cannot resolve --eps there. "
                "The bounds still hold."
            )


def _joined(parts: list[list[Ellipse] | NoCurve]) -> list[Ellipse]:
    curves = []
    for part in parts:
        if isinstance(part, NoCurve):
            raise part
        curves += part
    return curves


def _radius(radius: float, excess: float | None) -> str:
    """As the user typed it, or to 7 digits if it comes from an excess."""
    return repr(radius).removesuffix(".0") if excess is None else f"{radius:.7g}"


def _explained(error: ValueError, problem: FileProblem) -> str:
    message = in_flags(str(error))
    if "the Fermat radius is 0" in message:
        return (
            "all the points coincide, so the Fermat radius is 0 and --excess adds nothing to it. "
            "Give a --radius"
        )
    if "must exceed the Fermat radius" in message:
        message += (
            f". The radius is the total distance to all the points{problem.total_unit('m')}, not "
            "the distance from their centre. --excess 5% states it relative to the least possible"
        )
    return message


def _as_given(curves: list[Any], problem: FileProblem, instance: int) -> list[Any]:
    if problem.chart is None:
        return curves
    from fermat_jax.geo._places import GeoEllipse

    return [GeoEllipse.of(curve, problem.chart, instance) for curve in curves]
