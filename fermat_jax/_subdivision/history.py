"""What a subdivision did, box by box, for drawing and for study."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from fermat_jax._arithmetic.interval import Interval, ends
from fermat_jax._display.boxes import history_columns, history_view
from fermat_jax._display.result import Columns, Displayed
from fermat_jax._display.view import View
from fermat_jax._subdivision.leaves import Leaves


class Fate(IntEnum):
    """What became of a box in its round.

    Attributes:
        EXCLUDED: Proven to hold nothing of what is sought.
        KEPT: Undecided.
        SMOOTHED: Cut from an excluded box to keep the tree smooth, and never tested.
        NEWTON: Passed the Newton test.
    """

    EXCLUDED = 0
    KEPT = 1
    SMOOTHED = 2
    NEWTON = 3

    def __str__(self) -> str:
        return self.name.lower()


@dataclass(frozen=True, repr=False)
class History(Displayed):
    """The m boxes of one instance in order of time, as `history=True` keeps them.

    Boxes are axis-aligned in a frame: y stands for the point `origin + 2**exponent * axes @ y`.

    As a data frame it has a row for each box: `round`, `fate`, `level`, and the coordinates of its
    centre.

    Attributes:
        round: `(m,)`. Each box's round, from 0.
        fate: `(m,)`. Values of `Fate`.
        level: `(m,)`. The depth below the root of the box's tree.
        boxes: `(m, d)`. An `Interval`, in the frame.
        iterates: `(s, d)`. The point of `"pseq"` in each round, in the caller's coordinates.
        errors: `(r,)`. The proven distance to the answer after each round.
        origin: `(d,)`. The frame's origin.
        axes: `(d, d)`. Its axes, in columns.
        exponent: Its scale, as a power of two.
    """

    round: np.ndarray
    fate: np.ndarray
    level: np.ndarray
    boxes: Interval
    iterates: np.ndarray
    errors: np.ndarray
    origin: np.ndarray
    axes: np.ndarray
    exponent: int

    def corners(self) -> np.ndarray:
        """`(m, 2^d, d)`: each box's corners in the caller's coordinates, but for rounding.

        Successive corners share an edge, so in the plane they are the box as a polygon.
        """
        d = len(self.origin)
        order = np.arange(2**d)
        upper = ((order ^ (order >> 1))[:, None] >> np.arange(d)) & 1
        corners = np.where(upper, self.boxes.hi[:, None], self.boxes.lo[:, None])
        return self.origin + np.ldexp(corners @ self.axes.T, self.exponent)

    def _view(self) -> View:
        return history_view(self, [*map(str, Fate)])

    def _columns(self) -> Columns:
        return history_columns(self, [*map(str, Fate)])


class Recorder:
    """Collects the rounds of a batch."""

    def __init__(self, dimension: int) -> None:
        none, nowhere = np.empty(0, int), np.empty((0, dimension))
        self._boxes = [(none, none, none, none, nowhere, nowhere)]
        self._iterates = [(none, nowhere)]
        self._errors = [(none, np.empty(0))]

    def leaves(self, round: int, leaves: Leaves | None, fate: np.ndarray | Fate) -> None:
        """A frontier that keeps no tree has no leaves to record."""
        if leaves is not None:
            self.boxes(round, leaves.owner, leaves.boxes, fate, leaves.level)

    def boxes(
        self,
        round: int,
        owner: np.ndarray,
        boxes: Interval,
        fate: np.ndarray | Fate,
        level: np.ndarray | int = 0,
    ) -> None:
        owner, rounds, fates, levels = np.broadcast_arrays(owner, round, fate, level)
        self._boxes.append((owner, rounds, fates, levels, boxes.lo, boxes.hi))

    def iterates(self, owner: np.ndarray, points: np.ndarray) -> None:
        """Points in the frame."""
        self._iterates.append((owner, points))

    def errors(self, owner: np.ndarray, errors: np.ndarray) -> None:
        self._errors.append((owner, errors))

    def histories(
        self, origin: np.ndarray, axes: np.ndarray, exponent: np.ndarray
    ) -> list[History]:
        """One for each of n instances, given their frames as (n, d), (n, d, d) and (n,)."""
        logs = (_by_owner(log, len(origin)) for log in (self._boxes, self._iterates, self._errors))
        return [
            History(
                *(rounds, fates, levels, ends(lo, hi)),
                origin[i] + np.ldexp(points @ axes[i].T, exponent[i]),
                *(errors, origin[i], axes[i], int(exponent[i])),
            )
            for i, ((rounds, fates, levels, lo, hi), (points,), (errors,)) in enumerate(
                zip(*logs, strict=True)
            )
        ]


def _by_owner(log: Sequence[tuple[np.ndarray, ...]], n: int) -> list[tuple[np.ndarray, ...]]:
    """Entries of (owner, *columns), regrouped as the columns of each instance."""
    owner, *columns = map(np.concatenate, zip(*log, strict=True))
    order = np.argsort(owner, kind="stable")
    cuts = np.searchsorted(owner[order], np.arange(1, n))
    return list(zip(*(np.split(column[order], cuts) for column in columns), strict=True))
