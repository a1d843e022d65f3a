"""Keep account of a search of the whole globe: of where a minimiser may still be.

Every minimiser lies in a live cell, in a cap that was set aside, or within the inner radius of the
best basin. A cell is dropped only if φ is higher all over it than at the best point, or if it lies
within that point's outer radius.
"""

from typing import NamedTuple

import numpy as np

from fermat_jax._arithmetic.axes import Flags, Indices, Numbers, Places, Rows
from fermat_jax._arithmetic.rounding import above, below
from fermat_jax._proof.globe.basins import Basins
from fermat_jax._proof.globe.cells import FACES, frame_and_radius
from fermat_jax._proof.globe.polar import Polar
from fermat_jax._proof.globe.sites import Runs, Sites
from fermat_jax._proof.globe.surfaces import ACCURACY, Degrees, Surface, canonical
from fermat_jax._proof.verdict import Verdict, bounded

_PAIRS = 2**17  # of a cap and a focus, measured together


class Caps(NamedTuple):
    """Regions, each within `radius` metres of `centre`, on which φ is at least `lower`."""

    instance: Indices
    centre: Degrees
    radius: Numbers
    lower: Numbers

    @classmethod
    def of_cells(
        cls, surface: Surface, owner: Indices, lo: Places, hi: Places, angles: Numbers
    ) -> "Caps":
        """Caps that hold these cells, from the lower bounds of `bound_cell`.

        The centre's 24 units and the 53 of `Surface.places` are within δ.
        """
        frame, reach = frame_and_radius(owner % FACES, lo, hi)
        radius = above(surface.a * reach + ACCURACY, 2)
        lower = np.fmax(below(surface.b * angles), 0)
        return cls(owner // FACES, canonical(surface.places(frame[0])), radius, lower)

    def take(self, rows: Indices | Flags) -> "Caps":
        return Caps(*(field[rows] for field in self))


def measured(sites: Sites, caps: Caps, chosen: Rows) -> tuple[Caps, Numbers, Numbers]:
    """Bounds for the chosen caps from the surface's own distances, and φ at their centres."""
    lower, values = caps.lower.copy(), np.empty((2, len(chosen)))
    for batch in Runs(sites.runs.sizes[caps.instance[chosen]]).batches(_PAIRS):
        at = chosen[batch]
        polar = Polar(sites[caps.instance[at]], caps.centre[at])
        lower[at], values[:, batch] = np.fmax(lower[at], polar.floor(caps.radius[at])), polar.value
    return caps._replace(lower=lower), values[0], values[1]


class Cover:
    """The search must show it the six faces, and then the four parts of each cell that it kept."""

    def __init__(self, sites: Sites, first: Basins) -> None:
        self.sites, self.best = sites, first
        self._aside = [Caps(np.zeros(0, int), np.zeros((0, 2)), np.zeros(0), np.zeros(0))]
        self._due = np.full(len(sites), FACES)

    def offer(self, rows: Rows, found: Basins) -> None:
        """Adopt those basins whose centres are better. What the old ones held is set aside."""
        better = found.upper < self.best.upper[rows]
        rows, best = rows[better], self.best
        self._aside.append(Caps(rows, best.centre[rows], best.inner[rows], best.lower[rows]))
        self.best = Basins(*(field.copy() for field in best))
        for field, new in zip(self.best, found.take(better), strict=True):
            field[rows] = new

    def reach(self, caps: Caps) -> Numbers:
        """No point of a cap is farther than this from its instance's best point."""
        apart = self.sites.surface.sight(self.best.centre[caps.instance], caps.centre).distance
        return above(apart + ACCURACY + caps.radius, 2)

    def is_open(self, caps: Caps) -> Flags:
        """False proves that a cap holds no minimiser outside the best basin's inner radius."""
        unsettled = ~(caps.lower > self.best.upper[caps.instance])
        if unsettled.any():
            rest = caps.take(unsettled)
            unsettled[unsettled] = ~(self.reach(rest) <= self.best.outer[rest.instance])
        return unsettled

    def close_round(self, cells: Caps, retired: Flags) -> Flags:
        """Which of a round's cells are to be split. Those `retired` are set aside instead."""
        n = len(self.sites)
        if not np.array_equal(np.bincount(cells.instance, minlength=n), self._due):
            raise RuntimeError("the search of the globe has lost a cell")
        unsettled = self.is_open(cells)
        self._aside.append(cells.take(unsettled & retired))
        kept = unsettled & ~retired
        self._due = 4 * np.bincount(cells.instance[kept], minlength=n)
        return kept

    def left_over(self) -> Caps:
        """All that may hold a minimiser beside the best basins, once no cell is live."""
        if self._due.any():
            raise RuntimeError("the search of the globe is not finished")
        aside = Caps(*map(np.concatenate, zip(*self._aside, strict=True)))
        return aside.take(self.is_open(aside))

    def verdict(self) -> Verdict:
        """The error reaches every minimiser."""
        best, others = self.best, self.left_over()
        error, lower = best.inner.copy(), best.lower.copy()
        if len(others.instance):
            np.maximum.at(error, others.instance, self.reach(others))
            np.minimum.at(lower, others.instance, others.lower)
        alone = np.bincount(others.instance, minlength=len(error)) == 0
        return bounded(
            best.centre.copy(),
            np.minimum(error, self.sites.surface.diameter),
            self.sites.unscaled(lower, best.upper),
            alone & best.single,
            np.where(alone, best.focus, -1),
        )
