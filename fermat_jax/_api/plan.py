"""The result of `locate`."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from fermat_jax._display.plans import plan_columns, plan_view
from fermat_jax._display.result import Columns, Displayed, axis_names
from fermat_jax._display.view import View
from fermat_jax._facilities.status import PlanStatus
from fermat_jax._proof.facilities.claims import Appraisal
from fermat_jax._proof.facilities.demand import Siting


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Displayed):
    """A placement of p new facilities among k foci, and what is proven of it."""

    points: Annotated[np.ndarray, "p d"]
    """The new facilities, those that serve most weight first."""
    assignment: Annotated[np.ndarray, "k"]
    """Each focus's facility. Those of `fixed` are numbered after the new ones."""
    value: Annotated[np.ndarray, "2"]
    """No placement costs less than the first, and this one costs at most the second."""
    gap: float
    """1 − value[0]/value[1], rounded up."""
    certified: bool
    """Whether that is within the gap that was asked for."""
    error: Annotated[np.ndarray, "p"]
    """Each new facility is within this distance of a Fermat point of its own foci."""
    status: PlanStatus
    """Why work stopped. Its `message` names the remedy."""
    fixed: Annotated[np.ndarray, "f d"]
    """The facilities that existed already."""
    load: Annotated[np.ndarray, "p+f"]
    """The weight that each facility serves, summed in float64."""

    in_degrees: ClassVar[bool] = False
    """Whether the points are longitude and latitude."""

    def _view(self) -> View:
        return plan_view(self)

    def _columns(self) -> Columns:
        return plan_columns(self, axis_names(self.points.shape[1]))


def plan_of(siting: Siting, appraisal: Appraisal, gap: float, reason: PlanStatus) -> Plan:
    medians, assignment = appraisal.medians, appraisal.assignment
    with np.errstate(over="ignore"):
        load = np.bincount(assignment, siting.weights, len(medians) + len(siting.fixed))
    return Plan(
        points=medians.point.copy(),
        assignment=assignment,
        value=np.array([appraisal.lower, appraisal.upper]),
        gap=appraisal.gap,
        certified=appraisal.certified(gap),
        error=medians.error.copy(),
        status=PlanStatus.CERTIFIED if appraisal.certified(gap) else reason,
        fixed=siting.fixed,
        load=load,
    )
