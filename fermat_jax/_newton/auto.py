"""`method="auto"`. Each stage passes on only the instances that it cannot settle.

1. An engine's float64 rounds on the input as it is.
2. Validation, and the exact treatment of collinear foci.
3. For data out of range, or slow to converge: rounds on a rescaled copy, from a robust start.
4. Multiprecision.

Nothing here imports JAX: only an engine may.
"""

from typing import Protocol

import numpy as np

from fermat_jax._arithmetic.axes import Flags, GivenPoints, GivenWeights, Indices, Numbers, Rows
from fermat_jax._batching.shares import TiledFoci
from fermat_jax._newton.exact import settle_empty, settle_exactly
from fermat_jax._newton.limits import all_rounds, first_rounds
from fermat_jax._newton.summary import Summary
from fermat_jax._outcome.estimates import coordinate_median, focus_nearest_to
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._outcome.status import Status
from fermat_jax._outcome.tolerance import default_eps, resolution
from fermat_jax._proof.foci import ValidFoci, validated
from fermat_jax._proof.point.collinear import judge_part
from fermat_jax._proof.point.scaling import Rescaled
from fermat_jax._proof.verdict import Verdict


class Engine(Protocol):
    """Float64 rounds on foci that may be invalid, in any dimension.

    Both methods improve `out` until an instance is `settled` or has had `limit` rounds in all. An
    instance that is left open has the `stop` `PRECISION_LIMIT` if its data are in range and
    rounding hides the rest, and otherwise `ROUND_LIMIT`. A default eps is set only on settling.
    """

    def descend(
        self,
        points: GivenPoints,
        weights: GivenWeights,
        omit: bool,
        out: Outcome,
        limit: int,
        start: Indices | None = None,
    ) -> None:
        """For a chunk. `start` names a focus of each instance to start from."""

    def stream(self, foci: TiledFoci, out: Outcome, limit: int) -> None:
        """For one huge instance."""


def solve_chunk(
    engine: Engine,
    points: GivenPoints,
    weights: GivenWeights,
    ids: Rows,
    eps: Numbers,
    omit: bool,
    max_rounds: int | None,
) -> Outcome:
    """`ids` are the instances' numbers, for errors."""
    out = Outcome.unknown(eps, points.shape[2])
    engine.descend(points, weights, omit, out, first_rounds(max_rounds))
    if len(left := np.flatnonzero(~out.settled)):
        foci = validated(points[left], None if weights is None else weights[left], omit, ids[left])
        out[left] = finish(engine, foci, out[left], max_rounds)
    return out


def finish(engine: Engine, foci: ValidFoci, out: Outcome, max_rounds: int | None) -> Outcome:
    """Stages 2 to 4."""
    limit, rows = all_rounds(max_rounds), settle_exactly(foci, out)
    again = rows[(out.stop[rows] == Status.ROUND_LIMIT.value) & (out.rounds[rows] < limit)]
    if len(again):
        out[again] = _rescaled(engine, foci.select(again), out[again], limit)
    if len(rows := np.flatnonzero(_hit_max_rounds(out, max_rounds))):
        some, stopped = foci.select(rows), out[rows]
        stopped.verdict = stopped.verdict.with_guess(coordinate_median(some.points, some.weights))
        out[rows] = stopped
        out.default_to(rows, default_eps(some.points, some.weights, stopped.point))
        out.settle(rows, Status.ROUND_LIMIT)
    if len(rows := np.flatnonzero(~out.settled)):
        from fermat_jax._newton.multiprecision.driver import settle_in_multiprecision

        settle_in_multiprecision(foci, out, rows)
    return out


def _hit_max_rounds(out: Outcome, max_rounds: int | None) -> Flags:
    """Whether it was the caller's own limit that stopped the rounds."""
    stopped = ~out.settled & (out.stop == Status.ROUND_LIMIT.value)
    return stopped & (out.rounds >= (np.inf if max_rounds is None else max_rounds))


def _rescaled(engine: Engine, foci: ValidFoci, out: Outcome, limit: int) -> Outcome:
    copy, rows = Rescaled(foci), np.arange(len(out))
    scaled = Outcome.unknown(copy.scaled_length(out.eps), foci.points.shape[2])
    scaled.rounds = out.rounds
    centre = coordinate_median(copy.points, copy.weights)
    start = focus_nearest_to(centre, copy.points, copy.weights)
    engine.descend(copy.points, copy.weights, False, scaled, limit, start)

    verdict = copy.restored(scaled.verdict)
    out.learn(rows, verdict)
    rows = np.flatnonzero(scaled.settled & np.isfinite(verdict.error))
    out.default_to(rows, np.maximum(copy.original_length(scaled.eps), resolution(out.point))[rows])
    out.rounds, out.stop = scaled.rounds, scaled.stop
    out.stop[scaled.settled] = Status.PRECISION_LIMIT  # If the way back has cost too much.
    out.settled[rows] = out.certified[rows]
    return out


def solve_huge(engine: Engine, foci: TiledFoci, eps: Numbers, max_rounds: int | None) -> Outcome:
    """Stages 1, 2 and 4 for an instance that is never copied whole unless it may be collinear.

    It needs no rescaling, because double-double takes any range.
    """
    out = Outcome.unknown(eps, foci.dimension)
    engine.stream(foci, out, all_rounds(max_rounds))
    return out if out.settled[0] else finish_huge(foci, out, max_rounds)


def finish_huge(foci: TiledFoci, out: Outcome, max_rounds: int | None) -> Outcome:
    summary = Summary(foci)
    out.omitted[0] = summary.omitted
    if summary.largest_weight == 0:
        settle_empty(out, np.array([0]))
        return out
    out.verdict = out.verdict.best(foci.fold(judge_part, Verdict.best))
    if not out.verdict.unique[0] and (whole := foci.merged()) is not None:
        settle_exactly(whole, out)
    if _hit_max_rounds(out, max_rounds)[0]:
        summary.fill_in(out)
    elif not out.settled[0]:
        from fermat_jax._newton.multiprecision.driver import settle_in_tiles

        settle_in_tiles(summary, out)
    return out
