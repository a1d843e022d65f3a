"""Some leaves of smooth trees: the host's copy of a frontier, for a history to draw."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fermat_jax._arithmetic.interval import Interval
from fermat_jax._subdivision.tree import Forest


@dataclass(frozen=True)
class Leaves:
    """Some leaves of a forest, with those of one instance next to each other."""

    forest: Forest
    nodes: np.ndarray

    @classmethod
    def of_roots(cls, owner: np.ndarray, roots: Interval) -> "Leaves":
        """One box for each instance in `owner`."""
        forest = Forest(roots.shape[-1])
        return cls(forest, forest.add_roots(owner, roots))

    def __len__(self) -> int:
        return len(self.nodes)

    def __getitem__(self, survives: np.ndarray) -> "Leaves":
        """The other boxes stay in the forest as leaves."""
        return Leaves(self.forest, self.nodes[survives])

    @cached_property
    def owner(self) -> np.ndarray:
        return self.forest.owner(self.nodes)

    @cached_property
    def level(self) -> np.ndarray:
        return self.forest.level(self.nodes)

    @cached_property
    def boxes(self) -> Interval:
        return self.forest.boxes(self.nodes)

    def split(self) -> tuple["Leaves", "Leaves"]:
        """SPLIT: the children, and the new leaves cut from other boxes to keep the tree smooth.

        This changes the forest, so a box can be split only once.
        """
        forest = self.forest
        pieces = forest.children(forest.split(self.nodes))
        pieces = pieces[np.argsort(forest.owner(pieces), kind="stable")]
        return Leaves(forest, forest.children(self.nodes)), Leaves(forest, pieces)

    def compacted(self) -> "Leaves":
        """The same boxes in a forest of their own, without the trees of other instances."""
        return Leaves(*self.forest.only(np.unique(self.owner), self.nodes))

    def with_roots(self, owner: np.ndarray, roots: Interval) -> "Leaves":
        """These boxes, and SPLIT₂ of a new root for each of some instances that have no tree."""
        new = Leaves(self.forest, self.forest.add_roots(owner, roots))
        grandchildren = new.split()[0].split()[0]
        return Leaves(self.forest, np.concatenate([self.nodes, grandchildren.nodes]))
