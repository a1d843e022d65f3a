"""Take instances that float64 cannot settle, none of them collinear, to higher precision."""

from collections.abc import Callable

import numpy as np
from flint import arb

from fermat_jax._arithmetic.axes import Numbers, Places, Rows
from fermat_jax._arithmetic.balls import precision
from fermat_jax._batching.shares import Share, TiledFoci
from fermat_jax._newton.multiprecision.balls import BallNewton
from fermat_jax._newton.multiprecision.newton import Newton
from fermat_jax._newton.multiprecision.pairs import PairNewton
from fermat_jax._newton.summary import Summary
from fermat_jax._outcome.estimates import coordinate_median
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._outcome.status import Route, Status
from fermat_jax._outcome.tolerance import default_eps
from fermat_jax._proof.foci import ValidFoci
from fermat_jax._proof.point.balls import BallFoci
from fermat_jax._proof.point.pairs import Units

# Up to this many coordinates of distinct foci, balls are as quick as double-double.
FEW_COORDINATES = 1000
# The budget of one instance in balls. `MAX_WORK` takes about half a minute.
MAX_BITS = 2**14
MAX_EVALUATIONS = 5000
MAX_WORK = 30_000_000
MAX_COORDINATES = MAX_WORK // 10


def settle_in_multiprecision(foci: ValidFoci, out: Outcome, rows: Rows) -> None:
    """Settle the instances `rows`, one at a time."""
    _, k, d = foci.points.shape

    def settled(position: int, row: int) -> tuple[Rows, Outcome]:
        one, its = foci.select(slice(row, row + 1)), out[np.array([row])]
        if np.count_nonzero(one.weights) * d <= FEW_COORDINATES:
            _in_balls(one, its, np.isnan(its.eps[0]))
        else:
            tiles = TiledFoci([Share(0, one.points[0], one.weights[0])], k, d)
            settle_in_tiles(Summary(tiles), its)
        return np.array([position]), its

    if len(rows):
        out[rows] = Outcome.gathered(
            out.eps[rows], d, map(settled, range(len(rows)), rows.tolist())
        )


def settle_in_tiles(summary: Summary, out: Outcome) -> None:
    """Settle one instance of any size. Only balls need all its distinct foci in memory."""
    foci, by_default = summary.foci, np.isnan(out.eps[0])
    distinct = foci.merged(FEW_COORDINATES)
    if distinct is None:
        summary.fill_in(out)
        start = out.point[0]
        distance, probe = summary.typical_direction(start)
        units = Units(int(np.frexp(distance)[1]), int(np.frexp(summary.largest_weight)[1]))
        search = PairNewton(foci, start, probe, units)
        if _follow(search, out, summary.default_eps if by_default else None):
            return
        distinct = foci.merged(MAX_COORDINATES)
    if distinct is not None:
        _in_balls(distinct, out, by_default)


def _in_balls(foci: ValidFoci, out: Outcome, by_default: bool) -> None:
    def default(answer: Places) -> Numbers:
        return default_eps(foci.points, foci.weights, answer)

    def spent(search: BallNewton) -> bool:
        return (
            search.bits > MAX_BITS or search.evaluations > MAX_EVALUATIONS or search.work > MAX_WORK
        )

    if out.error[0] == np.inf:
        out.verdict = out.verdict.with_guess(coordinate_median(foci.points, foci.weights))
    if by_default:
        out.eps = default(out.point)
    exactly = BallFoci(foci.points[0], foci.weights[0], foci.index)
    _follow(BallNewton(exactly, out.point[0].tolist(), spent), out, default if by_default else None)


def _follow(search: Newton, out: Outcome, default: Callable[[Places], Numbers] | None) -> bool:
    """Keep the best that a search proves. True if no higher precision could add to that."""
    out.settle(np.array([0]), Status.PRECISION_LIMIT)
    for at, decided in search:
        with precision(search.bits):
            verdict, rounding = at.verdict(), at.rounded()[1]
            if decided and default is not None:
                out.eps = default(verdict.point)
            too_fine = decided and rounding > arb(out.eps.item()) + at.radius * 2**20
        if verdict.error[0] <= out.error[0] or decided:
            out.route[0] = Route.MULTIPRECISION
        out.verdict = out.verdict.best(verdict)
        if too_fine:
            out.stop[0] = Status.EPS_TOO_FINE
        if too_fine or (decided and out.certified[0]):
            return True
    return False
