"""JAX arrays that stay where they are: on an accelerator, or sharded over devices and hosts.

Each device works on its own shard. Only summaries reach the host, and only summaries cross
between processes.
"""

import math
import pickle
from typing import TypeVar

import jax
import numpy as np
from jax.experimental import multihost_utils

from fermat_jax._arithmetic.axes import GivenPoints, GivenWeights, Rows
from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._batching.capacity import capacity, pad
from fermat_jax._batching.instances import Chunk, Dense, Instances
from fermat_jax._batching.shares import Share

Value = TypeVar("Value")


def stays_on_device(array: object) -> bool:
    """Anything else is read as a NumPy array, which for one CPU device is the same memory."""
    if not isinstance(array, jax.Array):
        return False
    if array.is_fully_addressable and (
        array.dtype not in (np.float32, np.float64) or not array.size
    ):
        return False
    devices: set[jax.Device] = array.sharding.device_set
    return len(devices) > 1 or next(iter(devices)).platform != "cpu"


def from_every_process(value: Value) -> list[Value]:
    """Every process's `value`, in the order of the processes. All of them must call this."""
    mine = np.frombuffer(pickle.dumps(value), np.uint8)
    sizes = multihost_utils.process_allgather(np.int32(len(mine)))
    blobs = multihost_utils.process_allgather(pad(mine, (capacity(int(sizes.max()), 4096, 4),)))
    return [pickle.loads(blob[:size].tobytes()) for blob, size in zip(blobs, sizes, strict=True)]


class Sharded(Instances):
    """Points (..., k, d) that are split along the batch, or along the foci, or not at all."""

    def __init__(self, points: jax.Array, weights: np.ndarray | jax.Array | None) -> None:
        *shape, k, self.dimension = points.shape
        *_, part_k, part_d = shard_shape = points.sharding.shard_shape(points.shape)
        self._splits_foci = part_k < k
        if part_d < self.dimension or (self._splits_foci and shape):
            raise ValueError(
                "points may be sharded along the batch axes, or a single instance along its rows, "
                f"but shape {points.shape} has shards {shard_shape}"
            )
        if points.dtype not in (np.float32, np.float64):
            raise ValueError(
                f"points on several hosts must be float32 or float64, not {points.dtype}"
            )
        self.sizes = np.full(math.prod(shape), k)
        self.spans_processes = not points.is_fully_addressable
        if self.spans_processes:
            self.gather = from_every_process
        numbers = np.arange(len(self.sizes)).reshape(shape)
        # Of replicated shards, one stands for all.
        mine = [shard for shard in points.addressable_shards if shard.replica_id == 0]
        self.shares = [
            Share(s.index[-2].start or 0, s.data, _weights_beside(s, weights), s.device)
            for s in mine
        ]
        self._ids = [numbers[shard.index[:-2]].ravel() for shard in mine]
        self._owner = np.zeros(len(self.sizes), int)
        for i, ids in enumerate(self._ids):
            self._owner[ids] = i

    def split_foci(self) -> list[Share] | None:
        return self.shares if self._splits_foci else None

    def chunks(self) -> list[Chunk]:
        """This process's chunks, taking the devices in turn."""
        numbered = [
            (turn, chunk._replace(ids=ids[chunk.ids], device=share.device))
            for share, ids in zip(self.shares, self._ids, strict=True)
            for turn, chunk in enumerate(Dense(share.points, share.weights).chunks())
        ]
        return [chunk for _, chunk in sorted(numbered, key=lambda pair: pair[0])]

    def load(self, ids: Rows) -> tuple[GivenPoints, GivenWeights]:
        owner = self._owner[ids[0]]
        share = self.shares[owner]
        with kernel_settings():
            return Dense(share.points, share.weights).load(np.searchsorted(self._ids[owner], ids))


def _weights_beside(
    shard: jax.Shard, weights: np.ndarray | jax.Array | None
) -> np.ndarray | jax.Array | None:
    """The weights of a shard's foci: on its device if they are there, and else on the host."""
    if weights is None:
        return None
    index = shard.index[:-1]
    if isinstance(weights, jax.Array):
        for candidate in weights.addressable_shards:
            if candidate.device == shard.device and candidate.index == index:
                return candidate.data
        if not weights.is_fully_addressable:
            raise ValueError("weights on several hosts must be sharded as the points are")
    return np.asarray(weights)[index]
