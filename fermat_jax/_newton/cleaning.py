"""Check foci and bring them into range on the host.

Kernels take the input as it is, and report any instance that they cannot vouch for. Only those
come here, so valid input is never scanned twice.
"""

from typing import Any, NamedTuple

import numpy as np

from fermat_jax._arithmetic.host import SMALLEST, add_up, scale_down, scale_up
from fermat_jax._outcome.outcome import Outcome, Status
from fermat_jax._outcome.tolerance import resolution

# The largest coordinate is scaled to 2^this, which leaves the certificate the widest range below.
_TOP = 250


class InvalidFoci(ValueError):
    """The front door rewords this with the caller's own name for the instance and row."""

    def __init__(self, problem: str, instance: int, row: int | None = None) -> None:
        super().__init__(problem, instance, row)
        self.problem, self.instance, self.row = problem, instance, row


class Clean(NamedTuple):
    points: np.ndarray  # finite float64, zero where the weight is, and never −0
    weights: np.ndarray
    omitted: np.ndarray


def clean(points: Any, weights: Any, omit: bool, ids: np.ndarray, part: bool = False) -> Clean:
    """Validate the instances `ids`. A `part` of an instance may have no weight."""
    points = np.add(np.asarray(points), 0.0, dtype=np.float64)
    weights = (
        np.ones(points.shape[:2])
        if weights is None
        else np.add(np.asarray(weights), 0.0, dtype=np.float64)
    )
    omitted = np.zeros(len(points), int)
    if not (np.isfinite(points).all() and np.isfinite(weights).all() and weights.min() >= 0):
        missing = np.isnan(points).any(2)
        gone = (missing | np.isnan(weights)) & omit
        hint = '; nan_policy="omit" drops such rows'
        faults = {
            "a coordinate is NaN" + hint: missing,
            "a coordinate is infinite": np.isinf(points).any(2),
            "the weight is NaN" + hint: np.isnan(weights),
            "the weight is infinite": np.isinf(weights),
            "the weight is negative": weights < 0,
        }
        bad = np.any(list(faults.values()), axis=0) & ~gone
        if bad.any():
            i, row = np.unravel_index(bad.argmax(), bad.shape)
            problem = next(text for text, where in faults.items() if where[i, row])
            raise InvalidFoci(problem, int(ids[i]), int(row))
        weights[gone], omitted = 0, gone.sum(1)
    absent = weights == 0
    if absent.any():
        points[absent] = 0
        if not part and (weightless := absent.all(1) & (omitted == 0)).any():
            raise InvalidFoci("all weights are zero", int(ids[weightless.argmax()]))
    return Clean(points, weights, omitted)


def mark_empty(outcome: Outcome, rows: Any) -> None:
    outcome.point[rows], outcome.error[rows], outcome.value[rows] = np.nan, np.inf, (0, np.inf)
    outcome.status[rows] = Status.EMPTY


class Scaling(NamedTuple):
    """For each instance, the powers of two that bring its coordinates and weights into range."""

    length: np.ndarray
    weight: np.ndarray

    @classmethod
    def fitting(cls, largest_coordinate: np.ndarray, largest_weight: np.ndarray) -> "Scaling":
        return cls(_TOP - np.frexp(largest_coordinate)[1], -np.frexp(largest_weight)[1])

    def apply(self, foci: Clean) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The scaled points and weights, and which instances kept their coordinates exactly.

        A weight that underflows stays positive. The certificate allows for any subnormal weight
        being misread.
        """
        with np.errstate(under="ignore"):
            points = np.ldexp(foci.points, self.length[:, None, None])
            exact = (np.ldexp(points, -self.length[:, None, None]) == foci.points).all((1, 2))
            weights = np.ldexp(foci.weights, self.weight[:, None])
        return points, np.where(foci.weights > 0, np.maximum(weights, SMALLEST), 0), exact

    def blank(self, before: Outcome) -> Outcome:
        """An outcome for the scaled problem, with the rounds that were spent `before`."""
        out = Outcome.unknown(scale_down(before.eps, self.length), before.point.shape[1])
        out.rounds[:] = before.rounds
        return out

    def undo(self, scaled: Outcome, before: Outcome) -> Outcome:
        """Make an outcome of the scaled problem one of the original, no worse than `before`."""
        eps = before.eps
        with np.errstate(under="ignore", over="ignore"):
            point = np.ldexp(scaled.point, -self.length[:, None])
            rounded = (np.ldexp(point, self.length[:, None]) != scaled.point).sum(1)
            default = np.maximum(np.ldexp(scaled.eps, -self.length), resolution(point))
        error = add_up(scale_up(scaled.error, -self.length), rounded * SMALLEST)
        scaled.point, scaled.error = point, np.where(np.isfinite(point).all(1), error, np.inf)
        scaled.eps = np.where(np.isnan(eps), default, eps)
        scaled.value[:, 0] = scale_down(scaled.value[:, 0], -self.length - self.weight)
        scaled.value[:, 1] = scale_up(scaled.value[:, 1], -self.length - self.weight)
        lost = (scaled.status == Status.CERTIFIED) & ~(scaled.error <= scaled.eps)
        scaled.status[lost] = Status.PRECISION_LIMIT
        worse = (scaled.status != Status.CERTIFIED) & (before.error < scaled.error)
        for name in ("point", "error", "value"):
            getattr(scaled, name)[worse] = getattr(before, name)[worse]
        scaled.omitted = before.omitted
        return scaled
