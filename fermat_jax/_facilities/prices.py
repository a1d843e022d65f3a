"""Column generation: improve the prices on the sites known, and look for sites that beat them.

A price is kept as a radius: the price over the weight, which is how far the focus will go.
"""

import numpy as np
from scipy.spatial import KDTree

from fermat_jax._facilities.alternation import Placement
from fermat_jax._facilities.market import Market
from fermat_jax._facilities.master import Master, Step
from fermat_jax._facilities.pricing import climbed, earnings, first_in_cell
from fermat_jax._facilities.spaces import PerFocus, PerSite, Sites
from fermat_jax._facilities.swaps import (
    best_swaps,
    bounded_service,
    closing_losses,
    swap_candidates,
)

_FIRST_SCALE, _LAST_SCALE = 0.2, 1e-5
_ITERATIONS = 30  # Of L-BFGS in a round.
_SEEDS, _SITES = 10, 40  # For each facility: new starts of a climb in a round, and sites kept.
_CLIMB = 4  # Steps


class Prices:
    """The state of the search for prices. All of its numbers are estimates."""

    def __init__(
        self,
        market: Market,
        radii: PerFocus,
        sites: Sites,
        shares: PerSite,
        level: float,
        scale: float,
        rng: np.random.Generator,
    ) -> None:
        self.market, self.rng, self.count = market, rng, round(shares.sum())
        self.radii = np.minimum(
            np.maximum(radii, 1e-6 * level / market.weights.sum()), market.limit
        )
        self.sites, self.shares = sites, shares
        """A fractional placement."""
        self.level = level
        """What each of its open sites earns."""
        self.scale = scale
        """Of the steps and of the rounding of kinks, relative to the radii."""
        self.best, self.bound = self.radii, -np.inf
        """The radii with the highest bound so far, and that bound."""
        self.fractional = np.inf
        """The least cost of a fractional placement so far. No prices give a bound above it."""
        self._tree = KDTree(market.points)
        self._generate_sites(effort=3)

    @classmethod
    def around(cls, market: Market, placement: Placement, rng: np.random.Generator) -> "Prices":
        radii, level = _first_radii(market, placement.sites, rng)
        shares = np.ones(len(placement.sites))
        return cls(market, radii, placement.sites, shares, level, _FIRST_SCALE, rng)

    def moved_to(self, market: Market, radii: PerFocus) -> "Prices":
        """The same search, on a finer model of the same foci."""
        scale = max(self.scale, _FIRST_SCALE / 4)
        return Prices(market, radii, self.sites, self.shares, self.level, scale, self.rng)

    @property
    def ceiling(self) -> float:
        """The most that a site is known to earn at the best radii."""
        return (float(self.market.weights @ self.best) - self.bound) / self.count

    def reach(self, sites: Sites) -> PerSite:
        """The radius of the focus nearest to each site."""
        return self.radii[self._tree.query(sites)[1]]

    def improve(self, cost: float) -> None:
        """One round, given the cost of a placement."""
        step = Step(trust=0.5 * self.scale, band=0.6 * self.scale, penalty=0.2 * self.scale)
        master = Master(self.market, self.radii, self.sites, step)
        self.radii, self.shares, level = master.solved(
            self.shares, self.count, self.level, _ITERATIONS
        )
        del master
        self.level = max(level, self.level / 2)
        self._generate_sites(effort=1)
        self.fractional = min(
            self.fractional, _fractional_cost(self.market, self.sites, self.shares)
        )
        # The rounding of the kinks costs about the square of the scale.
        wanted = np.sqrt(max(1 - self.bound / min(cost, self.fractional), 0))
        self.scale = max(np.clip(wanted, 0.7 * self.scale, 0.95 * self.scale), _LAST_SCALE)

    def correct(self, ceiling: float, sites: Sites) -> None:
        """Learn that at the best radii these sites earn up to `ceiling`."""
        missed = self.count * (ceiling - self.ceiling)
        if missed <= 0:
            return
        self.bound -= missed
        sites = sites[np.argsort(-earnings(self.market, self.best, sites), kind="stable")]
        sites = sites[self._spaced(sites)][: _SEEDS * self.count + 100]
        self.sites = np.concatenate([self.sites, sites])
        self.shares = np.concatenate([self.shares, np.zeros(len(sites))])
        self.scale = max(
            self.scale, min(np.sqrt(missed / (self.market.weights @ self.best)) / 2, _FIRST_SCALE)
        )

    def _spaced(self, sites: Sites) -> PerSite:
        return first_in_cell(sites, 0.15 * np.sqrt(self.scale) * self.reach(sites), self.rng)

    def _generate_sites(self, effort: int) -> None:
        """Climb from the open sites and from new ones, and keep those that earn nearly the most."""
        market, radii, rng = self.market, self.radii, self.rng
        spare = min(300, 10**6 * self.count // len(market))
        drawn = market.drawn(
            market.weights * radii, effort * (_SEEDS * self.count + spare // 3), rng
        )
        foci = market.points[drawn]
        jittered = foci + rng.normal(size=foci.shape) * (0.3 * radii[drawn, None])
        fresh = [foci, jittered] if len(drawn) == len(market) else [foci[::2], jittered[1::2]]
        seeds = market.space.projected(np.concatenate([self.sites[self.shares > 0], *fresh]))
        sites = np.concatenate([self.sites, climbed(market, radii, seeds, _CLIMB)])
        shares = np.concatenate([self.shares, np.zeros(len(seeds))])
        earned = earnings(market, radii, sites)
        if (bound := float(market.weights @ radii - self.count * earned.max())) > self.bound:
            self.best, self.bound = radii, bound

        # Open sites stay as they are. Merging them would spoil the multipliers.
        order = np.argsort(-earned, kind="stable")
        order = order[(shares[order] > 0) | (earned[order] > self.level * (1 - 0.3 * self.scale))]
        sites, shares = sites[order], shares[order]
        kept = self._spaced(sites)
        kept &= np.cumsum(kept & (shares == 0)) <= _SITES * self.count + spare
        kept |= shares > 0
        self.sites, self.shares = sites[kept], shares[kept]


def _fractional_cost(market: Market, sites: Sites, shares: PerSite) -> float:
    """The cost if each focus takes the nearest shares of sites that sum to one."""
    sites, shares = sites[shares > 0], shares[shares > 0]
    tree, total = KDTree(sites), 0.0
    pending, width = np.arange(len(market)), 4 + 2 * int(len(sites) / shares.sum())
    while len(pending):
        width, later = min(width, len(sites)), []
        for rows in np.array_split(pending, 1 + len(pending) * width // 2**18):
            chords, near = tree.query(market.points[rows], np.arange(1, width + 1))
            distances = np.minimum(market.space.from_chords(chords), market.limit[rows, None])
            taken = np.minimum(np.cumsum(shares[near], 1), 1)
            done = (taken[:, -1] > 1 - 1e-9) | (width == len(sites))
            paid = (np.diff(taken, axis=1, prepend=0) * distances).sum(1)
            total += market.weights[rows[done]] @ paid[done]
            later.append(rows[~done])
        pending, width = np.concatenate(later), 4 * width
    return float(total)


def _first_radii(market: Market, sites: Sites, rng: np.random.Generator) -> tuple[PerFocus, float]:
    """Radii at which each facility of a placement earns the same, and that amount.

    It lies between what one more facility would save, and what one fewer would cost.
    """
    count = len(sites)
    owner, first, second = service = bounded_service(market, sites)
    candidates = swap_candidates(market, service, count, rng)
    gain = best_swaps(market, service, count, candidates).gain.max()
    level = float(np.clip(closing_losses(market, service, count).min(), gain, 2 * gain))
    # Bisect the logarithm of each territory's radius.
    low, high = np.full(count + 1, -300.0), np.full(count + 1, np.log(second.max()))
    for _ in range(30):
        middle = (low + high) / 2
        paid = market.weights * (np.clip(np.exp(middle)[owner], first, second) - first)
        over = np.bincount(owner, paid, count + 1) > level
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return np.clip(np.exp(high)[owner], first, second), level
