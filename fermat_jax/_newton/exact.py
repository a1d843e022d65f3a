"""Settle the instances that need no search: those with no foci, and those on a line."""

import numpy as np

from fermat_jax._arithmetic.axes import Rows
from fermat_jax._outcome.estimates import length
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._outcome.status import Route, Status
from fermat_jax._outcome.tolerance import default_eps, eps_for_spread
from fermat_jax._proof.foci import ValidFoci
from fermat_jax._proof.point.collinear import judge_collinear
from fermat_jax._proof.verdict import Verdict


def settle_exactly(foci: ValidFoci, out: Outcome) -> Rows:
    """Returns the other instances, whose verdicts now say that their minimisers are unique."""
    out.omitted[:] = foci.omitted
    has_weight = foci.weights.any(1)
    settle_empty(out, np.flatnonzero(~has_weight))
    if len(rows := np.flatnonzero(has_weight)):
        out.learn(rows, judge_collinear(foci if has_weight.all() else foci.select(rows)))
    exact = out.verdict.exact
    if len(blank := np.flatnonzero(exact & np.isnan(out.eps))):
        out.eps[blank] = default_eps(foci.points[blank], foci.weights[blank], out.point[blank])
    _mark_exact(out, np.flatnonzero(exact))
    return np.flatnonzero(has_weight & ~exact)


def settle_empty(out: Outcome, rows: Rows) -> None:
    out.verdict = out.verdict.updated(rows, Verdict.unknown(len(rows), out.point.shape[1]))
    out.settle(rows, Status.EMPTY)


def settle_ties(out: Outcome) -> None:
    """Settle the ties between two places that an engine has proven."""
    rows = np.flatnonzero(out.verdict.tied)
    middle = out.point[rows]
    out.default_to(rows, eps_for_spread(length(out.verdict.ends[:, 0] - middle), middle))
    _mark_exact(out, rows)


def _mark_exact(out: Outcome, rows: Rows) -> None:
    """Only the rounding of a tie's middle can keep an exact answer from being certified."""
    out.settle(rows, Status.EPS_TOO_FINE)
    out.route[rows] = Route.EXACT
