"""Dense, listed and grouped input, cut into chunks of instances of one padded size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from fermat_jax._batching.capacity import capacity

# Sizes are counted in coordinates.
SLAB = 2**22
BULK = 2**21
"""From here on a bucket is worth kernels compiled for its own size."""
HUGE = 2**20
"""An instance larger than this is a chunk of its own, and is never padded."""


class Chunk(NamedTuple):
    ids: np.ndarray  # the instances, in increasing order
    capacity: int  # the number of foci that its kernels are compiled for
    bulk: bool
    device: Any = None  # where its data are, unless on the host


class Instances(Protocol):
    dimension: int
    sizes: np.ndarray  # the number of foci of each instance

    def chunks(self) -> list[Chunk]: ...

    def load(self, ids: np.ndarray) -> tuple[Any, Any]:
        """Points (n, k, d) and weights (n, k) or None. Padding has weight zero."""


def _is_bulk(count: int, k: int, dimension: int) -> bool:
    """However few its foci, an instance costs about as much as 16."""
    return count * max(k, 16) * dimension >= BULK


def padded_size(k: int, dimension: int, bulk: bool) -> int:
    """Little work is padded generously, because a compilation costs more than the padding."""
    if k * dimension > HUGE:
        return k
    return capacity(k, 4) if bulk or dimension > 64 else capacity(k, 32, 4)


def cut(ids: np.ndarray, k: int, dimension: int, bulk: bool) -> list[Chunk]:
    """Chunks of a power of two instances each, but for the last."""
    step = 1 if k * dimension > HUGE else min(capacity(SLAB // (2 * k * dimension) + 1), 2**15)
    return [Chunk(ids[i : i + step], k, bulk) for i in range(0, len(ids), step)]


def _buckets(sizes: np.ndarray, dimension: int) -> list[Chunk]:
    """Sort instances of many sizes into a few capacities, so that none pads the rest."""
    distinct, kind, counts = np.unique(sizes, return_inverse=True, return_counts=True)
    fine = np.array([padded_size(k, dimension, True) for k in distinct.tolist()], int)
    coarse = np.array([padded_size(k, dimension, False) for k in distinct.tolist()], int)
    bulky = [k for k in np.unique(fine) if _is_bulk(counts[fine == k].sum(), k, dimension)]
    chosen = np.where(np.isin(fine, bulky), fine, coarse)[kind]
    return [
        chunk
        for k in np.unique(chosen).tolist()
        for chunk in cut(np.flatnonzero(chosen == k), k, dimension, k in bulky)
    ]


class Dense:
    """Points (..., k, d), and weights that have been broadcast to (..., k)."""

    def __init__(self, points: Any, weights: Any) -> None:
        self.points, self.weights = points, weights
        *self.shape, self.k, self.dimension = points.shape
        self.sizes = np.full(math.prod(self.shape), self.k)

    def chunks(self) -> list[Chunk]:
        bulk = _is_bulk(len(self.sizes), self.k, self.dimension)
        k = self.k if bulk else padded_size(self.k, self.dimension, False)
        return cut(np.arange(len(self.sizes)), k, self.dimension, bulk)

    def load(self, ids: np.ndarray) -> tuple[Any, Any]:
        weights = None if self.weights is None else self._rows(self.weights, ids)
        return self._rows(self.points, ids), weights

    def _rows(self, array: Any, ids: np.ndarray) -> Any:
        if not self.shape:
            return array[None]
        if len(self.shape) == 1:
            return array[ids[0] : ids[-1] + 1]
        if len(ids) == 1:
            return array[np.unravel_index(ids[0], self.shape)][None]
        if isinstance(array, np.ndarray) and array.flags.c_contiguous:
            return array.reshape(-1, *array.shape[len(self.shape) :])[ids[0] : ids[-1] + 1]
        # Reshaping any other array would copy all of it.
        return array[np.unravel_index(ids, self.shape)]


class Listed:
    """One (kᵢ, d) array for each instance, with weights (kᵢ,) or None."""

    def __init__(self, points: Sequence[np.ndarray], weights: Sequence[np.ndarray | None]) -> None:
        self.points, self.weights = points, weights
        self.dimension = points[0].shape[1]
        self.sizes = np.array([len(each) for each in points])

    def chunks(self) -> list[Chunk]:
        return _buckets(self.sizes, self.dimension)

    def load(self, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        if len(ids) == 1:
            given = self.weights[ids[0]]
            return self.points[ids[0]][None], None if given is None else given[None]
        shape = len(ids), self.sizes[ids].max()
        points, weights = np.zeros((*shape, self.dimension)), np.zeros(shape)
        for row, i in enumerate(ids.tolist()):
            k, given = len(self.points[i]), self.weights[i]
            points[row, :k], weights[row, :k] = self.points[i], 1 if given is None else given
        return points, weights


@dataclass
class Grouped:
    """Points (N, d), of which instance i has the rows order[starts[i]:][:sizes[i]]."""

    points: np.ndarray
    weights: np.ndarray | None
    order: np.ndarray
    starts: np.ndarray

    def __post_init__(self) -> None:
        self.dimension = self.points.shape[1]
        self.sizes = np.diff(self.starts, append=len(self.order))

    def chunks(self) -> list[Chunk]:
        return _buckets(self.sizes, self.dimension)

    def load(self, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        place = np.arange(self.sizes[ids].max())
        present = place < self.sizes[ids, None]
        rows = self.order[self.starts[ids, None] + place * present]
        points = np.take(self.points, rows, axis=0)
        points[~present] = 0
        return points, np.where(present, 1.0 if self.weights is None else self.weights[rows], 0.0)
