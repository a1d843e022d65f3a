"""The float32 search that takes a large batch to within one float64 round of its answers.

Nothing here is trusted, so it may be compiled with fast-math, or run on a TPU.
"""

import operator
from functools import reduce

import jax.numpy as jnp
from jax import Array, lax

from fermat_jax._arithmetic.axes import DeviceNumbers, DevicePoints, DeviceTable, DeviceWeights
from fermat_jax._arithmetic.bits import is_nan
from fermat_jax._arithmetic.sums import dot, norm
from fermat_jax._newton.engine.start import centre_of_mass, nearest_focus, weiszfeld
from fermat_jax._newton.engine.step import Focus, Iterate, focus_at, pack, search_round, start_at
from fermat_jax._proof.point.moments import PaddedFoci, is_narrow

# A Newton step of a share t of the spread leaves about t² to go, and the float64 round that follows
# proves about _LOSS·t⁴. So a step is near enough below (eps/_LOSS)^¼, or below the first of these.
_NEAR = (2e-3, 3e-2)
_LOSS = 30
_IN_LINE = 2e-6  # twice the least curvature, as a share of the trace
# The search ends when only one instance in so many is still far.
_STRAGGLERS = 16
# Weiszfeld's passes are several times cheaper than Newton's, and at first as good.
_WEISZFELD_IN_PLANE, _WEISZFELD_BEYOND = 2, 5


def search(
    points: DevicePoints,
    weights: DeviceWeights | None,
    eps: DeviceNumbers,
    limit: Array,
    *,
    omit: bool,
) -> tuple[DeviceTable, Array]:
    """The state table after at most `limit` rounds, and their number. `eps` may be NaN."""
    n, k, d = points.shape
    # In low dimension, one array for each coordinate lets a pass vectorise over the foci.
    parts = jnp.split(points, d, axis=2) if is_narrow(d) else [points]
    if omit:
        gone = reduce(operator.or_, (is_nan(part).any(2) for part in parts))
        gone = gone if weights is None else gone | is_nan(weights)
        weights = ~gone if weights is None else jnp.where(gone, 0, weights)
    weights = None if weights is None else weights.astype(jnp.float32)
    given = PaddedFoci(points, weights)
    origin = jnp.zeros((d, n), points.dtype)
    if points.dtype != jnp.float32:
        # Float32 keeps more digits of the data about a point within them.
        first = jnp.zeros(n, int) if weights is None else jnp.argmax(weights > 0, axis=1)
        origin = focus_at(given, first).point
        shifts = jnp.split(origin.T[:, None], len(parts), axis=2)
        parts = list(map(operator.sub, parts, shifts))
    parts = [(jnp.where(gone[..., None], 0, p) if omit else p).astype(jnp.float32) for p in parts]

    def foci() -> PaddedFoci:
        return PaddedFoci(jnp.concatenate(parts, 2), weights)

    def locate(index: DeviceNumbers) -> Focus:
        focus = focus_at(given, index)
        return focus._replace(point=(focus.point - origin).astype(jnp.float32))

    def masses() -> tuple[Array, Array]:
        return foci().points, jnp.ones((n, k), jnp.float32) if weights is None else weights

    def one_round(carry: tuple[Array, Iterate, Array]) -> tuple[Array, Iterate, Array]:
        count, state, _ = carry
        state, sums = search_round(foci(), state, locate)
        near = jnp.sqrt(jnp.sqrt(eps * sums.trace / (_LOSS * total)))
        near = jnp.where(near > _NEAR[0], jnp.minimum(near, _NEAR[1]), _NEAR[0])
        far = norm(state.step) * sums.trace > (near if is_narrow(d) else _NEAR[0] ** 2) * total
        if is_narrow(d):
            # Foci that float32 sees on one line wait on a focus, where a tie shows at once.
            share = (sums.scatter / sums.trace).reshape(d * d, n)
            in_line = dot(share, share) > 1 - _IN_LINE
            state, far = state._replace(offset=jnp.where(in_line, 0, state.offset)), far & ~in_line
        # So near the answer, the safeguard would take rounding noise for an overshoot.
        state = state._replace(slope=jnp.where(far, state.slope, -jnp.inf))
        return count + 1, state, far.sum(dtype=jnp.int32)

    x, total = centre_of_mass(*masses())
    count, slope = jnp.zeros_like(limit), total
    if is_narrow(d):
        count = jnp.minimum(limit, _WEISZFELD_IN_PLANE if d == 2 else _WEISZFELD_BEYOND)
        x, slope = lax.fori_loop(0, count, lambda _, at: weiszfeld(*masses(), at[0]), (x, slope))
    start = start_at(nearest_focus(*masses(), x), d, jnp.float32)
    # If φ is still steep, an outlier may have dragged x far from the focus, which is then better.
    offset = jnp.where(slope < total / 4, x - locate(start.index).point, 0)
    count, state, _ = lax.while_loop(
        lambda carry: (carry[0] < limit) & (carry[2] > n // _STRAGGLERS),
        one_round,
        (count, start._replace(offset=offset), jnp.int32(n)),
    )
    # A search that overflowed starts afresh.
    usable = norm(state.offset) + norm(state.probe) < jnp.inf
    return jnp.where(usable, pack(state), pack(start)), count
