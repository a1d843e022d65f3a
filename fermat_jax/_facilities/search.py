"""Improve a placement and its prices in turn. Each helps the other.

The prices come with a fractional placement, which is nearly whole, and rounding it finds
placements that no swap would.
"""

import numpy as np

from fermat_jax._facilities.alternation import Placement, alternated, seeded
from fermat_jax._facilities.coarsening import coarsened
from fermat_jax._facilities.market import Market, sums_by
from fermat_jax._facilities.prices import Prices
from fermat_jax._facilities.recombination import crossed, rounded
from fermat_jax._facilities.swaps import swap_candidates, swapped
from fermat_jax._facilities.watch import Stopped

_COARSE, _FINE = 3000, 100_000  # Foci in the two models of a large market,
_PER_FACILITY = 40  # or so many for each facility, if that is more.
_ROUNDS = 3  # Of the prices, for each new placement.
_SHAKES, _WORTH_SHAKING = 6, 300_000  # The latter in pairs of a focus and a facility.
_MEMORY = 6  # Advances over which the bound must gain.


class PlacementSearch:
    def __init__(
        self, whole: Market, count: int, rng: np.random.Generator, stopped: Stopped
    ) -> None:
        self.whole, self.count, self.rng, self.stopped = whole, count, rng, stopped
        self.model = coarsened(whole, max(_COARSE, _PER_FACILITY * count))
        self.is_final = self.model.market is whole
        """Whether the model is the finest that will be used."""
        self.placement = self._fresh()
        self.prices: Prices | None = None
        self.unimproved = 0
        """How many new placements in a row have not improved on the best by `least_gain`."""
        self._bounds: list[float] = []

    @property
    def market(self) -> Market:
        return self.model.market

    @property
    def gap(self) -> float:
        if self.prices is None or not self.placement.cost:
            return 1.0
        return float(np.clip(1 - self.prices.bound / self.placement.cost, 0, 1))

    @property
    def duality_gap(self) -> float:
        """No prices give a smaller `gap`."""
        return 0.0 if self.prices is None else 1 - self.prices.fractional / self.placement.cost

    @property
    def is_stalled(self) -> bool:
        """Whether the bound has nearly reached its limit, or has all but stopped rising."""
        if self.gap - self.duality_gap <= max(0.05 * self.gap, 1e-9):
            return True
        if len(self._bounds) <= _MEMORY:
            return False
        gain = self._bounds[-1] - self._bounds[-1 - _MEMORY]
        return gain <= 0.02 * max(self.placement.cost - self._bounds[-1], 0)

    def swap(self) -> None:
        self.placement = self._swapped(self.placement)

    def restart(self, least_gain: float) -> None:
        """Search afresh, and cross the result with the best so far."""
        self._recombine(self._swapped(self._fresh()), least_gain)

    def priced(self) -> Prices:
        self.prices = self.prices or Prices.around(self.market, self.placement, self.rng)
        return self.prices

    def advance(self, least_gain: float) -> None:
        """Better prices, and a placement from them. `least_gain` is a share of the cost."""
        market = self.market
        prices = self.priced()
        for _ in range(_ROUNDS if len(market) < 10 * _COARSE else 1):
            if self.stopped():
                return
            prices.improve(self.placement.cost)
        self._bounds.append(prices.bound)
        sites, shares = prices.sites[prices.shares > 0], prices.shares[prices.shares > 0]
        start = rounded(market, sites, shares, prices.reach(sites), self.count, self.rng)
        child = alternated(market, start, stopped=self.stopped)
        self._recombine(swapped(market, child, lambda _: sites, 6, self.stopped), least_gain)

    def polish(self) -> None:
        """Shake the facilities a little, for the gain from a few foci that change sides."""
        market = self.market
        for _ in range(_SHAKES * (len(market) * self.count < _WORTH_SHAKING)):
            if self.stopped():
                return
            sites = self.placement.sites
            owner, first = market.nearest(sites)
            sizes = np.bincount(owner, minlength=self.count)[: self.count]
            spread = sums_by(owner, first, self.count) / (1 + sizes)
            noise = self.rng.normal(size=sites.shape) * spread[:, None]
            shaken = market.space.projected(sites + 0.1 * noise / np.sqrt(sites.shape[1]))
            self._recombine(alternated(market, shaken, 1e-8, stopped=self.stopped), 1)

    def refine(self) -> None:
        """Go on with the fine model."""
        coarse, self.is_final = self.model, True
        self.model = coarsened(self.whole, max(_FINE, 10 * len(coarse.market)))
        self.placement = alternated(self.market, self.placement.sites, stopped=self.stopped)
        if self.prices:
            paid = np.bincount(self.model.cell, self.whole.weights * self.prices.best[coarse.cell])
            self.prices = self.prices.moved_to(self.market, paid / self.market.weights)
            self._bounds = []

    def _fresh(self) -> Placement:
        start = seeded(self.market, self.count, self.rng, self.stopped)
        return alternated(self.market, start, stopped=self.stopped)

    def _swapped(self, placement: Placement) -> Placement:
        return swapped(
            self.market,
            placement,
            lambda service: swap_candidates(self.market, service, self.count, self.rng),
            10 + self.count // 2,
            self.stopped,
        )

    def _recombine(self, child: Placement, least_gain: float) -> None:
        before = self.placement.cost
        better, worse = sorted([self.placement, child], key=lambda placement: placement.cost)
        trials = min(self.count, 6 + self.count // 10)
        self.placement = crossed(self.market, better, worse.sites, trials, self.rng, self.stopped)
        is_better = self.placement.cost < before * (1 - least_gain)
        self.unimproved = 0 if is_better else self.unimproved + 1
