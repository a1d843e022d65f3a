"""Branch and bound on boxes, for many searches at once. Knows no predicate.

    frontier = Frontier.of_roots(table, owner, roots)
    while len(frontier):
        bounds = frontier.bound(function)
        frontier = frontier[worth_splitting(bounds, frontier.owner)].split()

The boxes stay on the table's devices. The host holds only their numbers and their owners. The
guarantee trusts this file for one thing: the children that `split` returns cover the boxes that
were selected, under the same owners.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated, Generic, Self

import jax
import numpy as np
from jax import Array

from fermat_jax._arithmetic.axes import Indices, Rows
from fermat_jax._arithmetic.interval import Interval, ends, in_float64
from fermat_jax._batching.capacity import capacity, pad
from fermat_jax._proof.boxes.families import Families, split
from fermat_jax._proof.boxes.loops import Result
from fermat_jax._proof.boxes.table import Columns, FociTable
from fermat_jax._subdivision import tiles
from fermat_jax._subdivision.leaves import Leaves

PerBox = Annotated[np.ndarray, "boxes"]

_LEAST_FAMILIES = 2**10
_FAMILIES_PER_ROW = 8  # of the table, in the first capacity
_GROWTH = 16  # from one capacity to the next

_split = jax.jit(split)


@dataclass(frozen=True)
class Frontier(Generic[Columns]):
    """Boxes, each with an owner: the number of its search. An owner's boxes are consecutive."""

    table: FociTable[Columns]
    families: Families
    numbers: PerBox  # in `families`
    owner: PerBox
    leaves: Leaves | None = None
    """The same boxes in a smooth tree, if one is kept."""
    pieces: Leaves | None = None
    """The new leaves that the last split cut from other boxes, to keep that tree smooth."""

    @classmethod
    def of_roots(
        cls, table: FociTable[Columns], owner: Rows, roots: Interval, smooth: bool = False
    ) -> Self:
        """One box for each entry of `owner`. Only a `smooth` frontier keeps its tree."""
        size, d = _capacity(table, len(owner)), roots.shape[-1]
        cuts = pad(np.stack([roots.lo, roots.hi, roots.hi], 1), (size,))
        owners = pad(owner.astype(np.int32), (size,), -1)
        families = tiles.place(Families(cuts, owners, np.ones(size, bool)), tiles.devices_of(table))
        leaves = Leaves.of_roots(owner, roots) if smooth else None
        return cls(table, families, np.arange(len(owner)) << d, owner, leaves)

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, chosen: PerBox) -> Self:
        """Discard the other boxes."""
        leaves = None if self.leaves is None else self.leaves[chosen]
        return type(self)(
            self.table, self.families, self.numbers[chosen], self.owner[chosen], leaves
        )

    @in_float64
    def bound(self, function: Callable[..., Result], *arguments: object) -> Result:
        """`function(table, owner, box, *arguments)` for every box, on the host.

        One launch evaluates all that the last split made. `function` is traced, and must be the
        same object from call to call. It reads its foci from `table.row(...)`.
        """
        sent = tiles.upload(arguments, self.table)
        return self.select(tiles.launch(_on_boxes(function), self.table, self.families, *sent))

    def select(self, results: Result) -> Result:
        """From a kernel's (families, fan, ...) results, those of these boxes, on the host."""
        return jax.tree.map(
            lambda array: array.reshape(-1, *array.shape[2:])[self.numbers], tiles.download(results)
        )

    @in_float64
    def boxes(self) -> Interval:
        """A copy on the host."""
        return self.families._replace(cuts=tiles.download(self.families.cuts)).boxes(self.numbers)

    def first_families(self, owners: int) -> Indices:
        """For each owner, the family of its first box, or −1."""
        starts = run_starts(self.owner)
        first = np.full(owners, -1, np.int32)
        first[self.owner[starts]] = self.numbers[starts] // self.families.fan
        return first

    @in_float64
    def split(self, owner: Rows | None = None, roots: Interval | None = None) -> Self:
        """SPLIT of every box; and SPLIT₂ of a new root for each `owner`, which must have no box."""
        fan, d = self.families.fan, self.families.cuts.shape[-1]
        if owner is None or roots is None:
            owner, roots = np.empty(0, int), ends(np.empty((0, d)), np.empty((0, d)))
        owners = np.concatenate([self.owner, owner.repeat(fan)])
        size = _capacity(self.table, len(owners))
        plan = np.full((2, size), -1, np.int32)
        plan[0, : len(owners)] = np.concatenate([self.numbers, -1 - np.arange(len(owner) * fan)])
        plan[1, : len(owners)] = owners
        seeds = np.zeros((size, 2, d))
        if len(owner):
            seeds[: len(owner) * fan] = _halved(roots)
        families = _split(self.families, *tiles.upload((seeds, plan), self.table))
        children = type(self)(
            self.table, families, np.arange(len(owners) * fan), owners.repeat(fan)
        )
        if self.leaves is None:
            return children
        leaves, pieces = (self.leaves.compacted() if len(owner) else self.leaves).split()
        return replace(children, leaves=leaves.with_roots(owner, roots), pieces=pieces)


def run_starts(numbers: Indices) -> Rows:
    """Where each run of equal numbers begins. None may be negative."""
    return np.flatnonzero(np.diff(numbers, prepend=-1))


def _capacity(table: FociTable[Columns], families: int) -> int:
    return capacity(families, max(_LEAST_FAMILIES, _FAMILIES_PER_ROW * table.shape[0]), _GROWTH)


def _halved(boxes: Interval) -> Annotated[np.ndarray, "children 2 d"]:
    n, d = boxes.shape
    cuts = np.stack([boxes.lo, boxes.mid, boxes.hi], 1)
    children = Families(cuts, np.arange(n), np.zeros(n, bool)).children()
    return np.stack([children.lo, children.hi], 2).reshape(-1, 2, d)


@cache
def _on_boxes(function: Callable[..., Result]) -> Callable[..., Result]:
    def boxes(table: FociTable[Columns], families: Families, *arguments: object) -> Result:
        def one(owner: Array, box: Interval) -> Result:
            return function(table, owner, box, *arguments)

        return families.map(one, table.layout.boxes_per_tile())

    return boxes
