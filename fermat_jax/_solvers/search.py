"""The float32 search that takes a large batch to within one float64 round of its answers.

Nothing here is trusted, so it may be compiled with fast-math, or run on a TPU.
"""

import operator
from functools import reduce

import jax.numpy as jnp
from jax import Array, lax

from fermat_jax._arithmetic.sums import dot, norm
from fermat_jax._proof.moments import Foci, Site, is_nan, is_narrow, moments
from fermat_jax._solvers.step import (
    Focus,
    Iterate,
    advance,
    central_focus,
    focus_at,
    pack,
    reanchor,
    rival_of,
    start_at,
    weiszfeld,
)

# A Newton step shorter than this share of the spread leaves about its square to go.
_NEAR = 2e-3
# Beyond the plane a pass without curvature is several times cheaper, and at first nearly as good.
_WEISZFELD_ROUNDS = 2
# The search ends when only one instance in so many is still far.
_STRAGGLERS = 16


def search(
    points: Array, weights: Array | None, limit: Array, *, omit: bool
) -> tuple[Array, Array]:
    """The state table after at most `limit` rounds, and their number."""
    n, k, d = points.shape
    # In low dimension, one array for each coordinate lets a pass vectorise over the foci.
    parts = jnp.split(points, d, axis=2) if is_narrow(d) else [points]
    if omit:
        gone = reduce(operator.or_, (is_nan(part).any(2) for part in parts))
        weights = ~gone if weights is None else jnp.where(gone | is_nan(weights), 0, weights)
    weights = None if weights is None else weights.astype(jnp.float32)
    total = k if weights is None else dot(weights.T, jnp.ones((k, 1), jnp.float32))
    given = Foci(points, weights)
    origin = jnp.zeros((d, n), points.dtype)
    if points.dtype != jnp.float32:
        # Float32 keeps more digits of the data about a point within them.
        first = jnp.zeros(n, int) if weights is None else jnp.argmax(weights > 0, axis=1)
        origin = focus_at(given, first).point
        shifts = jnp.split(origin.T[:, None], len(parts), axis=2)
        parts = list(map(operator.sub, parts, shifts))
    parts = [(jnp.where(is_nan(p), 0, p) if omit else p).astype(jnp.float32) for p in parts]

    def foci() -> Foci:
        return Foci(jnp.concatenate(parts, 2), weights)

    def moved(focus: Focus) -> Focus:
        return focus._replace(point=(focus.point - origin).astype(jnp.float32))

    def one_round(state: Iterate, flat: bool) -> tuple[Iterate, Array]:
        site = Site(moved(focus_at(given, state.index)).point, state.offset, state.probe)
        sums = moments(foci(), site, omit=False, brief=True, flat=flat)
        state = weiszfeld(state, sums) if flat else advance(state, sums, min(d, k - 1))
        far = norm(state.step) * sums.trace > (_NEAR if is_narrow(d) else _NEAR**2) * total
        # So near the answer, the safeguard would take rounding noise for an overshoot.
        state = state._replace(slope=jnp.where(far, state.slope, -jnp.inf))
        rival = moved(rival_of(given, sums))
        return reanchor(state, site.anchor, sums, rival), far.sum(dtype=jnp.int32)

    state = start = start_at(central_focus(foci(), False, jnp.dtype(jnp.float32)), d, jnp.float32)
    count = jnp.minimum(limit, _WEISZFELD_ROUNDS if d > 2 and is_narrow(d) else 0)
    if d > 2 and is_narrow(d):
        state = lax.fori_loop(0, count, lambda _, state: one_round(state, True)[0], state)
    count, state, _ = lax.while_loop(
        lambda carry: (carry[0] < limit) & (carry[2] > n // _STRAGGLERS),
        lambda carry: (carry[0] + 1, *one_round(carry[1], False)),
        (count, state, jnp.int32(n)),
    )
    # A search that overflowed starts afresh.
    usable = norm(state.offset) + norm(state.probe) < jnp.inf
    return jnp.where(usable, pack(state), pack(start)), count
