"""The last alternation, on the certified solver, so that each facility is its own foci's median."""

import numpy as np

from fermat_jax._facilities.market import Market, nearest_sites
from fermat_jax._facilities.spaces import PerFocus, Sites, lengths
from fermat_jax._facilities.watch import Stopped
from fermat_jax._proof.facilities.claims import Appraisal, Assignment, MedianSolver, appraised
from fermat_jax._proof.facilities.demand import Demand

_ROUNDS = 500
_WORK = 3 * 10**7  # Foci, over all the rounds.


def settled_placement(
    demand: Demand, market: Market, sites: Sites, solver: MedianSolver, stopped: Stopped
) -> Appraisal:
    """The facilities are numbered by the weight that they serve, the heaviest first."""
    siting, count = demand.siting, len(sites)
    fixed = demand.framed(siting.fixed)
    chords, owner = nearest_sites(market.points, np.concatenate([sites, fixed]))
    for left in reversed(range(np.clip(_WORK // len(demand.rows), 5, _ROUNDS))):
        owner = _with_none_idle(owner, market.weights * chords, count)
        load = np.bincount(owner, market.weights, count + len(fixed))
        ranking = np.r_[np.argsort(-load[:count], kind="stable"), count : len(load)]
        owner = np.argsort(ranking)[owner]
        served = owner[demand.place] < count
        rows = demand.rows[served]
        medians = solver(siting.points[rows], siting.weights[rows], owner[demand.place[served]])

        facilities = np.concatenate([demand.framed(medians.point), fixed])
        chords, nearest = nearest_sites(market.points, facilities)
        moves = chords < lengths(market.points - facilities[owner]) * (1 - 1e-12)
        if not moves.any() or not left or stopped():
            break
        owner = np.where(moves, nearest, owner)

    assignment: Assignment = np.empty(len(siting.points), int)
    weightless = siting.weights == 0
    assignment[weightless] = nearest_sites(demand.framed(siting.points[weightless]), facilities)[1]
    assignment[demand.rows] = owner[demand.place]
    return appraised(siting, medians, assignment)


def _with_none_idle(owner: PerFocus, costs: PerFocus, count: int) -> PerFocus:
    """Give each new facility that has no place the costliest that another can spare."""
    sizes = np.bincount(owner, minlength=count)
    idle = list(np.flatnonzero(sizes[:count] == 0))
    if not idle:
        return owner
    owner = owner.copy()
    for place in np.argsort(-costs, kind="stable"):
        if owner[place] >= count or sizes[owner[place]] > 1:
            sizes[owner[place]] -= 1
            owner[place] = idle.pop()
            if not idle:
                break
    return owner
