"""A first placement, and Cooper's alternation of assignment and medians."""

from typing import NamedTuple

import numpy as np

from fermat_jax._facilities.market import Market, sums_by
from fermat_jax._facilities.spaces import PerFocus, Sites
from fermat_jax._facilities.watch import Stopped

_FEW = 32  # Sites that are seeded with care even when the time is up.
_LOOKAHEAD = 12  # Rounds for which the latest gain is supposed to go on.


class Placement(NamedTuple):
    sites: Sites
    cost: float


def seeded(market: Market, count: int, rng: np.random.Generator, stopped: Stopped) -> Sites:
    """Greedy k-means++ for distances: each site is the best of a few foci, drawn by their cost."""
    first = market.limit
    chosen: list[int] = []
    for left in range(count, 0, -1):
        chances = market.weights * (first if np.isfinite(first[0]) else 1)
        if left > _FEW and stopped():
            return market.points[np.r_[chosen, market.drawn(chances, left, rng)].astype(int)]
        drawn = market.drawn(chances, 3 + count.bit_length(), rng)
        after = np.minimum(market.space.distances(market.points[drawn], market.points), first)
        best = (after @ market.weights).argmin()
        first = after[best]
        chosen.append(drawn[best])
    return market.points[chosen]


def alternated(
    market: Market,
    sites: Sites,
    tolerance: float = 1e-6,
    rounds: int = 200,
    beat: float = np.inf,
    stopped: Stopped = lambda: False,
) -> Placement:
    """Assign, and step towards the medians, until a round gains less than `tolerance` of the cost.

    It gives up sooner if its pace shows that the cost will not fall below `beat`.
    """
    best = Placement(sites, np.inf)
    for _ in range(rounds):
        owner, first = market.nearest(sites)
        cost = float(market.weights @ first)
        gain = best.cost - cost
        if gain > 0:
            best = Placement(sites, cost)
        if gain <= tolerance * cost or cost - _LOOKAHEAD * gain > beat or stopped():
            break
        sites = _towards_medians(market, sites, owner, first)
    return best


def _towards_medians(market: Market, sites: Sites, owner: PerFocus, first: PerFocus) -> Sites:
    count = len(sites)
    c = market.space.weiszfeld_weights(market.weights, first)
    largest = np.zeros(count + 1)
    np.maximum.at(largest, owner, c)
    dominant = np.flatnonzero(c == largest[owner])
    anchor = np.full(count + 1, -1)
    anchor[owner[dominant]] = dominant
    anchor = anchor[:count]
    c[anchor[anchor >= 0]] = 0
    total, moment = sums_by(owner, c, count), sums_by(owner, market.points * c[:, None], count)
    moved = market.space.step(sites, total, moment, market.points[anchor], market.weights[anchor])
    if len(idle := np.flatnonzero(anchor < 0)):
        costliest = np.argsort(-market.weights * first)
        moved[idle] = market.points[np.resize(costliest, len(idle))]
    return moved
