"""Branch and bound over the whole globe, on the frontier of boxes.

The device bounds every cell on the unit sphere, and that discards most. A cell for which it can do
no better, because of the flattening or of its own accuracy, is measured on the host. A centre that
beats the best point starts a new descent.
"""

import numpy as np

from fermat_jax._arithmetic.axes import Flags, Indices, Numbers, Rows
from fermat_jax._arithmetic.interval import ends
from fermat_jax._batching.capacity import capacity
from fermat_jax._globe.candidates import candidates
from fermat_jax._globe.descent import descend
from fermat_jax._globe.neighbourhood import basins_near
from fermat_jax._globe.task import Limits, Medians, gathered, least_of_each
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._outcome.status import Status
from fermat_jax._proof.globe.basins import Basins
from fermat_jax._proof.globe.cells import FACES, LEAST_SINE, UnitFoci, bound_cell
from fermat_jax._proof.globe.cover import Caps, Cover, measured
from fermat_jax._proof.globe.sites import Sites
from fermat_jax._proof.globe.surfaces import ACCURACY
from fermat_jax._subdivision.frontier import Frontier
from fermat_jax._subdivision.tiles import tabulate

_MOST_INSTANCES, _MOST_SITES = 256, 2**18  # on one frontier
_SMALL = 1.0  # Metres. Over less, a smooth minimum is flat to within the accuracy of distances.


def search(sites: Sites, first: Basins, eps: Numbers, limits: Limits) -> Medians:
    """`first` holds a basin of each instance. Instances of like size share a frontier."""
    widths = np.array([capacity(k, 32) for k in sites.runs.sizes.tolist()])
    batches: list[Rows] = []
    for width in np.unique(widths).tolist():
        rows, step = np.flatnonzero(widths == width), min(_MOST_INSTANCES, -(-_MOST_SITES // width))
        batches += np.split(rows, range(step, len(rows), step))
    parts = (
        (at, _GlobalSearch(sites[at], first.take(at), eps[at], limits).run()) for at in batches
    )
    return gathered(eps, parts)


class _GlobalSearch:
    def __init__(self, sites: Sites, first: Basins, eps: Numbers, limits: Limits) -> None:
        self.sites, self.eps, self.limits = sites, eps, limits
        self.cover = Cover(sites, first)
        self.weight = sites.runs.sum(sites.shares)

    def run(self) -> Medians:
        n, surface = len(self.sites), self.sites.surface
        out = Outcome.unknown(self.eps, 2)
        out.stop[:] = Status.ACCURACY_LIMIT
        corners = np.ones((FACES * n, 2))
        table = tabulate(UnitFoci.of(self.sites))
        frontier = Frontier.of_roots(table, np.arange(FACES * n), ends(-corners, corners))
        while True:
            angles, at_centres = map(np.asarray, frontier.bound(bound_cell))
            boxes = frontier.boxes()
            cells = Caps.of_cells(surface, frontier.owner, boxes.lo, boxes.hi, angles)
            cells, retired = self._examine(cells, surface.b * at_centres)

            tested = np.bincount(cells.instance, minlength=n)
            out.boxes += tested
            out.rounds += tested > 0
            live = np.bincount(cells.instance[self.cover.is_open(cells) & ~retired], minlength=n)
            full, late = live > self.limits.boxes, (live > 0) & (out.rounds >= self.limits.rounds)
            out.stop[late], out.stop[full] = Status.ROUND_LIMIT, Status.FRONTIER_FULL
            kept = self.cover.close_round(cells, retired | (full | late)[cells.instance])
            if not kept.any():
                break
            frontier = frontier[kept].split()

        tying = candidates(self.cover, out.stop != Status.ROUND_LIMIT, self.eps, self.limits)
        out.stop[list(tying)] = Status.AMBIGUOUS
        out.verdict = self.cover.verdict()
        return Medians(out, tying)

    def _examine(self, cells: Caps, estimate: Numbers) -> tuple[Caps, Flags]:
        """The cells with the host's bounds where those help, and which are not worth splitting."""
        surface, best, instance = self.sites.surface, self.cover.best, cells.instance
        rows = np.flatnonzero(self.cover.is_open(cells))
        accuracy = surface.flattening * estimate + LEAST_SINE * surface.b * self.weight[instance]
        unresolved = rows[(estimate - cells.lower <= accuracy)[rows]]
        below_best = rows[estimate[rows] < best.upper[instance[rows]]]
        lowest = below_best[least_of_each(instance[below_best], estimate[below_best])]
        chosen = np.union1d(unresolved, lowest)
        cells, lower, upper = measured(self.sites, cells, chosen)

        noise = upper - lower
        better = np.flatnonzero(upper + 2 * noise < best.upper[instance[chosen]])
        starts = chosen[better[least_of_each(instance[chosen[better]], upper[better])]]
        self._descend_from(cells, starts)
        retired = cells.radius < 4 * ACCURACY
        retired[chosen] |= (lower - cells.lower[chosen] <= noise) & (cells.radius[chosen] < _SMALL)
        return cells, retired

    def _descend_from(self, cells: Caps, starts: Indices) -> None:
        if len(starts):
            rows = cells.instance[starts]
            sites = self.sites[rows]
            point = descend(sites, cells.centre[starts], self.limits.rounds).point
            self.cover.offer(rows, basins_near(sites, point, self.eps[rows]))
