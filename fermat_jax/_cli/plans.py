"""The results of `fermat locate`, in each shape that the formats need."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from fermat_jax._cli.plan_runs import Answer
from fermat_jax._cli.plan_table import distances_in, plan_table
from fermat_jax._cli.problem import FileProblem
from fermat_jax._display.plans import facilities_text, plan_columns
from fermat_jax._files.table import listing

Record = dict[str, object]

_OWN_COLUMNS = {
    "facilities",
    "facility",
    "fixed",
    "load",
    "gap",
    "weight",
    "distance",
    "line",
    "row",
}


class Plans:
    """One placement for each group and number of facilities."""

    def __init__(self, problem: FileProblem, answers: list[Answer], is_range: bool) -> None:
        self.problem, self.answers, self.is_range = problem, answers, is_range
        self.axes = problem.axes
        if {*self.axes} & (_OWN_COLUMNS | {problem.given.place}):
            self.axes = [f"x{i + 1}" for i in range(len(self.axes))]

    def records(self) -> list[Record]:
        return [
            {
                "group": question.label,
                "facilities": len(plan.points),
                "points": plan.points.tolist(),
                "value": plan.value.tolist(),
                "gap": plan.gap,
                "certified": plan.certified,
                "status": str(plan.status),
                "error": plan.error.tolist(),
                "fixed": plan.fixed.tolist(),
                "load": plan.load.tolist(),
            }
            for question, plan in self.answers
        ]

    def frame(self) -> pl.DataFrame:
        """One row for each facility, new or fixed."""
        return pl.concat(
            pl.DataFrame(plan_columns(plan, self.axes), nan_to_null=True).select(
                pl.lit(question.label, pl.String).alias("group"),
                pl.lit(len(plan.points)).alias("facilities"),
                pl.all(),
                value_lower=pl.lit(plan.value[0]),
                value_upper=pl.lit(plan.value[1]),
                gap=pl.lit(plan.gap),
                certified=pl.lit(plan.certified),
                status=pl.lit(str(plan.status)),
            )
            for question, plan in self.answers
        )

    def features(self) -> list[Record]:
        return _features(self.frame(), self.axes)

    def table(self) -> str:
        return plan_table(self)

    def notes(self) -> Iterator[str]:
        """The remedy for each way in which placements fell short, in the command line's words."""
        for status in sorted({plan.status for _, plan in self.answers if not plan.certified}):
            who = [self._title(answer) for answer in self.answers if answer.plan.status == status]
            remedy = re.sub(r"(Raise|or) gap", r"\1 --gap", status.message)
            remedy = remedy.replace("max_seconds", "--seconds").replace("seed", "--seed")
            yield f"Not certified{f' ({listing(who, 5)})' * any(who)}: {remedy}"

    def _title(self, answer: Answer) -> str:
        """What tells this placement from the others, if there are any."""
        count = facilities_text(len(answer.plan.points)) if self.is_range else ""
        return " with ".join(filter(None, (answer.question.foci.title(0), count)))


class Assignments:
    """One row for each point in each placement."""

    def __init__(self, plans: Plans) -> None:
        self.plans = plans

    def frame(self) -> pl.DataFrame:
        frame = pl.concat(map(self._rows, self.plans.answers))
        order = ["facilities"] * self.plans.is_range + [self.plans.problem.given.place]
        is_batch = self.plans.problem.given.codes is None
        return frame if is_batch else frame.sort(order, maintain_order=True)

    def records(self) -> list[Record]:
        return self.frame().to_dicts()

    def features(self) -> list[Record]:
        return _features(self.frame(), self.plans.axes)

    def table(self) -> str:
        raise ValueError("assignments are written in the formats for programs only")

    def _rows(self, answer: Answer) -> pl.DataFrame:
        foci, plan = answer.question.foci, answer.plan
        k = len(foci.points)
        columns = {
            foci.place: np.arange(1, k + 1) if foci.places is None else foci.places,
            "name": None if foci.names is None else foci.names.tolist(),
            "group": foci.labels * k if foci.labels else None,
            **dict(zip(self.plans.axes, np.asarray(foci.points, float).T, strict=True)),
            "weight": foci.weights,
            "facilities": np.full(k, len(plan.points)) if self.plans.is_range else None,
            "facility": plan.assignment,
            "distance": distances_in(answer),
        }
        return pl.DataFrame({name: cells for name, cells in columns.items() if cells is not None})


def _features(frame: pl.DataFrame, axes: list[str]) -> list[Record]:
    return [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [row.pop(axis) for axis in axes]},
            "properties": row,
        }
        for row in frame.to_dicts()
    ]
