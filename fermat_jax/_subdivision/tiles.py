"""Evaluate a function of (foci, box) on any number of boxes, with few compilations."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from fermat_jax._arithmetic.devices import proving_device
from fermat_jax._arithmetic.interval import in_float64
from fermat_jax._batching.capacity import capacity, pad
from fermat_jax._proof.boxes.soft_functions import IntervalFoci

_BUFFER = 2048  # Boxes sent to the device at a time.
_TILE = 2**14  # Pairs of a box and a focus that are evaluated together.
_TABLE = 2**13  # Foci in the smallest table.


@in_float64
def tabulate(lo: np.ndarray, hi: np.ndarray, weights: np.ndarray) -> IntervalFoci:
    """Put the foci of n instances on the proving device, padded to a capacity in both n and k.

    `lo` and `hi` are `(n, k, d)`, and the same array for foci that are known exactly. The table is
    committed to that device, so whatever `evaluate` computes from it runs there.
    """
    n, k, d = lo.shape
    width = capacity(k, 32)
    rows = capacity(n, max(1, _TABLE // width), 4)
    low, high = (pad(side.transpose(0, 2, 1), (rows, d, width)) for side in (lo, hi))
    return jax.device_put(IntervalFoci(low, high, pad(weights, (rows, width))), proving_device())


@in_float64
def reweighted(table: IntervalFoci, weights: np.ndarray) -> IntervalFoci:
    """The same table with other weights."""
    weights = pad(weights, table.weights.shape)
    return table._replace(weights=jax.device_put(weights, table.weights.sharding))


def boxes_per_tile(foci: int, tile: int = _TILE) -> int:
    return min(max(1, tile // foci), _BUFFER)


@in_float64
def evaluate(
    function: Callable[..., Any],
    table: IntervalFoci,
    owner: np.ndarray,
    *rows: Any,
    tile: int = _TILE,
) -> Any:
    """`function(foci of owner[i], *(row[i] for row in rows))` for every i, as NumPy arrays.

    Rows and results may be pytrees, such as intervals. `function` is compiled once for each shape
    of table, so it must be the same object from call to call. At most `tile` foci, or those of
    one box, are gathered at a time.
    """
    boxes = boxes_per_tile(table.weights.shape[1], tile)
    results = []
    for start in range(0, max(len(owner), 1), _BUFFER):
        count = min(len(owner) - start, _BUFFER)
        buffers = jax.tree.map(partial(_buffer, start=start), (owner.astype(np.int32), rows))
        results.append(_sweep(function, boxes, table, count, *buffers))
    return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(owner)], *results)


def _buffer(array: np.ndarray, start: int) -> np.ndarray:
    return pad(array[start : start + _BUFFER], (_BUFFER,))


@partial(jax.jit, static_argnums=(0, 1))
def _sweep(
    function: Callable[..., Any],
    boxes: int,
    table: IntervalFoci,
    count: int,
    owner: Array,
    rows: Any,
) -> Any:
    """Fill a buffer tile by tile. Padding beyond the last tile costs nothing."""

    @jax.jit  # So that it is traced once, for both its shapes and its work.
    def evaluated(table: IntervalFoci, owner: Array, rows: Any, start: Array) -> Any:
        owner, rows = jax.tree.map(
            lambda array: lax.dynamic_slice_in_dim(array, start, boxes), (owner, rows)
        )
        return jax.vmap(function)(jax.tree.map(lambda array: array[owner], table), *rows)

    def step(index: Array, results: Any) -> Any:
        start = jnp.asarray(index * boxes, jnp.int32)
        put = partial(lax.dynamic_update_slice_in_dim, start_index=start, axis=0)
        return jax.tree.map(put, results, evaluated(table, owner, rows, start))

    shapes = evaluated.eval_shape(table, owner, rows, jnp.int32(0))
    blank = jax.tree.map(lambda part: jnp.zeros((_BUFFER, *part.shape[1:]), part.dtype), shapes)
    return lax.fori_loop(0, (count + boxes - 1) // boxes, step, blank)
