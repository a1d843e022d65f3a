"""Smooth hyper-octrees for many instances, held in a few arrays.

Nodes are stored and numbered as the boxes of `Families` are: the 2^d children of a split box
together. A root is the only child of a family of its own.

A tree is smooth when leaves that share a face differ by at most one level. That holds exactly when
every split box has, across each face, a neighbour of its own level or the root's boundary. Each
family records those neighbours of its parent, so keeping the tree smooth needs no search.
"""

from typing import NamedTuple

import numpy as np

from fermat_jax._arithmetic.interval import Interval
from fermat_jax._proof.boxes.families import Families

_NONE = -1


class _Nodes(NamedTuple):
    owner: np.ndarray  # (f,): the instance
    level: np.ndarray  # (f,): of the children
    cuts: np.ndarray  # (f, 3, d): the parent's lower end, middle and upper end
    across: np.ndarray  # (f, d, 2): the parent's neighbour below and above on each axis
    below: np.ndarray  # (f, 2^d): the family into which each child is split


class Forest:
    """One smooth tree for each instance. Methods take and return arrays of node numbers."""

    def __init__(self, dimension: int) -> None:
        self.dimension = dimension
        self.fan = 2**dimension
        self._families = self._roots(np.empty(0, int), Interval(np.empty((0, dimension))))

    def owner(self, nodes: np.ndarray) -> np.ndarray:
        return self._families.owner[nodes >> self.dimension]

    def level(self, nodes: np.ndarray) -> np.ndarray:
        return self._families.level[nodes >> self.dimension]

    def boxes(self, nodes: np.ndarray) -> Interval:
        stored = self._families
        return Families(stored.cuts, stored.owner, stored.level == 0).boxes(nodes)

    def leaves(self) -> np.ndarray:
        """Every node that is not split."""
        nodes = np.flatnonzero(self._families.below == _NONE)
        return nodes[(self.level(nodes) > 0) | (nodes % self.fan == 0)]

    def children(self, nodes: np.ndarray) -> np.ndarray:
        """The children of split nodes, in their parents' order."""
        first = self._families.below.ravel()[nodes].astype(np.int64) << self.dimension
        return (first[:, None] + np.arange(self.fan)).ravel()

    def add_roots(self, owner: np.ndarray, boxes: Interval) -> np.ndarray:
        """Start a tree for each of these instances, and return the roots."""
        first = len(self._families.owner)
        self._append(self._roots(owner, boxes))
        return (first + np.arange(len(owner))) << self.dimension

    def split(self, leaves: np.ndarray) -> np.ndarray:
        """Split distinct leaves. Return the other leaves that smoothness made split with them."""
        below = self._families.below.ravel()
        waves, count = [leaves], len(self._families.owner)
        while len(wave := waves[-1]):
            below[wave] = count + np.arange(len(wave))
            count += len(wave)
            # A neighbour that is no sibling is a child of the parent's neighbour.
            needed = self._parents_neighbours(wave).ravel()
            needed = needed[needed != _NONE]
            waves.append(np.unique(needed[below[needed] == _NONE]))
        nodes = np.concatenate(waves)
        boxes = self.boxes(nodes)
        self._append(
            _Nodes(
                self.owner(nodes),
                self.level(nodes) + 1,
                np.stack([boxes.lo, boxes.mid, boxes.hi], axis=1),
                self._neighbours(nodes),
                np.full((len(nodes), self.fan), _NONE, np.int32),
            )
        )
        return nodes[len(leaves) :]

    def only(self, instances: np.ndarray, nodes: np.ndarray) -> tuple["Forest", np.ndarray]:
        """A copy with just the trees of `instances`, and the numbers that `nodes` have in it."""
        kept = np.isin(self._families.owner, instances, kind="table")
        place = np.cumsum(kept, dtype=np.int32) - 1

        def renumbered(old: np.ndarray) -> np.ndarray:
            new = (place[old >> self.dimension] << self.dimension) | (old & (self.fan - 1))
            return np.where(old == _NONE, old, new)

        families = _Nodes(*(array[kept] for array in self._families))
        forest = Forest(self.dimension)
        forest._families = families._replace(
            across=renumbered(families.across),
            below=np.where(families.below == _NONE, families.below, place[families.below]),
        )
        return forest, renumbered(nodes)

    def _is_upper(self, nodes: np.ndarray) -> np.ndarray:
        """(m, d): whether a node lies in its parent's upper half."""
        return (nodes[:, None] >> np.arange(self.dimension)) & 1 == 1

    def _parents_neighbours(self, nodes: np.ndarray) -> np.ndarray:
        """(m, d): on each axis, the parent's neighbour on the side that the node touches."""
        across = self._families.across[nodes >> self.dimension]
        return np.where(self._is_upper(nodes), across[..., 1], across[..., 0])

    def _neighbours(self, nodes: np.ndarray) -> np.ndarray:
        """(m, d, 2): the neighbours at the nodes' own level, all of which must exist."""
        sibling = nodes[:, None] ^ (1 << np.arange(self.dimension))
        beyond = self._parents_neighbours(nodes)
        first = self._families.below.ravel()[beyond] << self.dimension
        cousin = np.where(beyond == _NONE, _NONE, first | (sibling & (self.fan - 1)))
        sibling[self.level(nodes) == 0] = _NONE
        upper = self._is_upper(nodes)
        sides = np.where(upper, sibling, cousin), np.where(upper, cousin, sibling)
        return np.stack(sides, axis=-1).astype(np.int32)

    def _roots(self, owner: np.ndarray, boxes: Interval) -> _Nodes:
        n = len(owner)
        return _Nodes(
            owner.astype(np.int32),
            np.zeros(n, np.int32),
            np.stack([boxes.lo, boxes.hi, boxes.hi], axis=1),
            np.full((n, self.dimension, 2), _NONE, np.int32),
            np.full((n, self.fan), _NONE, np.int32),
        )

    def _append(self, families: _Nodes) -> None:
        self._families = _Nodes(*map(np.concatenate, zip(self._families, families, strict=True)))
