"""Read the leaves of a pytree where they lie, a few coordinates of all the foci at a time.

One loop serves all the leaves of a type, so each leaf adds no more than a slice to the program.
Every coordinate is `fresh` in exactly one tile.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from fermat_jax._arithmetic.bits import bits
from fermat_jax._proof.traced.layout import Leaves, by_type, size_of, zero_like

Carry = TypeVar("Carry")

# A leaf that is read in place costs compilation. So beyond the few widest, leaves are copied into
# one block until it holds this share of the coordinates, or this many bytes if that is more.
_FEW_LEAVES, _COPIED_SHARE, _COPIED_BYTES = 8, 1 / 8, 2**26


class LeafTile(NamedTuple):
    points: Array  # (k, width), in the leaves' type
    fresh: Array  # (width,): False where an earlier tile had the same coordinate
    position: Array  # of its first coordinate, among `Tiling.size`


@dataclass(frozen=True)
class Tiling:
    """The leaves of one type, as blocks (k, dⱼ) that are each at least one tile wide."""

    blocks: list[Array]
    width: int
    positions: dict[int, int]  # of each leaf's first coordinate, by the leaf's number

    @property
    def size(self) -> int:
        return sum(block.shape[1] for block in self.blocks)

    @property
    def count(self) -> int:
        return len(self._schedule())

    def fold(self, visit: Callable[[Carry, LeafTile], Carry], first: Carry) -> Carry:
        """Pass `first` through `visit` for each tile in turn."""
        zero = zero_like(self.blocks, jnp.int32)
        readers = [partial(self._read, block) for block in self.blocks]

        def step(carry: Carry, row: Array) -> tuple[Carry, None]:
            block, start, seen, position = row
            points = restored(lax.switch(block, readers, start + zero), self.blocks[0].dtype)
            fresh = lax.iota(row.dtype, self.width) >= seen
            return visit(carry, LeafTile(points, fresh, position)), None

        return lax.scan(step, first, jnp.asarray(self._schedule()))[0]

    def _read(self, block: Array, start: Array) -> Array:
        return lax.dynamic_slice_in_dim(
            movable(block), start, self.width, 1, allow_negative_indices=False
        )

    def _schedule(self) -> np.ndarray:
        """For each tile its block, its start there, how much of it was seen, and its position."""
        rows, position = [], 0
        for number, block in enumerate(self.blocks):
            for wanted in range(0, block.shape[1], self.width):
                start = min(wanted, block.shape[1] - self.width)
                rows.append((number, start, wanted - start, position + start))
            position += block.shape[1]
        if len(rows) == 1:
            # A loop reads stored leaves. Outside one, the compiler could compute the caller's
            # expression for them afresh in each pass, and round it differently.
            rows.append((0, 0, self.width, 0))
        return np.array(rows, np.int32 if position < 2**31 else np.int64)


def movable(x: Array) -> Array:
    """Bfloat16 as its bits: XLA for CPUs would widen all of an array to read or write a part."""
    return bits(x) if x.dtype == jnp.bfloat16 else x


def restored(x: Array, dtype: np.dtype) -> Array:
    """The inverse of `movable`."""
    return x if x.dtype == dtype else lax.bitcast_convert_type(x, dtype)


def tilings(leaves: Leaves, width: int) -> list[Tiling]:
    """A tiling for each type of leaf, with tiles of at most `width` coordinates."""
    return [_tiling(leaves, numbers, width) for numbers in by_type(leaves)]


def _tiling(leaves: Leaves, numbers: Sequence[int], width: int) -> Tiling:
    sizes = {i: size_of(leaves[i]) for i in numbers}
    total = sum(sizes.values())
    width = min(width, math.ceil(total / 2))
    blocks, positions, position, copied = [], {}, 0, []
    column = len(leaves[0]) * leaves[numbers[0]].dtype.itemsize
    room = max(_COPIED_SHARE * total, _COPIED_BYTES / column)
    for rank, i in enumerate(sorted(numbers, key=sizes.__getitem__)):
        if sizes[i] < width or (rank < len(numbers) - _FEW_LEAVES and position + sizes[i] <= room):
            copied.append(i)
            positions[i], position = position, position + sizes[i]
    if copied:
        joined = jnp.concatenate([leaves[i].reshape(-1, sizes[i]) for i in copied], 1)
        # A coordinate in which all the foci are zero changes no distance.
        blocks.append(jnp.pad(joined, [(0, 0), (0, max(width - position, 0))]))
        position = max(position, width)
    for i in sorted(sizes.keys() - copied):
        blocks.append(leaves[i].reshape(-1, sizes[i]))
        positions[i], position = position, position + sizes[i]
    return Tiling(blocks, width, positions)
