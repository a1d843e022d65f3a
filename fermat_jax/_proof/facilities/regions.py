"""Cut space into regions, and list for each the foci that can pay a site in it.

A box then costs time for its neighbours alone. The regions cover a site that earns most, unless
that earns nothing. In flat space there is one in the foci's bounding box, since moving a site into
the box brings it nearer to every focus. The sphere is covered by the six faces of a cube.
"""

import heapq
from collections.abc import Iterator
from itertools import count, product
from typing import Annotated, NamedTuple

import numpy as np

from fermat_jax._arithmetic.rounding import above
from fermat_jax._proof.facilities.demand import Demand, PerPlace
from fermat_jax._proof.facilities.payments import Payers, hull_of, payments

_NARROW = 128  # A list of so many foci is not worth shortening.
_COPIES = 24  # The most entries of all the lists, padding included, for each focus.
_FINEST = 2.0**-40


class Region(NamedTuple):
    lo: Annotated[np.ndarray, "d"]
    hi: Annotated[np.ndarray, "d"]
    turn: Annotated[np.ndarray, "d d"]
    """A signed permutation, by which a row vector goes to the region's coordinates, exactly."""
    foci: np.ndarray


def regions_of(demand: Demand, prices: PerPlace) -> list[Region]:
    """Split the region with the longest list, for as long as that shortens it and memory allows."""
    on_sphere, order = demand.siting.on_sphere, count()
    heap: list[tuple[int, int, Region]] = []

    def add(region: Region) -> None:
        hull = hull_of(region.lo, region.hi, on_sphere)
        # No angle is less than its chord, which on a wide region gives the shorter list.
        paid = payments(payers_in(region, demand, prices), hull, on_sphere=False)
        foci = region.foci[paid.whole > 0]
        if len(foci):
            heapq.heappush(heap, (-len(foci), next(order), region._replace(foci=foci)))

    for root in _roots(demand, np.flatnonzero(prices > 0)):
        add(root)
    while heap:
        region = heap[0][2]
        size, side = len(region.foci), (region.hi - region.lo).max()
        reach = np.median(prices[region.foci] / demand.weights[region.foci])
        is_full = (len(heap) + 2 ** len(region.lo)) * size > _COPIES * len(demand)
        if size <= _NARROW or side < max(1.5 * reach, _FINEST) or is_full:
            break
        heapq.heappop(heap)
        middle = (region.lo + region.hi) / 2
        for upper in product((False, True), repeat=len(middle)):
            lo, hi = np.where(upper, middle, region.lo), np.where(upper, region.hi, middle)
            add(region._replace(lo=lo, hi=hi))
    return [region for *_, region in heap]


def payers_in(region: Region, demand: Demand, prices: PerPlace) -> Payers[np.ndarray]:
    points = demand.points[region.foci] @ region.turn
    return Payers(tuple(points.T), demand.weights[region.foci], prices[region.foci])


def _roots(demand: Demand, foci: np.ndarray) -> Iterator[Region]:
    identity = np.eye(demand.points.shape[1])
    if demand.siting.on_sphere:
        for shift, sign in product(range(3), (1, -1)):
            yield Region(-np.ones(2), np.ones(2), sign * np.roll(identity, shift, 1), foci)
        return
    # A cube, since a thin box would be cut across its thin side as often as along it. A true focus
    # is within a unit of the stored one, and no coordinate exceeds 1.
    margin = 2.0**-20
    lo = demand.points.min(0) - margin
    side = above((demand.points.max(0) - lo).max()) + margin
    yield Region(lo, lo + side, identity, foci)
