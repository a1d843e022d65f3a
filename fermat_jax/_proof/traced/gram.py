"""The two passes over foci that have many more coordinates than there are foci.

With an anchor a among the foci and bᵢ = aᵢ − a, the first pass takes the Gram matrix bᵢ·bⱼ. That
is all that a search or `gram_certificate.py` needs to know of the foci. The second pass writes the
point a + τ·Σ mᵢbᵢ in the caller's types, and measures how far that has rounded it.

Neither holds more than a tile in the working type. The leaves are narrower than float64, or are
integers, so in float64 every bᵢ is a multiple of 2⁻¹⁴⁹ below 2¹²⁹ in each coordinate, and no
square or sum of squares overflows or underflows.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from fermat_jax._arithmetic.bits import bits
from fermat_jax._arithmetic.conversion.tracers import FLOATS, widened
from fermat_jax._arithmetic.devices import search_device
from fermat_jax._arithmetic.sums import inner_products
from fermat_jax._proof.traced.layout import (
    Answer,
    Leaves,
    Pairs,
    PerFocus,
    Scalar,
    Types,
    size_of,
    zero_like,
)
from fermat_jax._proof.traced.scaling import narrowed
from fermat_jax._proof.traced.tiles import LeafTile, Tiling, movable, restored, tilings
from fermat_jax._proof.traced.validity import Dropping, Weighing, weighed

# Numbers in a tile. A CPU keeps one in its cache; an accelerator wants few launches.
_CPU_TILE, _ACCELERATOR_TILE = 2**17, 2**21
_NARROWEST, _WIDEST = 512, 2**16


class Gram(NamedTuple):
    anchor: Scalar
    products: Pairs  # bᵢ·bⱼ, and zero for a focus that is not kept
    weighing: Weighing
    sound: Scalar  # the anchor is finite


class Combination(NamedTuple):
    """The point a + τ·Σ mᵢbᵢ, unrounded."""

    multipliers: PerFocus  # mᵢ ≥ 0, zero at the anchor
    step: Scalar  # τ ≥ 0


class Written(NamedTuple):
    answer: Answer
    square: Scalar  # ‖answer − a − y‖², where y is τ·Σ mᵢbᵢ as it was computed
    at_partner: PerFocus  # the foci that have the partner's bits


class _Writing(NamedTuple):
    flat: Array  # the answer's coordinates in the leaves of one type, as `movable`
    square: Scalar
    differs: Array  # (k, width): from the partner, at this place of some tile


class TiledLeaves:
    """The leaves, ready for either pass.

    In float32, where nothing is proven, each focus is first multiplied by one of the `factors`.
    """

    def __init__(self, leaves: Leaves, types: Types, factors: PerFocus | None = None) -> None:
        self.leaves, self.types, self.factors = leaves, types, factors
        self.k = len(leaves[0])
        tile = _CPU_TILE if search_device().platform == "cpu" else _ACCELERATOR_TILE
        # A width of √d makes the depth least.
        root = math.isqrt(sum(map(size_of, leaves)))
        self.tilings = tilings(leaves, min(max(tile // self.k, root, _NARROWEST), _WIDEST))

    @property
    def depth(self) -> int:
        """The most additions that a term of a sum over the coordinates passes through: those
        within its tile, in any order, and then one for each tile."""
        return max(each.width for each in self.tilings) + sum(each.count for each in self.tilings)

    def gram(self, anchor: Scalar, weights: PerFocus, dropping: Dropping) -> Gram:
        def add(products: Pairs, tile: LeafTile) -> Pairs:
            points, centre = self._in_work_type(tile, anchor)
            # A NaN or an infinity then reaches its own focus's row and column, and no others.
            apart = jnp.where(tile.fresh, points - jnp.where(jnp.isfinite(centre), centre, 0), 0)
            return products + inner_products(apart, apart)

        products = jnp.full((self.k, self.k), zero_like([*self.leaves, anchor], self.types.work))
        for tiling in self.tilings:
            products = tiling.fold(add, products)
        finite = jnp.isfinite(diagonal(products))
        weighing = weighed(weights, finite, dropping, self.types.work)
        products = jnp.where(weighing.kept & weighing.kept[:, None], products, 0)
        return Gram(anchor, products, weighing, finite[anchor])

    def write(self, gram: Gram, point: Combination, partner: Scalar) -> Written:
        """The point in the types of the answer, or NaN if the instance is not solved."""
        square, at_partner = (
            zero_like([*self.leaves, *point], self.types.work),
            jnp.ones(self.k, bool),
        )
        answer: dict[int, Array] = {}
        for tiling in self.tilings:
            flat, square, differs = self._write(tiling, gram, point, partner, square)
            at_partner &= ~differs.any(1)
            for i, position in tiling.positions.items():
                piece = lax.slice_in_dim(flat, position, position + size_of(self.leaves[i]))
                answer[i] = restored(piece, self.types.answer[i]).reshape(self.leaves[i].shape[1:])
        return Written(tuple(answer[i] for i in sorted(answer)), square, at_partner)

    def _write(
        self, tiling: Tiling, gram: Gram, point: Combination, partner: Scalar, square: Scalar
    ) -> _Writing:
        dtype = self.types.answer[next(iter(tiling.positions))]
        shares = point.step * point.multipliers

        def write(so_far: _Writing, tile: LeafTile) -> _Writing:
            points, centre = self._in_work_type(tile, gram.anchor)
            y = inner_products(shares, jnp.where(shares[:, None] > 0, points - centre, 0), 0)
            x = centre + y if self.factors is None else (centre + y) / self.factors[gram.anchor]
            x = jnp.where(gram.weighing.solved, narrowed(x, dtype), np.nan)
            missed = jnp.where(tile.fresh, (self._widened(x) - centre) - y, 0)
            earlier = lax.dynamic_slice_in_dim(so_far.flat, tile.position, len(x))
            x = jnp.where(tile.fresh, movable(x), earlier)
            given = bits(tile.points) if tile.points.dtype in FLOATS else tile.points
            return _Writing(
                lax.dynamic_update_slice_in_dim(so_far.flat, x, tile.position, 0),
                so_far.square + inner_products(missed, missed),
                so_far.differs | (given != given[partner]),
            )

        flat = jnp.full(tiling.size, movable(zero_like([square], dtype)))
        differs = jnp.full((self.k, tiling.width), zero_like([square], jnp.int32) != 0)
        return tiling.fold(write, _Writing(flat, square, differs))

    def _widened(self, x: Array) -> Array:
        return widened(x) if self.types.work == jnp.float64 else x.astype(self.types.work)

    def _in_work_type(self, tile: LeafTile, anchor: Scalar) -> tuple[Array, Array]:
        """All the foci, and the anchor."""
        points, centre = self._widened(tile.points), self._widened(tile.points[anchor])
        if self.factors is None:
            return points, centre
        return points * self.factors[:, None], centre * self.factors[anchor]


def diagonal(matrix: Pairs) -> PerFocus:
    return jnp.where(np.eye(len(matrix), dtype=bool), matrix, 0).sum(1)
