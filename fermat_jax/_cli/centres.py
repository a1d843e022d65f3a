"""The results of `fermat solve`, in each shape that the formats need."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from fermat_jax._cli.digits import enclosure, shortened
from fermat_jax._cli.problem import FileProblem
from fermat_jax._files.table import counted, listing
from fermat_jax._outcome.outcome import Route, Status
from fermat_jax._terminal import aligned, in_flags

if TYPE_CHECKING:
    from fermat_jax._api.solution import Solution

_DEGREE = 111_700.0  # Metres in the longest degree, of latitude at a pole, rounded up.


class Centres:
    """One Fermat point for each instance of `problem`."""

    def __init__(self, problem: FileProblem, solution: "Solution") -> None:
        self.problem, self.solution = problem, solution
        self.shown: Any = solution
        """The solution in the file's own coordinates."""
        if problem.chart:
            from fermat_jax.geo._places import GeoSolution

            at_focus = problem.given.points[solution.focus]
            self.shown = GeoSolution.of(solution, problem.chart, at_focus)

    def _each(self, field: str) -> np.ndarray:
        """A field of the solution as the user sees it, with one row for each instance."""
        values = np.asarray(getattr(self.shown, field))
        return values if np.ndim(self.solution.error) else values[None]

    def _columns(self) -> dict[str, list[Any]]:
        foci = self.problem.given
        rows = self._each("focus").tolist()
        columns = {
            "group": self.problem.labels,
            **{key: self._each(key).tolist() for key in ("count", "point", "error", "certified")},
            "status": [str(Status(status)) for status in self._each("status").tolist()],
            "value": self._each("value").tolist(),
            "unique": self._each("unique").tolist(),
            "focus": [None if row < 0 else foci.place_of(row) for row in rows],
        }
        if foci.names is not None:
            columns["name"] = [None if row < 0 else foci.names[row] for row in rows]
        return columns

    def records(self) -> list[dict[str, Any]]:
        columns = self._columns()
        columns["route"] = [str(Route(route)) for route in self._each("route").tolist()]
        if self.problem.chart:
            columns["crs"] = self._each("crs").tolist()
            columns["projected"] = self.solution.point.reshape(-1, 2).tolist()
        rows = zip(*columns.values(), strict=True)
        records = [dict(zip(columns, row, strict=True)) for row in rows]
        ends = self._each("ends")
        for i in np.flatnonzero(~self._each("unique")):
            records[i]["ends"] = ends[i].tolist()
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
        for key, values in self._columns().items():
            if key in spread:
                series += map(pl.Series, spread[key], self._each(key).T)
            else:
                series.append(pl.Series(key, values, types.get(key)))
        return pl.DataFrame(series)

    def table(self) -> str:
        columns = self._columns()
        unit = _DEGREE if self.problem.chart else 1.0
        metres = " (m)" if self.problem.chart else ""
        answers = zip(columns["point"], columns["error"], self._each("eps").tolist(), strict=True)
        points, errors = zip(*(shortened(*answer, unit) for answer in answers), strict=True)
        shown = [
            ("count", list(map(str, columns["count"]))),
            *zip(self.problem.axes, map(list, zip(*points, strict=True)), strict=True),
            (f"error{metres}", list(errors)),
            (
                f"total distance{self.problem.total_unit}",
                [enclosure(*value) for value in columns["value"]],
            ),
            ("status", [self._verdict(columns, i) for i in range(len(errors))]),
        ]
        if self.problem.given.labels:
            shown.insert(0, ("group", columns["group"]))
        return aligned(shown, left=("group", "status"))

    def _verdict(self, columns: dict[str, list[Any]], i: int) -> str:
        status = columns["status"][i]
        if not columns["unique"][i]:
            return f"{status}, middle of a tie"
        if columns["focus"][i] is None:
            return status
        place = f"{self.problem.given.place} {columns['focus'][i]}"
        name = columns["name"][i] if "name" in columns else None
        return f"{status}, at {name} ({place})" if name else f"{status}, at {place}"

    def notes(self) -> Iterator[str]:
        """The remedy for each way in which instances fell short, in the command line's words."""
        statuses, labels = self._each("status"), self.problem.given.labels
        for status in map(Status, sorted(set(statuses.tolist()) - {Status.CERTIFIED})):
            rows = np.flatnonzero(statuses == status)
            who = ""
            if labels:
                who = f" in {counted(len(rows), 'group')} ({listing((labels[i] for i in rows), 5)})"
            yield f"Not certified{who}: {in_flags(status.message)}"
        if not self._each("unique").all():
            yield "In a tie a whole segment is optimal. --format json gives its ends."
