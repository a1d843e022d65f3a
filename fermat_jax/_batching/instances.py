"""Dense, listed and grouped input, cut into chunks of instances of one padded size."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, NamedTuple

import numpy as np

from fermat_jax._arithmetic.axes import GivenPoints, GivenWeights, Numbers, Rows, Segments
from fermat_jax._batching.capacity import capacity
from fermat_jax._batching.shares import Gather, Share, alone
from fermat_jax._batching.threads import cores
from fermat_jax._proof.verdict import as_index

if TYPE_CHECKING:
    from jax import Array, Device

    Batched = np.ndarray | Array

Pairs = Annotated[np.ndarray, "m 2"]

# Sizes are counted in coordinates.
CHUNK = 2**22
HUGE = 2**20
"""An instance larger than this is a chunk of its own, and is never padded."""
SMALL_TILE, MEDIUM_TILE, LARGE_TILE = 2**14, 2**17, 2**20
"""What a kernel takes in one call. More work gets larger tiles, and less padding."""
_MOST_INSTANCES = 2**15  # in a chunk
_LEAST_FOCI = 16  # However few its foci, an instance costs about as much as this many.


class Chunk(NamedTuple):
    """The work of one thread at one time."""

    ids: Rows
    capacity: int  # the number of foci that its kernels are compiled for
    tile: int = SMALL_TILE
    device: "Device | None" = None  # where its data are, unless on the host


class Instances(ABC):
    dimension: int
    sizes: Numbers
    """The number of foci of each instance."""
    spans_processes = False
    gather: Gather = staticmethod(alone)

    @abstractmethod
    def chunks(self) -> list[Chunk]:
        """Those of this process."""

    @abstractmethod
    def load(self, ids: Rows) -> tuple[GivenPoints, GivenWeights]:
        """Padding has weight zero."""

    def split_foci(self) -> list[Share] | None:
        """This process's shares, if there is one instance and its foci lie on several devices."""
        return None


class OnHost(Instances):
    """Instances whose arrays the host can read in place."""

    points: "Batched | Sequence[np.ndarray]"
    weights: "Batched | Sequence[np.ndarray | None] | None"

    @property
    def coordinates(self) -> int:
        return int(self.sizes.sum()) * self.dimension

    @abstractmethod
    def places(self, ids: Rows, foci: Pairs) -> Segments:
        """The coordinates of two foci of each of these instances, in float64."""

    def chunks(self) -> list[Chunk]:
        return _buckets(self.sizes, self.dimension)

    def chunks_of(self, ids: Rows) -> list[Chunk]:
        """Chunks of these instances alone."""
        chunks = _buckets(self.sizes[ids], self.dimension)
        return [chunk._replace(ids=ids[chunk.ids]) for chunk in chunks]


def instances_per_tile(coordinates: int, k: int, dimension: int) -> int:
    """A power of two."""
    return capacity(coordinates // (2 * max(k, _LEAST_FOCI) * dimension) + 1)


def tile_for(count: int, k: int, dimension: int) -> int:
    """For so many instances. Each size takes over where it is about as quick as the one before."""
    work = count * max(k, _LEAST_FOCI) * dimension
    if count == 1 or work <= MEDIUM_TILE // 2:
        return SMALL_TILE
    return MEDIUM_TILE if work < 4 * LARGE_TILE else LARGE_TILE


def padded_size(k: int, dimension: int, tile: int) -> int:
    """Little work is padded generously, because a compilation costs more than the padding."""
    if k * dimension > HUGE:
        return k
    return capacity(k, 4) if tile > SMALL_TILE or dimension > 64 else capacity(k, 32, 4)


def _cut(ids: Rows, k: int, dimension: int, tile: int) -> list[Chunk]:
    """Chunks of whole tiles but for the last, and enough of them for every core."""
    step = 1
    if k * dimension <= HUGE:
        size = instances_per_tile(tile, k, dimension)
        share = size * -(-len(ids) // (size * cores())) if tile > SMALL_TILE else len(ids)
        step = min(share, instances_per_tile(CHUNK, k, dimension), _MOST_INSTANCES)
    return [Chunk(ids[i : i + step], k, tile) for i in range(0, len(ids), max(step, 1))]


def _buckets(sizes: Numbers, dimension: int) -> list[Chunk]:
    """Sort instances of many sizes into a few capacities, so that none pads the rest."""
    distinct, kind, counts = np.unique(sizes, return_inverse=True, return_counts=True)
    fine, coarse = (
        np.array([padded_size(k, dimension, tile) for k in distinct.tolist()], int)
        for tile in (LARGE_TILE, SMALL_TILE)
    )
    tiles = {k: tile_for(counts[fine == k].sum(), k, dimension) for k in np.unique(fine).tolist()}
    chosen = np.where([tiles[k] > SMALL_TILE for k in fine.tolist()], fine, coarse)[kind]
    return [
        chunk
        for k in np.unique(chosen).tolist()
        for chunk in _cut(np.flatnonzero(chosen == k), k, dimension, tiles.get(k, SMALL_TILE))
    ]


class Dense(OnHost):
    """Points (..., k, d), and weights that have been broadcast to (..., k).

    A device's shard is cut into chunks in the same way.
    """

    points: "Batched"
    weights: "Batched | None"

    def __init__(
        self, points: Annotated["Batched", "... k d"], weights: Annotated["Batched | None", "... k"]
    ) -> None:
        self.points, self.weights = points, weights
        self.shape: tuple[int, ...] = points.shape[:-2]
        self.k: int = points.shape[-2]
        self.dimension = points.shape[-1]
        self.sizes = np.array([self.k]).repeat(math.prod(self.shape))

    def chunks(self) -> list[Chunk]:
        tile = tile_for(len(self.sizes), self.k, self.dimension)
        k = self.k if tile == LARGE_TILE else padded_size(self.k, self.dimension, tile)
        return _cut(np.arange(len(self.sizes)), k, self.dimension, tile)

    def load(self, ids: Rows) -> tuple[GivenPoints, GivenWeights]:
        weights = None if self.weights is None else self._rows(self.weights, ids)
        return self._rows(self.points, ids), weights

    @property
    def coordinates(self) -> int:
        return self.points.size

    def places(self, ids: Rows, foci: Pairs) -> Segments:
        # NumPy 2.4 unravels a long column wrongly, so the new axis comes afterwards.
        instance = np.unravel_index(ids, self.shape) if self.shape else ()
        return np.asarray(self.points[(*(at[:, None] for at in instance), foci)], np.float64)

    def _rows(self, array: "Batched", ids: Rows) -> "Batched":
        if not self.shape:
            return array[None]
        if len(self.shape) == 1:
            return array[as_index(ids)]
        if len(ids) == 1:
            return array[np.unravel_index(ids[0], self.shape)][None]
        if isinstance(array, np.ndarray) and array.flags.c_contiguous:
            return array.reshape(-1, *array.shape[len(self.shape) :])[as_index(ids)]
        # Reshaping any other array would copy all of it.
        return array[np.unravel_index(ids, self.shape)]


class Listed(OnHost):
    """One (kᵢ, d) array for each instance, with weights (kᵢ,) or None."""

    points: Sequence[np.ndarray]
    weights: Sequence[np.ndarray | None]

    def __init__(self, points: Sequence[np.ndarray], weights: Sequence[np.ndarray | None]) -> None:
        self.points, self.weights = points, weights
        self.dimension = points[0].shape[1]
        self.sizes = np.array([len(each) for each in points])

    def load(self, ids: Rows) -> tuple[np.ndarray, np.ndarray | None]:
        if len(ids) == 1:
            given = self.weights[ids[0]]
            return self.points[ids[0]][None], None if given is None else given[None]
        shape = len(ids), self.sizes[ids].max()
        points, weights = np.zeros((*shape, self.dimension)), np.zeros(shape)
        for row, i in enumerate(ids.tolist()):
            k, given = len(self.points[i]), self.weights[i]
            points[row, :k], weights[row, :k] = self.points[i], 1 if given is None else given
        return points, weights

    def places(self, ids: Rows, foci: Pairs) -> Segments:
        pairs = zip(ids.tolist(), foci, strict=True)
        return np.array([self.points[i][pair].astype(np.float64) for i, pair in pairs])


@dataclass
class Grouped(OnHost):
    """Points (N, d), of which instance i has the rows order[starts[i]:][:sizes[i]]."""

    points: np.ndarray
    weights: np.ndarray | None
    order: np.ndarray
    starts: np.ndarray

    def __post_init__(self) -> None:
        self.dimension = self.points.shape[1]
        self.sizes = np.diff(self.starts, append=len(self.order))

    def load(self, ids: Rows) -> tuple[np.ndarray, np.ndarray]:
        place = np.arange(self.sizes[ids].max())
        present = place < self.sizes[ids, None]
        rows = self.order[self.starts[ids, None] + place * present]
        points = np.take(self.points, rows, axis=0)
        points[~present] = 0
        return points, np.where(present, 1.0 if self.weights is None else self.weights[rows], 0.0)

    def places(self, ids: Rows, foci: Pairs) -> Segments:
        return self.points[self.order[self.starts[ids, None] + foci]].astype(np.float64)
