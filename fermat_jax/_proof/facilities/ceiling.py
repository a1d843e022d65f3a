"""Branch and bound for the most that any site earns, in up to three dimensions or on the sphere.

The ceiling is the largest bound of any box that was not split. Those boxes cover the regions
whichever were chosen, so the choices below decide only how tight it is.
"""

import heapq
from collections.abc import Callable
from itertools import count
from typing import TYPE_CHECKING, Annotated, NamedTuple

import numpy as np
from jax import Array

from fermat_jax._arithmetic.interval import Interval, ends
from fermat_jax._proof.facilities.box_bound import in_flat_space, on_sphere
from fermat_jax._proof.facilities.demand import Demand, PerPlace
from fermat_jax._proof.facilities.payments import Payers
from fermat_jax._proof.facilities.regions import Region, payers_in, regions_of

if TYPE_CHECKING:
    from fermat_jax._subdivision.frontier import Frontier

    Plant = Callable[[Payers[np.ndarray], Interval], Frontier[Payers[Array]]]
    """Makes a frontier in which root i is owned by row i of the table."""

_SPLITS = 2**10  # Boxes split at a time, which fit the frontier's first capacity.
_PAIRS = 2**26  # Of a box and a focus, between two chances to stop.
_REPORTED = 256  # Sites from one launch.
_LEAST_WIDTH = 128
_FINEST = 1e-10  # The least slack, relative to the ceiling.


class Ceiling(NamedTuple):
    proven: float
    """No site earns more."""
    reached: float
    """About what the best of `sites` earns."""
    sites: Annotated[np.ndarray, "m d"]
    """Some that earn more than was known."""
    boxes: int


def ceiling(
    demand: Demand,
    prices: PerPlace,
    plant: "Plant",
    known: float,
    slack: float,
    stopped: Callable[[int], bool],
) -> Ceiling:
    """Split until no bound exceeds by `slack` what some site earns, which is at least `known`.

    `stopped` is told how many boxes have been bounded. The highest bounds are split first.
    """
    regions = regions_of(demand, prices)
    sites = [np.zeros((0, demand.points.shape[1]))]
    if not regions:
        return Ceiling(0.0, 0.0, sites[0], 0)
    table = _table(regions, demand, prices)
    roots = ends(np.array([each.lo for each in regions]), np.array([each.hi for each in regions]))
    turns = np.array([region.turn for region in regions])
    frontier = plant(table, roots)
    kernel = on_sphere if demand.siting.on_sphere else in_flat_space
    splits = int(np.clip(_PAIRS // (table.weight.shape[1] << roots.shape[-1]), 16, _SPLITS))
    proven, reached, boxes, order = 0.0, known, 0, count()
    waiting: list[tuple[float, int, Frontier[Payers[Array]], np.ndarray]] = []

    def wait(frontier: "Frontier[Payers[Array]]", bounds: np.ndarray) -> None:
        if len(bounds):
            heapq.heappush(waiting, (-bounds.max(), next(order), frontier, bounds))

    while True:
        bounds, values, centres, is_finest = map(np.asarray, frontier.bound(kernel))
        boxes += len(bounds)
        reached = float(np.fmax(reached, values.max()))
        better = np.argsort(-values)[: min((values > known).sum(), _REPORTED)]
        sites.append(np.einsum("nij,nj->ni", turns[frontier.owner[better]], centres[better]))
        bounds = np.where(np.isnan(bounds), np.inf, bounds)
        proven = max(proven, bounds[is_finest].max(initial=0))
        wait(frontier[~is_finest], bounds[~is_finest])

        highest = -waiting[0][0] if waiting else 0.0
        enough = max(proven, reached + max(slack, _FINEST * reached))
        if highest <= enough or stopped(boxes):
            return Ceiling(max(proven, highest), reached, np.concatenate(sites), boxes)
        _, _, frontier, bounds = heapq.heappop(waiting)
        is_open, chosen = bounds > enough, np.zeros(len(bounds), bool)
        chosen[np.argsort(-bounds, kind="stable")[: min(splits, is_open.sum())]] = True
        proven = max(proven, bounds[~is_open].max(initial=0))
        wait(frontier[is_open & ~chosen], bounds[is_open & ~chosen])
        frontier = frontier[chosen].split()


def _table(regions: list[Region], demand: Demand, prices: PerPlace) -> Payers[np.ndarray]:
    """One row for each region. Few widths are used, so that few kernels are compiled."""
    longest = max(_LEAST_WIDTH, *(len(region.foci) for region in regions))
    width = 1 << (longest - 1).bit_length()
    columns = np.zeros((demand.points.shape[1] + 2, len(regions), width))
    for row, region in enumerate(regions):
        point, weight, price = payers_in(region, demand, prices)
        columns[:, row, : len(weight)] = *point, weight, price
    return Payers(tuple(columns[:-2]), columns[-2], columns[-1])
