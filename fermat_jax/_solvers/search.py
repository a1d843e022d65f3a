"""The float32 search that takes a large batch to within one float64 round of its answers.

Nothing here is trusted, so it may be compiled with fast-math, or run on a TPU.
"""

import jax.numpy as jnp
from jax import Array, lax

from fermat_jax._arithmetic.sums import norm, together
from fermat_jax._proof.moments import Foci, Site, is_nan, is_narrow, moments
from fermat_jax._solvers.step import (
    advance,
    central_focus,
    focus_at,
    pack,
    reanchor,
    rival_of,
    start_at,
    unpack,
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
        return Foci(jnp.moveaxis(stored, 0, 2) if is_narrow(d) else stored, w)

    def body(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, state = carry[0], unpack(carry[1])
        site = Site(focus_at(foci(), state.index).point, state.offset, state.probe)
        sums = moments(foci(), site, omit=False, brief=True)
        state = advance(state, sums, min(d, k - 1))
        far = norm(state.step) * sums.trace > (_NEAR if is_narrow(d) else _NEAR**2) * total
        state = reanchor(state, site.anchor, sums, rival_of(foci(), sums))
        return count + 1, pack(state), far.sum(dtype=jnp.int32)

    start = start_at(central_focus(foci(), False, stored.dtype), d, stored.dtype)
    count, table, _ = lax.while_loop(
        lambda carry: (carry[0] < limit) & (carry[2] > n // 16),
        body,
        (jnp.int32(0), pack(start), jnp.int32(n)),
    )
    # A search that overflowed starts afresh.
    return jnp.where(jnp.isfinite(table[4:]).all(0), table, pack(start)), count


def _in_float32(points: Array, weights: Array | None, omit: bool) -> tuple[Array, Array | None]:
    """The foci without NaN; in low dimension as (d, n, k), so that a pass vectorises over k."""
    n, _, d = points.shape
    if omit:
        gone = is_nan(points).any(2)
        weights = ~gone if weights is None else jnp.where(gone | is_nan(weights), 0, weights)
    if points.dtype != jnp.float32:
        # Float32 keeps more digits of the data about a point within them.
        first = jnp.zeros(n, int) if weights is None else jnp.argmax(weights > 0, axis=1)
        points = points - focus_at(Foci(points, None), first).point.T[:, None]
    if omit:
        points = jnp.where(is_nan(points), 0, points)
    points = points.astype(jnp.float32)
    stored = jnp.moveaxis(points, 2, 0) if is_narrow(d) else points
    return lax.optimization_barrier(
        (stored, None if weights is None else weights.astype(jnp.float32))
    )
