"""Valid foci on the host: the problem that the host's proofs are about.

Kernels take the input as it is, and report any instance that they cannot vouch for. Only those
are validated here, so ordinary input is never scanned twice.
"""

from typing import Annotated, NamedTuple

import numpy as np

from fermat_jax._arithmetic.axes import (
    Flags,
    GivenPoints,
    GivenWeights,
    Numbers,
    Points,
    Rows,
    Weights,
)


class InvalidFoci(ValueError):
    """The public functions reword this with the caller's own name for the instance and row."""

    def __init__(self, problem: str, instance: int, row: int | None = None) -> None:
        super().__init__(problem, instance, row)
        self.problem, self.instance, self.row = problem, instance, row


class ValidFoci(NamedTuple):
    """All the foci of n instances, or some of them. A weight of zero marks an absent focus."""

    points: Points  # finite float64, zero where the weight is, and never −0
    weights: Weights
    omitted: Numbers  # how many foci were dropped for a NaN
    index: Annotated[np.ndarray, "k"]  # type: ignore[assignment]  # the caller's number of each

    @classmethod
    def of(cls, points: Points, weights: Weights) -> "ValidFoci":
        """For arrays that have been validated before."""
        n, k = weights.shape
        return cls(points, weights, np.zeros(n, int), np.arange(k))

    def select(self, rows: Rows | Flags | slice) -> "ValidFoci":
        return ValidFoci(self.points[rows], self.weights[rows], self.omitted[rows], self.index)


def validated(points: GivenPoints, weights: GivenWeights, omit: bool, ids: Rows) -> ValidFoci:
    """All the foci of the instances numbered `ids`. `omit` drops those with a NaN."""
    foci = validated_part(points, weights, omit, ids, 0)
    require_weight(foci.weights.max(1) > 0, foci.omitted, ids)
    return foci


def require_weight(has_weight: Flags, omitted: Numbers, ids: Rows) -> None:
    """An instance may be left with no weight only by omission."""
    if (weightless := ~has_weight & (omitted == 0)).any():
        raise InvalidFoci("all weights are zero", int(ids[weightless.argmax()]))


def validated_part(
    given_points: GivenPoints, given_weights: GivenWeights, omit: bool, ids: Rows, start: int
) -> ValidFoci:
    """Consecutive foci, the first of which is number `start`. They may have no weight."""
    points = np.add(np.asarray(given_points), 0.0, dtype=np.float64)
    weights = np.ones(points.shape[:2])
    if given_weights is not None:
        weights = np.add(np.asarray(given_weights), 0.0, dtype=np.float64)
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
            raise InvalidFoci(problem, int(ids[i]), start + int(row))
        weights[gone], omitted = 0, gone.sum(1)
    points[weights == 0] = 0
    return ValidFoci(points, weights, omitted, start + np.arange(points.shape[1]))


def joined(parts: list[ValidFoci]) -> ValidFoci:
    """The foci of all these parts of the same instances."""
    points, weights, omitted, index = zip(*parts, strict=True)
    return ValidFoci(
        np.concatenate(points, 1),
        np.concatenate(weights, 1),
        np.sum(omitted, 0),
        np.concatenate(index),
    )


def merged(foci: ValidFoci) -> ValidFoci:
    """One instance with exactly the same φ, in fewer foci if many of these are absent or coincide.

    A sum of weights need not be a float. But at one place, those of one exponent are whole numbers
    below 2⁵³ times one power of two. Their upper 26 bits and their lower 27 are added up apart, and
    with at most 2²⁶ terms each total is exact. So a place keeps two foci for each exponent, both
    with the number of the first focus there.
    """
    live = np.flatnonzero(foci.weights[0])
    points, weights, index = foci.points[0, live], foci.weights[0, live], foci.index[live]
    present = ValidFoci(points[None], weights[None], foci.omitted, index)
    if not 0 < len(live) <= 2**26:
        return present
    # Equal places have equal bytes, since there is no −0.
    as_bytes = np.ascontiguousarray(points).view(f"V{points[0].nbytes}")[:, 0]
    _, first, place = np.unique(as_bytes, return_index=True, return_inverse=True)
    fraction, exponent = np.frexp(weights)
    _, member, group = np.unique(place * 4096 + exponent, return_index=True, return_inverse=True)
    upper = np.floor(fraction * 2.0**26) / 2.0**26
    totals = np.stack([np.bincount(group, upper), np.bincount(group, fraction - upper)], 1)
    with np.errstate(over="ignore", under="ignore"):
        totals = np.ldexp(totals, exponent[member, None])
    if np.count_nonzero(totals) >= len(live) or np.isinf(totals).any():
        return present
    rows = first[place[member]].repeat(2)[totals.ravel() > 0]
    return ValidFoci(points[None, rows], totals[totals > 0][None], foci.omitted, index[rows])
