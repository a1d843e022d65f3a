"""`method="auto"` for one chunk. Each stage passes on only the instances that it cannot settle.

1. Rounds on the input as it is, after a float32 search if there is much of it.
2. Validation, and the exact treatment of collinear foci.
3. For data out of range, or slow to converge: rounds on a rescaled copy, from a robust start.
4. The precision ladder.
"""

from typing import Any

import numpy as np

from fermat_jax._batching.instances import Chunk
from fermat_jax._newton.cleaning import Clean, Scaling, clean, mark_empty
from fermat_jax._newton.engine.descent import Descent
from fermat_jax._newton.host import climb, settle_collinear
from fermat_jax._outcome.outcome import Outcome, Route, Status
from fermat_jax._outcome.tolerance import coordinate_median, default_eps, length

FIRST_ROUNDS = 32
DEFAULT_ROUNDS = 200


def solve_chunk(
    chunk: Chunk,
    points: Any,
    weights: Any,
    eps: np.ndarray,
    omit: bool,
    max_rounds: int | None,
) -> Outcome:
    device = chunk.device
    out = Outcome.unknown(eps, points.shape[2])
    limit = max_rounds or DEFAULT_ROUNDS
    first = Descent(points, weights, chunk.capacity, omit, device, out)
    if points.shape[2] > 1:
        first.run(min(limit, FIRST_ROUNDS), chunk.bulk)
    left = np.flatnonzero(
        (out.status != Status.CERTIFIED.value) & (out.route == Route.METHOD.value)
    )
    if len(left) == 0:
        return out

    foci = clean(points[left], None if weights is None else weights[left], omit, chunk.ids[left])
    rest = out[left]
    rows = settle_simple(foci, rest)
    again = rows[~first.sound[left[rows]] | (rest.status[rows] == Status.ROUND_LIMIT)]
    rest.status[again] = Status.ROUND_LIMIT
    again = again[rest.rounds[again] < limit]
    if len(again):
        some = Clean(*(array[again] for array in foci))
        rest[again] = _rescaled(some, rest[again], chunk.capacity, omit, limit, device)
    finish(foci, rest, rows, max_rounds)
    out[left] = rest
    return out


def settle_simple(foci: Clean, out: Outcome) -> np.ndarray:
    """Answer the empty and the collinear instances, and return the others."""
    out.omitted[:] = foci.omitted
    some = foci.weights.any(1)
    mark_empty(out, ~some)
    return settle_collinear(foci.points, foci.weights, out, np.flatnonzero(some))


def _rescaled(
    foci: Clean, before: Outcome, capacity: int, omit: bool, limit: int, device: Any
) -> Outcome:
    scaling = Scaling.fitting(abs(foci.points).max((1, 2)), foci.weights.max(1))
    points, weights, exact = scaling.apply(foci)
    out = scaling.blank(before)
    apart = length(points - coordinate_median(points, weights)[:, None])
    start = np.where(weights > 0, apart, np.inf).argmin(1)
    Descent(points, weights, capacity, omit, device, out).run(limit, start=start)
    out = scaling.undo(out, before)
    before.status[~exact] = Status.PRECISION_LIMIT
    out[~exact] = before[~exact]
    return out


def finish(foci: Clean, out: Outcome, rows: np.ndarray, max_rounds: int | None) -> None:
    """Take what is still open up the ladder, unless the caller's own round limit stopped it."""
    rows = rows[out.status[rows] != Status.CERTIFIED]
    starved = (out.status[rows] == Status.ROUND_LIMIT) & (max_rounds is not None)
    climb(foci.points, foci.weights, out, rows[~starved])
    if len(rows := rows[starved]):
        points, weights = foci.points[rows], foci.weights[rows]
        centre = coordinate_median(points, weights)
        out.point[rows] = np.where(np.isfinite(out.error[rows, None]), out.point[rows], centre)
        eps = out.eps[rows]
        out.eps[rows] = eps = np.where(np.isnan(eps), default_eps(points, weights, centre), eps)
        out.status[rows[out.error[rows] <= eps]] = Status.CERTIFIED
