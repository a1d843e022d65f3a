"""The foci of many instances on a device, and sums over those of one.

A table is any pytree of (n, k) columns. However its foci are cut into pieces or spread over
devices, a function of them sees only `Row.sums`, and the `depth` that bounds their rounding.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Generic, NamedTuple, Self, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import Mesh

from fermat_jax._arithmetic.sums import Terms, blocked, depth, tree_depth, tree_sum

Columns = TypeVar("Columns")

FOCI_AXIS = "foci"


class TableLayout(NamedTuple):
    """How kernels work through a table. No choice makes a bound false."""

    pairs: int  # of a box and a focus, evaluated together
    piece: int  # foci read at a time, which must divide those of each device
    staged: bool = False  # whether terms are stored before they are added
    mesh: Mesh | None = None  # the devices that share the foci, along `FOCI_AXIS`

    def boxes_per_tile(self) -> int:
        return max(1, self.pairs // self.piece)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class FociTable(Generic[Columns]):
    """Inside a kernel, `columns` are those of the foci on this device."""

    columns: Columns
    layout: TableLayout = field(metadata={"static": True})

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of instances and of foci that there is room for."""
        return jax.tree.leaves(self.columns)[0].shape

    @property
    def pieces(self) -> int:
        pieces, rest = divmod(self.shape[1], self.layout.piece)
        if rest:
            raise ValueError("the pieces of a table must divide its foci")
        return pieces

    @property
    def depth(self) -> int:
        """The most additions that a term of `Row.sums` passes through."""
        devices = 1 if self.layout.mesh is None else self.layout.mesh.size
        return depth(self.layout.piece) + tree_depth(self.pieces) + tree_depth(devices)

    def row(self, number: Array) -> "Row[Columns]":
        return Row(self, number, lambda piece: piece)


@dataclass(frozen=True)
class Row(Generic[Columns]):
    """The foci of one instance, inside a kernel. They are read only as they are needed."""

    table: FociTable[Columns]
    number: Array
    change: Callable[[Columns], Columns]

    def changed(self, change: Callable[[Columns], Columns]) -> Self:
        """The same foci, with an elementwise change to their columns."""
        return replace(self, change=lambda piece: change(self.change(piece)))

    @property
    def depth(self) -> int:
        return self.table.depth

    def sums(self, terms_of: Callable[[Columns], list[Array]]) -> list[Array]:
        """The sum over all the foci of each of some elementwise terms."""

        def over_piece(start: Array) -> list[Array]:
            columns, structure = jax.tree.flatten(self._read(start))

            def terms(*block: Array) -> Terms:
                return self._staged(terms_of(jax.tree.unflatten(structure, block))), []

            return blocked(terms, columns)[0]

        sums = [tree_sum(each, 0) for each in self._each_piece(over_piece)]
        if self.table.layout.mesh is None:
            return sums
        return list(tree_sum(lax.all_gather(jnp.stack(sums), FOCI_AXIS), 0))

    def argmax(self, score_of: Callable[[Columns], Array]) -> Array:
        """The number of a focus with about the highest score. No proof may rest on which."""

        def over_piece(start: Array) -> list[Array]:
            (scores,) = self._staged([score_of(self._read(start))])
            index = lax.argmax(scores, 0, jnp.int32)
            return [scores[index], start + index]

        scores, indices = self._each_piece(over_piece)
        if self.table.layout.mesh is not None:
            indices += lax.axis_index(FOCI_AXIS) * self.table.shape[1]
            scores, indices = lax.all_gather((scores, indices), FOCI_AXIS, tiled=True)
        return indices[0] if len(indices) == 1 else indices[scores.argmax()]

    def at(self, index: Array) -> Columns:
        """One focus, as the table has it."""
        device, place = jnp.divmod(index, self.table.shape[1])
        focus = jax.tree.map(lambda column: column[self.number, place], self.table.columns)
        if self.table.layout.mesh is None:
            return focus
        return jax.tree.map(lambda each: each[device], lax.all_gather(focus, FOCI_AXIS))

    def _each_piece(self, work: Callable[[Array], list[Array]]) -> list[Array]:
        """Its results, with the pieces along their first axis."""
        if self.table.pieces == 1:
            return [result[None] for result in work(jnp.int32(0))]
        return lax.map(
            work, jnp.arange(self.table.pieces, dtype=jnp.int32) * self.table.layout.piece
        )

    def _read(self, start: Array) -> Columns:
        def piece(column: Array) -> Array:
            corner = (self.number.astype(jnp.int32), start)
            size = (1, self.table.layout.piece)
            return lax.dynamic_slice(column, corner, size, allow_negative_indices=False)[0]

        return self.change(jax.tree.map(piece, self.table.columns))

    def _staged(self, terms: list[Array]) -> list[Array]:
        """XLA vectorises a CPU's loop that stores terms, and not one that also adds them."""
        return lax.optimization_barrier(terms) if self.table.layout.staged else terms
