"""New placements from old: round the fractional one that the prices imply, and cross two."""

import numpy as np

from fermat_jax._facilities.alternation import Placement, alternated
from fermat_jax._facilities.market import Market, sums_by
from fermat_jax._facilities.spaces import NEAR, PerSite, Sites
from fermat_jax._facilities.watch import Stopped


def rounded(
    market: Market,
    sites: Sites,
    shares: PerSite,
    radii: PerSite,
    count: int,
    rng: np.random.Generator,
) -> Sites:
    """Draw sites by their positive shares. Each one drawn lowers the shares within its radius."""
    keys = shares / rng.exponential(size=len(sites)) ** 0.5
    chosen = []
    for _ in range(count):
        chosen.append(best := keys.argmax())
        apart = market.space.distances(sites[best, None], sites)[0]
        keys *= np.minimum(apart / (0.75 * (radii + radii[best]) + NEAR), 1) ** 4
    return sites[chosen]


def crossed(
    market: Market,
    placement: Placement,
    donor: Sites,
    trials: int,
    rng: np.random.Generator,
    stopped: Stopped,
) -> Placement:
    """Take the donor's facilities within a disc that holds as many of its own, if that gains."""
    count = len(donor)
    donor_owner, donor_first = market.nearest(donor)
    for _ in range(trials):
        both = np.concatenate([placement.sites, donor])
        owner, first = market.nearest(placement.sites)
        saving = market.weights * (first - donor_first)
        if stopped() or not (saving > 1e-4 * market.weights * first).any():
            break
        centre = market.points[market.drawn(np.maximum(saving, 0), 1, rng)]
        apart = market.space.distances(centre, both)[0]
        order = np.argsort(apart, kind="stable")
        sizes = 1 + np.flatnonzero(np.cumsum(np.where(order < count, 1, -1))[:-1] == 0)
        if not len(sizes):
            continue
        # A guess at each disc's worth: what its foci save, as both placements serve them.
        savings = np.concatenate([sums_by(each, saving, count) for each in (owner, donor_owner)])
        size = sizes[np.cumsum(savings[order])[sizes - 1].argmax()]
        inside, outside = order[:size], order[size:]
        child = both[np.r_[inside[inside >= count], outside[outside < count]]]
        better = alternated(market, child, beat=placement.cost)
        if better.cost < placement.cost:
            placement = better
    return placement
