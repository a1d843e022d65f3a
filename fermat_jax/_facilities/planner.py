"""Search until the gap looks small enough, prove it, and go back if the proof finds otherwise."""

from typing import TYPE_CHECKING, cast

import numpy as np

from fermat_jax._facilities.alternation import alternated
from fermat_jax._facilities.halving import halving_radii
from fermat_jax._facilities.market import Market
from fermat_jax._facilities.search import PlacementSearch
from fermat_jax._facilities.settling import settled_placement
from fermat_jax._facilities.spaces import Flat, Sites, UnitSphere
from fermat_jax._facilities.status import PlanStatus
from fermat_jax._facilities.watch import Watch
from fermat_jax._proof.facilities.claims import (
    Appraisal,
    Floor,
    MedianSolver,
    floor_by_boxes,
    floor_by_halving,
)
from fermat_jax._proof.facilities.demand import LIGHTEST, Demand

if TYPE_CHECKING:
    from jax import Array

    from fermat_jax._arithmetic.interval import Interval
    from fermat_jax._proof.facilities.payments import Payers
    from fermat_jax._subdivision.frontier import Frontier

_FAILURES = 5  # Proofs in a row that gain little, before the work is given up.
_PATIENCE = 3  # New placements in a row that are no better, before the search may end.
_BOXES, _BOXES_PER_FACILITY = 10**6, 10**4  # The most in one proof.
_FINEST_GAP = 1e-7  # The search tells no smaller gap from none.
_COARSE_GAP = 2e-3  # A coarse model is no truer than this.


class Planner:
    def __init__(
        self, demand: Demand, count: int, gap: float, solver: MedianSolver, watch: Watch, seed: int
    ) -> None:
        self.demand, self.count, self.gap = demand, count, gap
        self.solver, self.watch = solver, watch
        self.rng = np.random.default_rng(seed)
        space = UnitSphere() if demand.siting.on_sphere else Flat()
        weights = np.maximum(demand.weights, LIGHTEST)
        self.market = Market(space, demand.points, weights, demand.limit)
        self._unserved = demand.limit > 0
        self.search: PlacementSearch | None = None

    def run(self) -> tuple[Appraisal, PlanStatus]:
        """The result, and the reason to give if its gap is not the one asked for."""
        unserved = self._unserved
        is_median = self.count == 1 and not len(self.demand.siting.fixed)
        if is_median or unserved.sum() <= self.count:
            sites = self.market.points[np.argsort(~unserved, kind="stable")[: self.count]]
            return self._settled(sites), PlanStatus.STALLED

        search = self.search = PlacementSearch(
            self.market[unserved], self.count, self.rng, self._search_stopped
        )
        search.swap()
        if self.market.points.shape[1] > 3:
            appraisal, reason = self._with_weak_bound(search), PlanStatus.HIGH_DIMENSION
        else:
            appraisal = self._with_prices(search)
            is_unprovable = search.duality_gap > max(self.gap, 0.5 * appraisal.gap)
            reason = PlanStatus.DUALITY_GAP if is_unprovable else PlanStatus.STALLED
        return appraisal, self.watch.reason or reason

    def _with_prices(self, search: PlacementSearch) -> Appraisal:
        wanted = max(self.gap, _FINEST_GAP)
        if not search.is_final:
            self._search_until(search, max(wanted, _COARSE_GAP))
            if not self._search_stopped():
                search.refine()
        self._search_until(search, wanted)
        search.polish()
        if search.placement.cost > 0 and not self.watch.proof_stopped():
            search.priced()
        placement, failures = search.placement, 0
        appraisal = self._settled(placement.sites)
        while search.prices:
            expected, before = search.gap, appraisal.gap
            appraisal = appraisal.raised(self._proven(search))
            failures = failures + 1 if appraisal.gap > 0.95 * before else 0
            # Another proof can do better only if this one found sites that the climbs had missed.
            is_final = failures == _FAILURES or self.gap < search.gap <= 1.05 * expected
            if appraisal.certified(self.gap) or is_final or self.watch.reason:
                break
            search.advance(wanted / 100)
            self._search_until(search, wanted)
            if search.placement.cost < placement.cost * (1 - wanted / 100):
                placement = search.placement
                appraisal = appraisal.best(self._settled(placement.sites))
        return appraisal

    def _search_until(self, search: PlacementSearch, gap: float) -> None:
        """Leave the proof a margin. Even then, a placement that is still improving is pursued."""
        while search.placement.cost > 0 and not self._search_stopped():
            has_converged = search.unimproved >= _PATIENCE
            if search.gap <= gap / 10 or (search.gap <= 0.7 * gap and has_converged):
                return
            if search.is_stalled and has_converged:
                if search.unimproved >= 3 * _PATIENCE or search.gap <= 0.9 * gap:
                    return
                search.restart(gap / 100)
            else:
                search.advance(gap / 100)

    def _proven(self, search: PlacementSearch) -> Floor:
        prices, cost, stopped = search.priced(), search.placement.cost, self.watch.new_proof()
        radii = np.zeros(len(self.market))
        radii[self._unserved] = prices.best[search.model.cell]
        # Spend little of the gap on the boxes, and never more than half of what is to spare.
        spare = self.gap - search.gap
        share = max(0.1 * search.gap, 0.02 * max(self.gap, _FINEST_GAP))
        slack = cost * (min(share, spare / 2) if spare > 0 else share / 2) / self.count
        most = _BOXES + _BOXES_PER_FACILITY * self.count
        floor, found = floor_by_boxes(
            self.demand,
            self.count,
            radii,
            plant,
            prices.ceiling if search.market is search.whole else 0.0,
            slack,
            lambda boxes: stopped() or boxes > most,
        )
        prices.correct(found.reached, found.sites)
        return floor

    def _with_weak_bound(self, search: PlacementSearch) -> Appraisal:
        while search.unimproved < _PATIENCE and not self._search_stopped():
            search.restart(1e-4)
        sites = alternated(search.whole, search.placement.sites, stopped=self._search_stopped).sites
        appraisal = self._settled(sites)
        parts = halving_radii(self.market, self.count, self.rng, self.watch.proof_stopped)
        return appraisal.raised(floor_by_halving(self.demand, self.count, parts))

    def _settled(self, sites: Sites) -> Appraisal:
        return settled_placement(
            self.demand, self.market, sites, self.solver, self.watch.proof_stopped
        )

    def _search_stopped(self) -> bool:
        if self.search:
            self.watch.cost = self.demand.estimate(self.search.placement.cost)
            self.watch.gap = self.search.gap
        return self.watch.search_stopped()


def plant(payers: "Payers[np.ndarray]", roots: "Interval") -> "Frontier[Payers[Array]]":
    """The frontier on which the proof runs. JAX is first imported here."""
    from fermat_jax._subdivision import tiles
    from fermat_jax._subdivision.frontier import Frontier

    table = tiles.tabulate(cast("Payers[Array]", payers))
    return Frontier.of_roots(table, np.arange(roots.shape[0]), roots)
