"""Loops over padded arrays inside a kernel, whose cost follows the live rows and not the capacity.

They only carry data: row i of a result is computed from row i of the arguments. What leaves them
has been stored, and so has one value for all its uses.
"""

from collections.abc import Callable
from functools import partial
from typing import Annotated, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

Result = TypeVar("Result")


def first_rows(
    function: Callable[[Array], Result], count: Array, capacity: int, tile: int
) -> Result:
    """`function(i)` for every i < `count`, so many at a time. The other rows mean nothing."""
    tile = min(tile, capacity)

    @jax.jit  # So that it is traced once, for both its shapes and its work.
    def evaluated(start: Array) -> Result:
        return jax.vmap(function)(start + jnp.arange(tile, dtype=jnp.int32))

    def step(index: Array, results: Result) -> Result:
        start = jnp.minimum(index * tile, capacity - tile).astype(jnp.int32)
        put = partial(lax.dynamic_update_slice_in_dim, start_index=start, axis=0)
        return jax.tree.map(put, results, evaluated(start))

    shapes = evaluated.eval_shape(jnp.int32(0))
    blank = jax.tree.map(lambda part: jnp.zeros((capacity, *part.shape[1:]), part.dtype), shapes)
    return lax.fori_loop(0, (count + tile - 1) // tile, step, blank)


def chosen_rows(
    function: Callable[[Array], Result], chosen: Annotated[Array, "capacity"], tile: int
) -> Result:
    """`function(i)` wherever `chosen`, and zero or False elsewhere."""
    so_far = jnp.cumsum(chosen, dtype=jnp.int32)

    def nth(n: Array) -> Result:
        return function(jnp.searchsorted(so_far, jnp.minimum(n + 1, so_far[-1])))

    def spread(packed: Array) -> Array:
        where = chosen.reshape(-1, *[1] * (packed.ndim - 1))
        return jnp.where(where, packed[jnp.maximum(so_far - 1, 0)], jnp.zeros((), packed.dtype))

    return jax.tree.map(spread, first_rows(nth, so_far[-1], len(chosen), tile))


def least_in_runs(
    values: Annotated[Array, "capacity m"], run: Annotated[Array, "capacity"]
) -> Annotated[Array, "capacity m"]:
    """At the first row of each run of equal numbers, the minimum over the run.

    Negative numbers are padding. No value may be NaN or subnormal.
    """

    def partners(stride: Array) -> Array:
        return (run == jnp.roll(run, -stride)) & (run >= 0) & (stride < len(run))

    def double(state: tuple[Array, Array]) -> tuple[Array, Array]:
        least, stride = state
        ahead = jnp.roll(least, -stride, axis=0)
        return jnp.where(partners(stride)[:, None] & (ahead < least), ahead, least), 2 * stride

    return lax.while_loop(lambda state: partners(state[1]).any(), double, (values, jnp.int32(1)))[0]
