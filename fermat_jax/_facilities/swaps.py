"""Move one facility to another part of the map, and let its old and new neighbours adjust."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fermat_jax._facilities.alternation import Placement, alternated
from fermat_jax._facilities.market import Market, Service, nearest_sites, sums_by
from fermat_jax._facilities.spaces import PerSite, Sites
from fermat_jax._facilities.watch import Stopped

_NEIGHBOURS = 7  # Facilities that adjust, at each end of a move.


class Swaps(NamedTuple):
    """For each candidate site, with everything else standing still."""

    gain: PerSite  # from opening it
    closed: PerSite  # the facility best closed in exchange
    profit: PerSite  # from doing both


def swap_candidates(
    market: Market, service: Service, count: int, rng: np.random.Generator
) -> Sites:
    """Some foci, drawn by what they pay."""
    return market.points[market.drawn(market.weights * service.first, 10 * count + 100, rng)]


def closing_losses(market: Market, service: Service, count: int) -> np.ndarray:
    extra = market.weights * (service.second - service.first)
    return sums_by(service.owner, extra, count)


def best_swaps(
    market: Market, service: Service, count: int, candidates: Sites, barred: PerSite | None = None
) -> Swaps:
    """All p swaps of a candidate from one pass over the foci near it (Whitaker's method).

    `barred` is a facility for each candidate that it may not replace.
    """
    order = np.argsort(service.owner, kind="stable")
    market, (owner, first, second) = market[order], (each[order] for each in service)
    loss = np.append(closing_losses(market, Service(owner, first, second), count), np.inf)
    m = len(candidates)
    swaps = Swaps(np.zeros(m), np.zeros(m, int), np.full(m, -np.inf))
    for rows, foci in market.blocks(candidates, second):
        distances = market.space.distances(candidates[rows], market.points[foci])
        weights = market.weights[foci]
        gain = np.maximum(first[foci] - distances, 0) @ weights
        spared = (second[foci] - np.clip(distances, first[foci], second[foci])) * weights
        starts = np.flatnonzero(np.diff(owner[foci], prepend=-1))
        profit = gain[:, None] - loss
        profit[:, owner[foci[starts]]] += np.add.reduceat(spared, starts, 1)
        if barred is not None:
            profit[np.arange(len(rows)), barred[rows]] = -np.inf
        swaps.gain[rows] = gain
        swaps.closed[rows] = profit.argmax(1)
        swaps.profit[rows] = profit.max(1)
    return swaps


def swapped(
    market: Market,
    placement: Placement,
    candidates: Callable[[Service], Sites],
    trials: int,
    stopped: Stopped,
) -> Placement:
    """Make swaps until none of the `trials` most promising lowers the cost."""
    while placement.cost > 0 and not stopped():
        service = bounded_service(market, placement.sites)
        sites = _one_pass(market, placement.sites, service, candidates(service), trials, stopped)
        better = placement if sites is None else alternated(market, sites)
        if not better.cost < placement.cost:
            break
        placement = better
    return placement


def bounded_service(market: Market, sites: Sites) -> Service:
    """With a finite second distance even for a lone facility: more than any site can be away."""
    service = market.service(sites)
    far = 2 * market.space.distances(market.points, sites[:1]).max()
    return service._replace(second=np.minimum(service.second, far))


def _one_pass(
    market: Market,
    sites: Sites,
    service: Service,
    candidates: Sites,
    trials: int,
    stopped: Stopped,
) -> Sites | None:
    """The sites after some swaps whose neighbourhoods are apart, or None if there is none."""
    count = len(sites)
    # A move within a facility's own territory always looks best, and alternation undoes it.
    nearest = nearest_sites(candidates, sites)[1]
    swaps = best_swaps(market, service, count, candidates, nearest if count > 1 else None)
    order = np.argsort(-swaps.profit, kind="stable")
    distinct = np.sort(np.unique((nearest * count + swaps.closed)[order], return_index=True)[1])
    sites, changed = sites.copy(), np.zeros(count + 1, bool)
    for candidate in order[distinct[:trials]]:
        closed = swaps.closed[candidate]
        if stopped() or closed == count:
            break
        ends = np.stack([candidates[candidate], sites[closed]])
        free = np.zeros(count + 1, bool)
        free[np.argsort(market.space.distances(ends, sites), 1)[:, :_NEIGHBOURS]] = True
        free[closed] = True
        if (free & changed).any():
            continue
        foci = np.flatnonzero(free[service.owner] | (service.owner == count))
        before = float(market.weights[foci] @ service.first[foci]) * (1 - 1e-6)
        if not before:
            continue
        trial = sites.copy()
        trial[closed] = candidates[candidate]
        after = alternated(market[foci], trial[free[:count]], 1e-5, 40, before)
        if after.cost < before:
            sites[free[:count]] = after.sites
            changed |= free
    return sites if changed.any() else None
