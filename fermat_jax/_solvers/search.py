"""The float32 search that takes a large batch to within one float64 round of its answers.

Nothing here is trusted, so it may be compiled with fast-math, or run on a TPU.
"""

import operator
from functools import reduce
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from fermat_jax._arithmetic.sums import norm, together
from fermat_jax._proof.moments import Foci, Site, is_nan, is_narrow, moments
from fermat_jax._solvers.step import (
    Iterate,
    advance,
    central_focus,
    focus_at,
    pack,
    reanchor,
    rival_of,
    start_at,
)

# A Newton step shorter than this share of the spread leaves about its square to go.
_NEAR = 2e-3


def search(
    points: Array, weights: Array | None, limit: Array, *, omit: bool
) -> tuple[Array, Array]:
    """The state table after at most `limit` rounds, and their number."""
    n, k, d = points.shape
    stored, w = _in_float32(points, weights, omit)
    total = k if w is None else together(([w, w], []))[0][0]

    def foci() -> Foci:
        return Foci(jnp.stack(stored, 2) if is_narrow(d) else stored[0], w)

    def body(carry: tuple[Array, Iterate, Array]) -> tuple[Array, Iterate, Array]:
        count, state, _ = carry
        site = Site(focus_at(foci(), state.index).point, state.offset, state.probe)
        sums = moments(foci(), site, omit=False, brief=True)
        state = advance(state, sums, min(d, k - 1))
        far = norm(state.step) * sums.trace > (_NEAR if is_narrow(d) else _NEAR**2) * total
        state = reanchor(state, site.anchor, sums, rival_of(foci(), sums))
        return count + 1, state, far.sum(dtype=jnp.int32)

    start = start_at(central_focus(foci(), False, jnp.dtype(jnp.float32)), d, jnp.float32)
    count, state, _ = lax.while_loop(
        lambda carry: (carry[0] < limit) & (carry[2] > n // 16),
        body,
        (jnp.int32(0), start, jnp.int32(n)),
    )
    # A search that overflowed starts afresh.
    usable = norm(state.offset) + norm(state.probe) < jnp.inf
    return jnp.where(usable, pack(state), pack(start)), count


def _in_float32(points: Array, weights: Array | None, omit: bool) -> tuple[list[Array], Any]:
    """The foci without NaN; in low dimension one array a coordinate, so that passes vectorise."""
    n, k, d = points.shape
    parts = [points[..., j : j + 1] for j in range(d)] if is_narrow(d) else [points]
    if omit:
        gone = reduce(operator.or_, (is_nan(part).any(2) for part in parts))
        weights = ~gone if weights is None else jnp.where(gone | is_nan(weights), 0, weights)
    if points.dtype != jnp.float32:
        # Float32 keeps more digits of the data about a point within them.
        first = jnp.zeros(n, int) if weights is None else jnp.argmax(weights > 0, axis=1)
        parts = [part - part[jnp.arange(n), first][:, None] for part in parts]
    if omit:
        parts = [jnp.where(is_nan(part), 0, part) for part in parts]
    parts = [(part[..., 0] if is_narrow(d) else part).astype(jnp.float32) for part in parts]
    weights = None if weights is None else weights.astype(jnp.float32)
    if PAD and weights is not None:
        parts = [jnp.pad(p, [(0, 0), (0, -k % PAD)]) for p in parts]
        weights = jnp.pad(weights, [(0, 0), (0, -k % PAD)])
    return lax.optimization_barrier((parts, weights))


PAD = 0
