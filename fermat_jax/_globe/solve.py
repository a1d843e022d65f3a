"""The median of each instance: exactly, by a local certificate, or by a search of the globe."""

from collections.abc import Callable, Iterator

import numpy as np

from fermat_jax._arithmetic.axes import Numbers, Rows
from fermat_jax._globe.descent import descend, mean_places
from fermat_jax._globe.neighbourhood import cap_centres, is_narrow, polar_near, widest_basins
from fermat_jax._globe.task import Limits, Medians, gathered
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._outcome.status import Route, Status
from fermat_jax._proof.globe.basins import anywhere, basin_verdict
from fermat_jax._proof.globe.lines import judge_lines
from fermat_jax._proof.globe.polar import WIDEST
from fermat_jax._proof.globe.sites import Sites
from fermat_jax._proof.verdict import within

_CHUNK = 2**17  # sites


def medians(
    sites: Sites, eps: Numbers, limits: Limits, progress: Callable[[int], None] | None = None
) -> Medians:
    """`progress` is told how many instances are done. JAX is imported only for a search."""

    def parts() -> Iterator[tuple[Rows, Medians]]:
        for rows in sites.runs.batches(_CHUNK):
            yield rows, _solve_chunk(sites[rows], eps[rows], limits)
            if progress:
                progress(int(rows[-1]) + 1)

    return gathered(eps, parts())


def _solve_chunk(sites: Sites, eps: Numbers, limits: Limits) -> Medians:
    out = Outcome.unknown(eps, 2)
    exact, verdict = judge_lines(sites, eps)
    out.learn(exact, verdict)
    out.route[exact] = Route.EXACT
    rows = np.setdiff1d(np.arange(len(sites)), exact)
    if not len(rows):
        return Medians(out, {})

    rest = sites[rows]
    descent = descend(rest, mean_places(rest), limits.rounds)
    polar = polar_near(rest, descent.point)
    found = anywhere(polar)
    out.learn(rows, basin_verdict(rest, found))
    out.rounds[rows] = descent.rounds
    out.stop[rows] = np.where(descent.finished, Status.ACCURACY_LIMIT, Status.ROUND_LIMIT)
    # A search cannot better a narrow basin, nor make up for a descent that was cut short.
    is_local = polar.horizon <= WIDEST * sites.surface.b
    done = is_narrow(found.inner, polar.horizon, eps[rows]) | (is_local & ~descent.finished)
    if done.all():
        return Medians(out, {})

    rows, polar = rows[~done], polar.take(np.flatnonzero(~done))
    rest = polar.sites
    found = widest_basins(polar, eps[rows], cap_centres(rest))
    out.learn(rows, basin_verdict(rest, found))
    done = within(out.error[rows], eps[rows])
    done |= (found.outer == np.inf) & is_narrow(found.inner, polar.horizon, eps[rows])
    if done.all():
        return Medians(out, {})

    from fermat_jax._globe.search import search

    left, rows = np.flatnonzero(~done), rows[~done]
    searched = search(rest[left], found.take(left), eps[rows], limits)
    out.learn(rows, searched.outcome.verdict)
    out.stop[rows], out.boxes[rows] = searched.outcome.stop, searched.outcome.boxes
    out.rounds[rows] += searched.outcome.rounds
    return Medians(out, searched.candidates_at(rows))
