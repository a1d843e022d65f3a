"""The results of `fermat solve`, in each shape that the formats need."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from fermat_jax._cli.centre_table import centre_table
from fermat_jax._cli.problem import FileProblem
from fermat_jax._files.table import listing
from fermat_jax._outcome.status import Route, Status
from fermat_jax._terminal import counted, in_flags

if TYPE_CHECKING:
    from fermat_jax._api.solution import Solution


class Centres:
    """One Fermat point for each instance of `problem`."""

    def __init__(self, problem: FileProblem, solution: "Solution", eps: float | None) -> None:
        self.problem, self.solution = problem, solution
        self.eps = eps
        """The tolerance, if the user chose it."""
        self.shown: Any = solution
        """The solution in the file's own coordinates."""
        if problem.chart:
            from fermat_jax.geo._places import GeoSolution

            at_focus = problem.given.points[solution.focus]
            self.shown = GeoSolution.of(solution, problem.chart, at_focus)

    def each(self, field: str) -> np.ndarray:
        """A field of the solution as the user sees it, with one row for each instance."""
        values = np.asarray(getattr(self.shown, field))
        return values if np.ndim(self.solution.error) else values[None]

    @property
    def tied(self) -> np.ndarray:
        """Where a whole segment is optimal."""
        return self.each("tied") if self.problem.distance else ~self.each("unique")

    @cached_property
    def rivals(self) -> list[list[list[float]]]:
        """For each instance on the globe that is ambiguous, its candidates."""
        ambiguous = self.each("status") == Status.AMBIGUOUS
        if not ambiguous.any():
            return [[] for _ in ambiguous]
        found = self.shown.candidates if np.ndim(self.solution.error) else [self.shown.candidates]
        return [each.tolist() if flag else [] for each, flag in zip(found, ambiguous, strict=True)]

    def columns(self) -> dict[str, list[Any]]:
        foci = self.problem.given
        rows = self.each("focus").tolist()
        columns = {
            "group": self.problem.labels,
            **{key: self.each(key).tolist() for key in ("count", "point", "error", "certified")},
            "status": [str(Status(status)) for status in self.each("status").tolist()],
            "value": self.each("value").tolist(),
            "unique": self.each("unique").tolist(),
            "focus": [None if row < 0 else foci.place_of(row) for row in rows],
        }
        if foci.names is not None:
            columns["name"] = [None if row < 0 else foci.names[row] for row in rows]
        return columns

    def records(self) -> list[dict[str, Any]]:
        columns = self.columns()
        columns["route"] = [str(Route(route)) for route in self.each("route").tolist()]
        if self.problem.chart:
            columns["crs"] = self.each("crs").tolist()
            columns["projected"] = self.solution.point.reshape(-1, 2).tolist()
        elif self.problem.crs:
            columns["crs"] = [self.problem.crs] * len(columns["route"])
        if self.problem.distance:
            columns["distance"] = [self.problem.distance] * len(columns["route"])
        rows = zip(*columns.values(), strict=True)
        records = [dict(zip(columns, row, strict=True)) for row in rows]
        ends = self.each("ends")
        for i in np.flatnonzero(self.tied):
            records[i]["ends"] = ends[i].tolist()
        for record, rivals in zip(records, self.rivals, strict=True):
            record |= {"candidates": rivals} if rivals else {}
        return records

    def features(self) -> list[dict[str, Any]]:
        features = []
        for record in self.records():
            point = record.pop("point")
            geometry = {"type": "Point", "coordinates": point} if np.isfinite(point).all() else None
            features.append({"type": "Feature", "geometry": geometry, "properties": record})
        return features

    def frame(self) -> pl.DataFrame:
        spread = {"point": self.problem.axes, "value": ["value_lower", "value_upper"]}
        types = {"group": pl.String, "name": pl.String, "focus": pl.Int64}
        series: list[pl.Series] = []
        for key, values in self.columns().items():
            if key in spread:
                series += map(pl.Series, spread[key], self.each(key).T)
            else:
                series.append(pl.Series(key, values, types.get(key)))
        return pl.DataFrame(series)

    def table(self) -> str:
        return centre_table(self)

    def notes(self) -> Iterator[str]:
        """The remedy for each way in which instances fell short, in the command line's words."""
        statuses, labels = self.each("status"), self.problem.given.labels
        for status in map(Status, sorted(set(statuses.tolist()) - {Status.CERTIFIED})):
            rows = np.flatnonzero(statuses == status)
            who = ""
            if labels:
                who = f" in {counted(len(rows), 'group')} ({listing((labels[i] for i in rows), 5)})"
            yield f"Not certified{who}: {in_flags(status.message)}"
        if any(self.rivals):
            yield "--format json lists the candidates, and --plot shows them."
        if self.tied.any():
            yield "In a tie a whole segment is optimal. --format json gives its ends."
