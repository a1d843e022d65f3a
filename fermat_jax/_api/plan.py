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
    """The result of `locate`: p new facilities among k points, and what is proven of them.

    As a data frame it has a row for each facility, new or fixed. The columns are `facility`, the
    coordinates, `fixed`, the `count` of its points, `load` and `error`.

    Attributes:
        points: `(p, d)`. The new facilities, those that serve most weight first.
        assignment: `(k,)`. Each point's facility; the fixed ones are numbered after the new. It is
            the nearest, but if the work is stopped or has millions of points, a few near a border
            may have the second nearest. `value` and `error` hold for the assignment as given.
        value: `(2,)`. No placement costs less than the first, and this one costs at most the
            second. With no time for a proof, the first is 0.
        gap: `1 - value[0] / value[1]`, rounded up.
        certified: Whether that is within the gap that was asked for.
        error: `(p,)`. Each new facility is within this distance of a geometric median of its own
            points.
        status: Why work stopped, as a member of `PlanStatus`.
        fixed: `(f, d)`. The facilities that existed already.
        load: `(p + f,)`. The weight that each facility serves, summed in float64.
        in_degrees: Whether the points are longitude and latitude, as those of `geo.locate` are.
    """

    points: Annotated[np.ndarray, "p d"]
    assignment: Annotated[np.ndarray, "k"]
    value: Annotated[np.ndarray, "2"]
    gap: float
    certified: bool
    error: Annotated[np.ndarray, "p"]
    status: PlanStatus
    fixed: Annotated[np.ndarray, "f d"]
    load: Annotated[np.ndarray, "p+f"]

    in_degrees: ClassVar[bool] = False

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
