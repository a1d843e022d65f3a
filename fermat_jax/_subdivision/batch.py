"""What the three methods share: instances in their frames, and the record of what is proven."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fermat_jax._arithmetic.interval import Interval, ends, outward
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._outcome.status import Status
from fermat_jax._proof.boxes import soft_functions, verdicts
from fermat_jax._proof.boxes.focus_test import surplus
from fermat_jax._proof.boxes.predicates import Pivot
from fermat_jax._subdivision.history import History, Recorder
from fermat_jax._subdivision.orientation import choose_frame
from fermat_jax._subdivision.tiles import evaluate, reweighted, tabulate


class Batch:
    """Instances that are not collinear, and whose foci have finite differences.

    Absent foci must sit on a present one. A method narrows `enclosure` until it has ended every
    instance, and `outcome` is true at every moment.
    """

    def __init__(
        self, points: np.ndarray, weights: np.ndarray, eps: np.ndarray, pca: bool, history: bool
    ) -> None:
        n, _, d = points.shape
        self.points = points
        self._weight_exponent = np.frexp(weights.max(1))[1]
        scaled = np.ldexp(weights, -self._weight_exponent[:, None])
        self.weights = np.where(weights > 0, np.maximum(scaled, soft_functions.LIGHTEST), 0)
        self.frame = choose_frame(points, self.weights, pca)
        self.foci = self.frame.enclose(points)
        self.table = tabulate(self.foci.lo, self.foci.hi, self.weights)
        self.outcome = Outcome.unknown(eps, d)
        self.recorder = Recorder(d, history)
        self.open = np.ones(n, bool)
        self.degenerate = np.zeros(n, bool)
        """Ended because float64 cannot settle it."""
        self.enclosure = ends(np.full((n, d), -np.inf), np.full((n, d), np.inf))
        """In the frame, a box that is proven to hold the minimiser."""
        self._tested = np.zeros(weights.shape, bool)
        # INITIAL-BOX: the minimiser lies in the convex hull of the foci.
        self.narrow(np.arange(n), ends(self.foci.lo.min(1), self.foci.hi.max(1)))

    def narrow(self, rows: np.ndarray, boxes: Interval) -> None:
        """Take note that these boxes hold the minimisers, and end those that now satisfy Cε."""
        np.maximum.at(self.enclosure.lo, rows, boxes.lo)
        np.minimum.at(self.enclosure.hi, rows, boxes.hi)
        rows = np.unique(rows)
        self.outcome.learn(
            rows, verdicts.of_enclosures(self.frame.select(rows), self.enclosure[rows])
        )
        self.open &= ~self.outcome.certified

    def end(self, rows: np.ndarray, status: Status) -> None:
        """End those of `rows` that are still open."""
        rows = rows[self.open[rows]]
        self.outcome.stop[rows] = status
        self.open[rows] = False

    def give_up(self, rows: np.ndarray) -> None:
        """Leave those of `rows` that are still open to higher precision."""
        self.degenerate[rows] |= self.open[rows]
        self.end(rows, Status.PRECISION_LIMIT)

    def evaluate(self, function: Callable[..., Any], owner: np.ndarray, boxes: Interval) -> Any:
        return evaluate(function, self.table, owner, boxes)

    def count(self, owner: np.ndarray) -> None:
        """Charge a box to each of these instances."""
        self.outcome.boxes += np.bincount(owner, minlength=len(self.open))

    def close_round(self, rows: np.ndarray) -> None:
        self.outcome.rounds[rows] += 1
        self.recorder.errors(rows, self.outcome.error[rows])

    def dominant(self, rows: np.ndarray, near: np.ndarray) -> np.ndarray:
        """The focus that bends φ most at each of the points `near`: that of the greatest wᵢ/rᵢ."""
        offsets = self.foci.lo[rows] - near[:, None]
        squares = np.einsum("nkj,nkj->nk", offsets, offsets)
        return (self.weights[rows] / np.sqrt(squares + np.finfo(float).tiny)).argmax(1)

    def copies(self, rows: np.ndarray, focus: np.ndarray) -> np.ndarray:
        """(n, k): which foci are at exactly the place of `focus`."""
        coordinates = self.points[rows].transpose(2, 0, 1)
        place = self.points[rows, focus].T
        return np.logical_and.reduce(
            [c == x[:, None] for c, x in zip(coordinates, place, strict=True)]
        )

    def set_apart(
        self, rows: np.ndarray, focus: np.ndarray
    ) -> tuple[soft_functions.IntervalFoci, Pivot]:
        """A table without the foci at these places, and those foci as a pivot for each row."""
        others = self.weights.copy()
        others[rows] *= ~self.copies(rows, focus)
        held = self.weights[rows] - others[rows]
        weight = outward(held.sum(1), held.sum(1), np.count_nonzero(held, axis=1).max())
        return reweighted(self.table, others), Pivot(self.foci[rows, focus], weight)

    def test_foci(self, rows: np.ndarray, focus: np.ndarray) -> np.ndarray:
        """End the instances whose answer is this focus. Return those where rounding cannot tell.

        No focus is tested twice.
        """
        fresh = np.flatnonzero(~self._tested[rows, focus])
        fresh = fresh[np.argsort(rows[fresh])]
        rows, focus = rows[fresh], focus[fresh]
        if not len(rows):
            return rows
        copies = self.copies(rows, focus) & (self.weights[rows] > 0)
        self._tested[rows] |= copies
        margin = surplus(self.points[rows], self.weights[rows], focus)
        won = margin.lo >= 0
        solved, focus = rows[won], focus[won]
        self.narrow(solved, self.foci[solved, focus])
        self.outcome.learn(
            solved, verdicts.of_foci(self.points[solved], self.weights[solved], focus)
        )
        self.open[solved] = False
        return rows[~won & (margin.hi >= 0)]

    def bound_values(self) -> None:
        """The Fermat radius is a value of φ on the enclosure."""
        value = self.evaluate(soft_functions.value, np.arange(len(self.open)), self.enclosure)
        exponent = self.frame.exponent + self._weight_exponent
        values = verdicts.of_values(value, exponent, self.points.shape[2])
        self.outcome.verdict = self.outcome.verdict.best(values)

    def histories(self) -> list[History]:
        return self.recorder.histories(self.frame.origin, self.frame.axes, self.frame.exponent)
