"""Finish on the host the instances that float64 kernels cannot: exactly, or on the ladder.

Points are finite float64 of shape (n, k, d), and a weight of zero marks an absent focus.
"""

import numpy as np
from flint import arb

from fermat_jax._arithmetic.host import distance_sum, midpoint
from fermat_jax._newton.ladder import Ladder
from fermat_jax._outcome.outcome import Outcome, Route, Status
from fermat_jax._outcome.tolerance import RELATIVE, coordinate_median, default_eps, resolution
from fermat_jax._outcome.tolerance import length as rough_length
from fermat_jax._proof.point.balls import BallFoci, float_above, float_below, length, precision
from fermat_jax._proof.point.collinear import line_axis, weighted_median

# The ladder's budget for one instance. `MAX_WORK` takes about half a minute.
MAX_BITS = 2**14
MAX_EVALUATIONS = 5000
MAX_WORK = 30_000_000
MAX_COORDINATES = MAX_WORK // 10


def settle_collinear(
    points: np.ndarray, weights: np.ndarray, outcome: Outcome, rows: np.ndarray
) -> np.ndarray:
    """Answer those of the instances `rows` whose foci lie on one line, and return the others."""
    axis = line_axis(points[rows], weights[rows])
    rest, rows, axis = rows[axis < 0], rows[axis >= 0], axis[axis >= 0]
    if len(rows):
        points, weights, each = points[rows], weights[rows], np.arange(len(rows))
        ends = weighted_median(points[each, :, axis], weights)
        places = points[each[:, None], ends]
        outcome.value[rows] = distance_sum(points, weights, places[:, 0])
        single = ends[:, 0] == ends[:, 1]
        if (unknown := single & np.isnan(outcome.eps[rows])).any():
            spread = default_eps(points[unknown], weights[unknown], places[unknown, 0])
            outcome.eps[rows[unknown]] = spread
        _record_focus(outcome, rows[single], ends[single, 0], places[single, 0])
        record_tie(outcome, rows[~single], ends[~single], places[~single])
        outcome.route[rows] = Route.EXACT
    return rest


def _record_focus(outcome: Outcome, rows: np.ndarray, index: np.ndarray, at: np.ndarray) -> None:
    outcome.point[rows], outcome.focus[rows] = at, index
    outcome.error[rows], outcome.status[rows] = 0, Status.CERTIFIED


def record_tie(outcome: Outcome, rows: np.ndarray, ends: np.ndarray, places: np.ndarray) -> None:
    """Record as optimal the segments between the foci `ends`, which lie at `places`."""
    a, b = places[:, 0], places[:, 1]
    middle, error = midpoint(a, b)
    eps = outcome.eps[rows]
    if np.isnan(eps).any():
        default = np.maximum(RELATIVE * rough_length(a - middle), resolution(middle))
        outcome.eps[rows] = eps = np.where(np.isnan(eps), default, eps)
    outcome.point[rows], outcome.error[rows], outcome.tie[rows] = middle, error, ends
    outcome.focus[rows], outcome.route[rows] = -1, Route.EXACT
    outcome.status[rows] = np.where(error <= eps, Status.CERTIFIED, Status.EPS_TOO_FINE)


def climb(points: np.ndarray, weights: np.ndarray, outcome: Outcome, rows: np.ndarray) -> None:
    """Take the instances `rows`, none of them collinear, up the precision ladder."""
    for row in rows.tolist():
        _climb(points[row : row + 1], weights[row : row + 1], outcome[row : row + 1])


def _spent(ladder: Ladder) -> bool:
    return ladder.bits > MAX_BITS or ladder.evaluations > MAX_EVALUATIONS or ladder.work > MAX_WORK


def _climb(points: np.ndarray, weights: np.ndarray, out: Outcome) -> None:
    if not (np.isfinite(out.point).all() and np.isfinite(out.error[0])):
        out.point[:], out.error[:] = coordinate_median(points, weights), np.inf
    asked = out.eps.item()
    if np.isnan(asked):
        out.eps[:] = default_eps(points, weights, out.point)
    out.status[:] = Status.PRECISION_LIMIT
    if np.count_nonzero(weights) * points.shape[2] <= MAX_COORDINATES:
        foci = BallFoci(points[0], weights[0])
        ladder = Ladder(foci, out.point[0].tolist(), _spent)
        for rung in ladder:
            with precision(ladder.bits):
                point = [float(x) for x in rung.evaluation.x]
                rounding = length([x - p for x, p in zip(rung.evaluation.x, point, strict=True)])
                error = float_above(rounding + rung.radius)
                if rung.final and np.isnan(asked):
                    out.eps[:] = default_eps(points, weights, np.array([point]))
                within = rung.final and error <= out.eps[0]
                too_fine = rung.final and rounding > arb(out.eps.item()) + rung.radius * 2**20
                if within or too_fine or error <= out.error[0]:
                    least = rung.evaluation.least_value
                    out.point[0], out.error[0], out.route[0] = point, error, Route.MULTIPRECISION
                    out.value[0] = max(float_below(least), 0), float_above(least)
            if rung.focus is not None:
                out.focus[0] = foci.indices[rung.focus]
            if too_fine:
                out.status[:] = Status.EPS_TOO_FINE
            if within or too_fine:
                break
    if out.error[0] <= out.eps[0]:
        out.status[:] = Status.CERTIFIED
