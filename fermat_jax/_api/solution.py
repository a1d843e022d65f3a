"""The result of `solve`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fermat_jax._api.inputs import Problem
from fermat_jax._display.points import point_columns, point_view
from fermat_jax._display.result import Columns, Displayed
from fermat_jax._display.view import View
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._outcome.status import Route, Status

_STATUSES = np.fromiter(Status, object)
_ROUTES = np.fromiter(Route, object)
_EMPTY = Status.EMPTY.value


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Displayed):
    """Fermat points and what is proven of them.

    Every field has the batch's shape first; for a single instance those below are scalars.
    """

    point: np.ndarray
    """(..., d), float64. NaN for an instance that `nan_policy="omit"` left empty."""
    error: Any
    """A true minimiser lies within this distance of `point`, whatever the status."""
    certified: Any
    """`error <= eps`."""
    status: Any
    """Why work stopped, as `Status` members; each has a `message` that names the remedy."""
    value: np.ndarray
    """(..., 2): a lower and an upper bound of the least weighted sum of distances."""
    focus: Any
    """The row of `points` that is proven to be the answer, or −1."""
    unique: Any
    """False where a whole segment is optimal. `point` is then its middle; see `ends`."""
    groups: np.ndarray | None
    """With `groups=`: the labels, sorted, in the order of the results."""
    eps: Any
    """The tolerance that was asked for, or the default that was used."""
    count: Any
    """The number of foci, less those dropped for a NaN."""
    route: Any
    """Which machinery proved the bound, as `Route` members."""
    rounds: Any
    """Passes over the foci, or rounds of subdivision, before any work on the host."""
    boxes: Any
    """Boxes evaluated by the paper's methods."""
    history: Any
    """With `history=True`: a `History`, or a flat list of them for a batch."""
    _segments: np.ndarray

    @cached_property
    def ends(self) -> np.ndarray:
        """(..., 2, d): the ends of the optimal segment, or `point` twice where it is unique."""
        ends = np.stack([self.point, self.point], axis=-2)
        ends[~self.unique] = self._segments
        return ends

    def _view(self) -> View:
        return point_view(self)

    def _columns(self) -> Columns:
        return point_columns(self)


def solution(problem: Problem, out: Outcome, history: Any) -> Solution:
    """The verdict's arrays are copied, so that the caller may write to them."""
    verdict, shape = out.verdict, problem.shape
    if not shape:
        return _single(problem, out, history)

    def shaped(array: np.ndarray) -> np.ndarray:
        return array if len(shape) == 1 else array.reshape(shape + array.shape[1:])

    focus = verdict.focus.copy()
    if problem.labels is not None:
        focus = np.where(focus >= 0, problem.rows(slice(None), np.maximum(focus, 0)), -1)
    return Solution(
        point=shaped(verdict.point.copy()),
        error=shaped(verdict.error.copy()),
        certified=shaped(out.certified),
        status=shaped(_STATUSES.take(out.status)),
        value=shaped(verdict.value.copy()),
        focus=shaped(focus),
        unique=shaped(verdict.unique | (out.stop == _EMPTY)),
        groups=problem.labels,
        eps=shaped(out.eps),
        count=shaped(problem.instances.sizes - out.omitted),
        route=shaped(_ROUTES.take(out.route)),
        rounds=shaped(out.rounds),
        boxes=shaped(out.boxes),
        history=history,
        _segments=verdict.ends,
    )


def _single(problem: Problem, out: Outcome, history: Any) -> Solution:
    """The same from scalars, since NumPy's calls on arrays of one would outlast the solve."""
    verdict, status = out.verdict, _STATUSES[out.status_of(0)]
    return Solution(
        point=verdict.point[0].copy(),
        error=verdict.error[0],
        certified=np.True_ if status is Status.CERTIFIED else np.False_,
        status=status,
        value=verdict.value[0].copy(),
        focus=verdict.focus[0],
        unique=np.True_ if status is Status.EMPTY else verdict.unique[0],
        groups=None,
        eps=out.eps[0],
        count=problem.instances.sizes[0] - out.omitted[0],
        route=_ROUTES[out.route[0]],
        rounds=out.rounds[0],
        boxes=out.boxes[0],
        history=None if history is None else history[0],
        _segments=verdict.ends,
    )
