"""The foci as the search sees them, and their distances to sites, in memory that grows with k."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fermat_jax._facilities.spaces import Flat, PerFocus, Sites, lengths

_PAIRS = 2**17  # Distances held at a time.
_BLOCK = 48  # Neighbouring sites that share one list of foci.
_TREE_FROM = 64  # Facilities from which a k-d tree finds the nearest sooner than a table.


class Service(NamedTuple):
    """Who serves each focus. The number p stands for the fixed facilities."""

    owner: PerFocus
    first: PerFocus  # the distance to it
    second: PerFocus  # and to the next nearest


@dataclass(frozen=True)
class Market:
    """Distinct places with positive weights, at a scale near one."""

    space: Flat
    points: Annotated[np.ndarray, "k d"]
    weights: PerFocus
    limit: PerFocus
    """The distance to the nearest fixed facility, or infinity."""

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, rows: np.ndarray) -> "Market":
        return Market(self.space, self.points[rows], self.weights[rows], self.limit[rows])

    def nearest(self, sites: Sites) -> tuple[PerFocus, PerFocus]:
        """The `owner` and `first` of `service`, in less time."""
        chords, owner = nearest_sites(self.points, sites)
        first = self.space.from_chords(chords)
        return np.where(first <= self.limit, owner, len(sites)), np.minimum(first, self.limit)

    def service(self, sites: Sites) -> Service:
        chords, owners = KDTree(sites).query(self.points, 2)
        first, second = self.space.from_chords(chords).T
        return Service(
            np.where(first <= self.limit, owners[:, 0], len(sites)),
            np.minimum(first, self.limit),
            np.minimum(second, self.limit),
        )

    def blocks(self, sites: Sites, reach: PerFocus) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The numbers of some neighbouring sites, and of all foci that may have one in `reach`.

        Every site comes once, and with at least one focus.
        """
        for rows in _leaves(sites, np.arange(len(sites))):
            block = sites[rows]
            outside = self.points - np.clip(self.points, block.min(0), block.max(0))
            foci = np.flatnonzero(lengths(outside) <= reach)
            foci = foci if len(foci) else np.zeros(1, int)
            size = max(1, _PAIRS // len(foci))
            for start in range(0, len(rows), size):
                yield rows[start : start + size], foci

    def drawn(self, chances: PerFocus, count: int, rng: np.random.Generator) -> np.ndarray:
        """The numbers of `count` different foci, or of all, favouring those with high chances."""
        if count >= len(self):
            return np.arange(len(self))
        keys = rng.exponential(size=len(self)) / np.maximum(chances, 1e-300)
        return np.argpartition(keys, count)[:count]


def nearest_sites(points: np.ndarray, sites: Sites) -> tuple[PerFocus, PerFocus]:
    """The chord from each point to its nearest site, and the number of that site."""
    if len(sites) >= _TREE_FROM and sites.shape[1] <= 3:
        return KDTree(sites).query(points)
    chords, owner = np.empty(len(points)), np.empty(len(points), int)
    size = max(1, _PAIRS // len(sites))
    for start in range(0, len(points), size):
        table = cdist(points[start : start + size], sites, "sqeuclidean")
        owner[start : start + size] = least = table.argmin(1)
        chords[start : start + size] = table[np.arange(len(table)), least]
    return np.sqrt(chords), owner


def _leaves(sites: Sites, rows: np.ndarray) -> Iterator[np.ndarray]:
    if len(rows) > _BLOCK:
        block = sites[rows]
        order = np.argsort(block[:, np.ptp(block, axis=0).argmax()], kind="stable")
        for half in np.array_split(rows[order], 2):
            yield from _leaves(sites, half)
    elif len(rows):
        yield rows


def sums_by(owner: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    """The sum of the numbers or rows of each owner. Those of the owner `count` are left out."""
    if rows.ndim == 1:
        return np.bincount(owner, rows, count)[:count]
    if rows.shape[1] <= 3:
        return np.stack([sums_by(owner, column, count) for column in rows.T], 1)
    members = np.ones(len(owner)), owner, np.arange(len(owner) + 1)
    return (csc_array(members, shape=(count + 1, len(owner))) @ rows)[:count]
