"""Several facilities among places, by great circles or on a projection."""

from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

import numpy as np

from fermat_jax._api.inputs import Problem, read_problem
from fermat_jax._api.locate import planar_medians, siting_of
from fermat_jax._api.plan import Plan
from fermat_jax._arithmetic.conversion.containers import Given
from fermat_jax._display.plans import plan_columns, plan_view
from fermat_jax._display.points import DEGREES
from fermat_jax._display.result import Columns
from fermat_jax._display.view import View
from fermat_jax._files.frames import longitude_first
from fermat_jax._globe.solve import medians
from fermat_jax._globe.task import DEFAULT_EPS, Limits
from fermat_jax._proof.facilities.claims import MedianSolver
from fermat_jax._proof.facilities.demand import Siting
from fermat_jax._proof.globe.surfaces import SPHERE, canonical
from fermat_jax._proof.verdict import Verdict
from fermat_jax.geo._on_globe import valid_sites
from fermat_jax.geo._projection import Chart, wrapped
from fermat_jax.geo._rows import PlaceRows


@dataclass(frozen=True, eq=False, repr=False)
class GeoPlan(Plan):
    """The result of `geo.locate`: a `fj.Plan` in longitude and latitude, with lengths in metres.

    It has every field of a `fj.Plan`, and these.

    Attributes:
        crs: The projection on which lengths are measured, or None for great circles.
        projected: With a projection, the `fj.Plan` on that map. It is of that plan's points that
            `error` and `value` are proven.
    """

    crs: str | None
    projected: Plan | None

    in_degrees: ClassVar[bool] = True

    def _view(self) -> View:
        surface = "on the projection" if self.crs else "along great circles"
        return plan_view(self, f"Points are longitude and latitude. Lengths are metres {surface}.")

    def _columns(self) -> Columns:
        return plan_columns(self, DEGREES)


@dataclass(frozen=True)
class GeoSiting:
    """Valid places, and the question that they pose on the sphere or on a chart."""

    given: Siting
    posed: Siting
    solver: MedianSolver
    chart: Chart | None

    @classmethod
    def of(cls, places: Given, weights: Given, fixed: Given, crs: object) -> Self:
        given = siting_of(longitude_first(places), weights, longitude_first(fixed))
        _check_degrees(read_problem(given.points, None), "")
        if len(given.fixed):
            _check_degrees(read_problem(given.fixed, None), "fixed, ")
        if crs is None:
            posed = Siting(canonical(given.points), given.weights, canonical(given.fixed), True)
            return cls(given, posed, _spherical_medians, None)
        chart = Chart(given.points, given.weights, None, 1, crs)
        existing = given.fixed
        if len(existing):
            existing = chart.projection.forward(existing, np.zeros(len(existing), int))
        return cls(
            given, Siting(chart.points + 0.0, given.weights, existing), planar_medians, chart
        )

    def in_degrees(self, plan: Plan) -> GeoPlan:
        """A facility that stands at a place gets that place's own numbers."""
        points = self.chart.to_degrees(plan.points, 0) if self.chart else plan.points.copy()
        rows = np.flatnonzero(plan.assignment < len(points))
        rows = rows[(self.posed.points[rows] == plan.points[plan.assignment[rows]]).all(1)]
        points[plan.assignment[rows]] = wrapped(self.given.points[rows])
        shown = replace(plan, points=points, fixed=self.given.fixed)
        return GeoPlan(
            **{field.name: getattr(shown, field.name) for field in fields(shown)},
            crs=self.chart.projection.name(0) if self.chart else None,
            projected=plan if self.chart else None,
        )


def _check_degrees(problem: Problem, prefix: str) -> None:
    try:
        PlaceRows.of(problem)
    except ValueError as error:
        raise ValueError(f"{prefix}{error}") from None


def _spherical_medians(places: np.ndarray, weights: np.ndarray, labels: np.ndarray) -> Verdict:
    count = int(labels.max()) + 1
    sites, _, _ = valid_sites(
        SPHERE, PlaceRows(places, weights, labels).by_instance(), count, False
    )
    return medians(sites, np.full(count, DEFAULT_EPS), Limits()).outcome.verdict
