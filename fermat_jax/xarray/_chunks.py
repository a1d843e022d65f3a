"""Dask chunks that hold every date and band of their pixels, and are no larger for it."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import xarray as xr


def whole_pixels(stacks: Sequence[xr.DataArray], core: Sequence[Hashable]) -> dict[Hashable, Any]:
    """The chunks for all of the `stacks`, at least one of which is backed by Dask.

    Joining the `core` dimensions enlarges a chunk. Where it would then exceed both the largest
    given chunk and Dask's `array.chunk-size`, it is cut along the other dimensions.
    """
    import dask

    lazy = [stack for stack in stacks if stack.chunks is not None]
    chunks = {name: sizes for name, sizes in lazy[0].chunksizes.items() if name not in core}
    limit = max(
        sum(math.prod(stack.data.chunksize) * stack.dtype.itemsize for stack in lazy),
        dask.utils.parse_bytes(dask.config.get("array.chunk-size")),
    )
    pixel = sum(math.prod(s.sizes[name] for name in core) * s.dtype.itemsize for s in stacks)
    room = max(limit // max(pixel, 1), 1)
    # The last dimension is the last to be cut, which keeps rows whole.
    for name in reversed(chunks):
        if max(chunks[name]) > room:
            chunks[name] = tuple(
                min(room, size - start) for size in chunks[name] for start in range(0, size, room)
            )
        room //= max(*chunks[name], 1)
    return chunks | dict.fromkeys(core, -1)
