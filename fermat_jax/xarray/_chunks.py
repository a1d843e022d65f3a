"""Dask chunks that hold every date and band of their pixels, and are no larger for it."""

import math
from collections.abc import Hashable, Sequence

import xarray as xr


def whole_pixels(stacks: Sequence[xr.DataArray], core: Sequence[Hashable]) -> dict[Hashable, int]:
    """The size of a chunk of all the `stacks`, at least one of which is backed by Dask.

    Joining the `core` dimensions enlarges a chunk. Where it would then exceed both the largest
    given chunk and Dask's `array.chunk-size`, it is cut along the other dimensions. Each dimension
    has one size, since Zarr takes no other kind of chunks.
    """
    import dask

    lazy = [stack for stack in stacks if stack.chunks is not None]
    given = {name: sizes for name, sizes in lazy[0].chunksizes.items() if name not in core}
    limit = max(
        sum(math.prod(stack.data.chunksize) * stack.dtype.itemsize for stack in lazy),
        dask.utils.parse_bytes(dask.config.get("array.chunk-size")),
    )
    pixel = sum(math.prod(s.sizes[name] for name in core) * s.dtype.itemsize for s in stacks)
    room = max(limit // max(pixel, 1), 1)
    chunks = dict.fromkeys(core, -1)
    # The last dimension is the last to be cut, which keeps rows whole.
    for name in reversed(given):
        chunks[name] = _size(given[name], room)
        room //= chunks[name]
    return chunks


def _size(given: Sequence[int], most: int) -> int:
    """If it can, a size that divides the given one, so that no task needs two tiles."""
    size = max(*given, 1)
    if size <= most or len(given) == 1:
        return min(size, most)
    return next((part for part in range(most, most // 2, -1) if size % part == 0), most)
