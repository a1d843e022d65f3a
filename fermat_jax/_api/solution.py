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
    """The result of `solve`: geometric medians, and what is proven of them.

    Each field is a NumPy array with the batch's shape `...` first. For one instance, a field with
    no further axis is a scalar.

    Like every result, it prints as a short summary and shows as a table in a notebook. Each bound
    is true as printed: `error` is rounded up, and covers the digits that `point` leaves off.

    As a data frame it has a row for each instance. The columns are `group` or `instance`
    (`instance_0`, … for several axes), the coordinates `x`, `y`, `z` (`x1`, … above three),
    `error`, `certified`, `status`, `value_lower`, `value_upper`, `focus`, `unique`, `count` and
    `eps`.

    Attributes:
        point: `(..., d)`. The answer, in float64. NaN for an empty instance.
        error: A true minimiser lies within this distance of `point`, whatever the status. It is
            infinite if nothing is known.
        certified: Whether `error <= eps`.
        status: Why work stopped, as members of `Status`.
        value: `(..., 2)`. A lower and an upper bound of the least weighted sum of distances.
        focus: The index of the given point that is proven to be the answer, or −1. With `groups`,
            it is a row of `points`.
        unique: False where a whole segment is optimal. `point` is then its middle.
        ends: `(..., 2, d)`. The ends of that segment, or else `point` twice.
        groups: The labels in the order of the results, or None without `groups`.
        eps: The tolerance that was asked for, or the default that was used.
        count: The number of points, less those omitted.
        route: What proved the bound, as members of `Route`.
        rounds: Passes over the points, or rounds of a box method, before any multiprecision.
        boxes: The boxes that a box method tested.
        history: With `history=True`, a `soft.History`, or a flat list of them for a batch.

    Examples:
        >>> import fermat_jax as fj
        >>> rows = [[0, 0], [4, 0], [0, 3], [1, 1], [5, 1], [3, 1]]
        >>> stores = fj.solve(rows, [9, 1, 1, 1, 1, 1], groups=["north"] * 3 + ["south"] * 3)
        >>> print(stores)
        Solution: 2 groups, all certified, largest error 0
        group  point   error  value        status
        -----  ------  -----  -----------  ---------
        north  (0, 0)  0      7.000000000  certified
        south  (3, 1)  0      4.000000000  certified
        >>> stores.to_polars().select("group", "focus", "count").rows()
        [('north', 0, 3), ('south', 5, 3)]
    """

    point: np.ndarray
    error: Any
    certified: Any
    status: Any
    value: np.ndarray
    focus: Any
    unique: Any
    groups: np.ndarray | None
    eps: Any
    count: Any
    route: Any
    rounds: Any
    boxes: Any
    history: Any
    _segments: np.ndarray

    @cached_property
    def ends(self) -> np.ndarray:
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
