"""Apply `composite` to whole arrays, or lazily to each of their chunks.

`xarray.apply_ufunc` would copy each chunk with its dates last, which takes as long as solving it.
"""

from collections.abc import Hashable, Sequence
from operator import getitem
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from fermat_jax.xarray._chunks import whole_pixels
from fermat_jax.xarray._pixels import Recipe, composite

if TYPE_CHECKING:
    import dask.array

_JOINED = "joined bands"


def by_blocks(
    stacks: Sequence[xr.DataArray],
    weights: xr.DataArray,
    dim: Hashable,
    band_dim: Hashable,
    recipe: Recipe,
) -> list[xr.Variable]:
    """The composite with its bands last, and then the recipe's layers."""
    pixels = [name for name in stacks[0].dims if name not in (dim, band_dim)]
    if lazy := any(stack.chunks is not None for stack in stacks):
        chunks = whole_pixels(stacks, (dim, band_dim))
        stacks = [stack.chunk(chunks) for stack in stacks]
        weights = weights.chunk({name: chunks[name] for name in weights.dims})
    else:
        weights = weights.compute()
    arrays = [weights.variable.set_dims([*pixels, dim]).data]
    arrays += [stack.variable.transpose(*pixels, dim, band_dim).data for stack in stacks]
    point, *layers = _lazily(arrays, recipe) if lazy else composite(*arrays, recipe=recipe)
    return [xr.Variable([*pixels, _JOINED], point), *(xr.Variable(pixels, a) for a in layers)]


def _lazily(arrays: Sequence["dask.array.Array"], recipe: Recipe) -> list["dask.array.Array"]:
    from dask.array import blockwise

    weights, *stacks = arrays
    pixels = tuple(range(weights.ndim - 1))
    dates, bands = len(pixels), len(pixels) + 1
    operands = [weights, (*pixels, dates)]
    for stack in stacks:
        operands += [stack, (*pixels, dates, bands)]
    meta = np.empty((0,) * len(pixels), object)
    tuples = blockwise(_of_chunks, pixels, *operands, meta=meta, token="geomedian", recipe=recipe)

    def part(i: int, dtype: np.dtype | type, axes: dict[int, int]) -> "dask.array.Array":
        like = np.empty((0,) * (len(pixels) + len(axes)), dtype)
        index = (*pixels, *axes)
        return blockwise(getitem, index, tuples, pixels, i, None, new_axes=axes, meta=like)

    layers = [part(i, dtype, {}) for i, dtype in enumerate(recipe.layers.values(), 1)]
    return [part(0, recipe.dtype, {bands: len(recipe.marks)}), *layers]


def _of_chunks(
    weights: list[np.ndarray], *stacks: list[list[np.ndarray]], recipe: Recipe
) -> tuple[np.ndarray, ...]:
    """Dask lists the chunks along the dates and the bands, and there is one of each."""
    return composite(weights[0], *(stack[0][0] for stack in stacks), recipe=recipe)
