"""One step of the search. Nothing here is trusted: it only proposes where to look next.

The step minimises a model of φ that keeps the anchor's cone exact and replaces the other foci by
a quadratic, so iterates on or near a focus converge as fast as others. The quadratic's Hessian
C·I − A has all its eigenvalues but one in [C/2, C], because A is positive and has trace C. The
model follows that one weak direction with the probe, and gives the others one shared curvature.
In the plane this is Newton's method, and in low dimension one linear solve makes it so. With every
curvature C it is Weiszfeld's, in the form of Vardi and Zhang, which descends even when its step is
doubled. The safeguard moves between the two.
"""

from collections.abc import Callable
from functools import partial
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from fermat_jax._arithmetic.axes import DeviceNumbers, DeviceTable, DeviceVectors
from fermat_jax._arithmetic.bits import rank_index
from fermat_jax._arithmetic.sums import dot, norm
from fermat_jax._proof.point.moments import Moments, PaddedFoci, Site, is_narrow, moments


class Iterate(NamedTuple):
    """The search's state: x = points[index] + offset."""

    index: DeviceNumbers  # type: ignore[assignment]
    offset: DeviceVectors
    probe: DeviceVectors
    step: DeviceVectors  # the move that led here
    slope: DeviceNumbers  # the derivative of φ along that move, before it was made
    reach: DeviceNumbers  # how long a move is trusted
    growth: DeviceNumbers  # by how much that grows if this move did not overshoot


def pack(state: Iterate) -> DeviceTable:
    """The state as one table, a column an instance."""
    scalars = [x[None] for x in (state.index, state.slope, state.reach, state.growth)]
    vectors = [state.offset, state.probe, state.step]
    return jnp.concatenate(scalars + vectors, dtype=state.offset.dtype)


def unpack(table: DeviceTable) -> Iterate:
    index, slope, reach, growth = table[:4]
    offset, probe, step = jnp.split(table[4:], 3)
    return Iterate(index.astype(jnp.int32), offset, probe, step, slope, reach, growth)


class Focus(NamedTuple):
    index: DeviceNumbers  # type: ignore[assignment]
    point: DeviceVectors
    weight: DeviceNumbers


def focus_at(foci: PaddedFoci, index: DeviceNumbers) -> Focus:
    rows = jnp.arange(len(index))
    point = foci.points.at[rows, index].get(mode="promise_in_bounds").T
    if foci.weights is None:
        return Focus(index, point, jnp.ones(len(index), jnp.float32))
    return Focus(index, point, foci.weights.at[rows, index].get(mode="promise_in_bounds"))


def dominant_of(foci: PaddedFoci, sums: Moments) -> Focus:
    """The focus that bends φ most at the iterate, apart from the anchor."""
    return focus_at(foci, rank_index(sums.dominant, foci.points.shape[1]))


@partial(jax.jit, static_argnums=(1, 2), inline=True)
def start_at(index: DeviceNumbers, dimension: int, dtype: jnp.dtype) -> Iterate:
    """The search's first state, on the given foci."""
    zeros = jnp.zeros((dimension, len(index)), dtype)
    # An arbitrary direction, unlikely to be an axis of symmetry of the data.
    probe = (jnp.arange(1, dimension + 1, dtype=dtype) * 0.5**0.5 % 1 - 0.4)[:, None]
    zero = zeros[0]
    return Iterate(index, zeros, zeros + probe / norm(probe), zeros, zero, zero + jnp.inf, zero + 2)


def advance(state: Iterate, sums: Moments, rank: int) -> Iterate:
    """The next iterate. `rank` bounds the dimension of the space that the foci span."""
    dtype = state.offset.dtype
    tiny = jnp.finfo(dtype).tiny
    y, g, w0, trace = state.offset, sums.gradient, sums.anchor_weight, sums.trace + tiny

    away = norm(y)
    shrink = jnp.where(away > 0, 1, jnp.maximum(1 - w0 / (norm(g) + tiny), 0))
    steepest = shrink * g + jnp.where(away > 0, w0 / away, 0) * y

    # The last move overshot if φ now climbs along it half as steeply as it fell before.
    moved = jnp.minimum(norm(state.step), state.reach)
    slope_after = dot(steepest, state.step)
    overshot = slope_after > -0.5 * state.slope
    reach = jnp.where(overshot, 0.4 * moved, jnp.maximum(state.reach, state.growth * moved))
    growth = jnp.where(overshot, 1, jnp.minimum(1.5 * state.growth, 1e6))
    # At first, trust a move of about the distance to the foci.
    reach = jnp.where((reach > 0) & (reach < jnp.inf), reach, 4 * (norm(g) + w0) / trace)
    damping = jnp.minimum(norm(steepest) / (trace * reach + tiny), 0.5)
    damping = jnp.maximum(damping, 4 * jnp.finfo(dtype).eps)

    scatter = sums.scatter / trace
    product = dot(scatter, state.probe[:, None]) if is_narrow(len(y)) else scatter
    axis, share = _weak_direction(state.probe, product, rank)
    weak = jnp.maximum(1 - share, damping)
    strong = jnp.maximum(1 - (1 - share) / max(rank - 1, 1), damping)
    if not is_narrow(len(y)):
        # The last move measured a curvature. What the cone and the weak direction leave of it
        # is that of the direction in which the search is slowest (Barzilai and Borwein).
        square, along = dot(state.step, state.step), dot(state.step, axis) ** 2
        cone = jnp.where(away > 0, w0 / away * (square - (dot(state.step, y) / away) ** 2), 0)
        measured = ((slope_after - state.slope - cone) / trace - weak * along) / (square - along)
        usable = (along < 0.5 * square) & (moved < 0.1 * away) & (measured > 0.45)
        strong = jnp.where(usable, jnp.clip(measured, 0.55, 1), (1 + strong) / 2)
    offset = _cone_minimum(y, g / trace, w0 / trace, axis, weak, strong)
    if is_narrow(len(y)) and len(y) > 2:
        hessian = (share + weak) * jnp.eye(len(y), dtype=dtype)[..., None] - scatter
        offset = _corrected(offset, y, g / trace, w0 / trace, hessian)
    # Where φ is flat, as in a tie, a slope that is only rounding would send the iterate far.
    offset = jnp.where(norm(steepest) > 4 * jnp.finfo(dtype).eps * (w0 + norm(g)), offset, y)
    step = offset - y
    return Iterate(state.index, offset, axis, step, dot(steepest, step), reach, growth)


def reanchor(state: Iterate, anchor: DeviceVectors, sums: Moments, dominant: Focus) -> Iterate:
    """The same iterate, anchored at the dominant if that now bends φ more than the anchor does."""
    dtype = state.offset.dtype
    from_dominant = (anchor.astype(dtype) - dominant.point.astype(dtype)) + state.offset
    switch = dominant.weight.astype(dtype) * norm(state.offset) > sums.anchor_weight * norm(
        from_dominant
    )
    switch &= sums.trace > 0
    return state._replace(
        index=jnp.where(switch, dominant.index, state.index),
        offset=jnp.where(switch, from_dominant, state.offset),
    )


def search_round(
    foci: PaddedFoci, state: Iterate, locate: Callable[[DeviceNumbers], Focus] | None = None
) -> tuple[Iterate, Moments]:
    """A round that proves nothing, in the type of `state`, and the sums that it took.

    `locate` looks up a focus, in case there is a quicker way than through `foci`.
    """
    _, k, d = foci.points.shape
    locate = locate or partial(focus_at, foci)
    site = Site(locate(state.index).point, state.offset, state.probe)
    sums = moments(foci, site, omit=False, brief=True)
    moved = advance(state, sums, min(d, k - 1))
    return reanchor(moved, site.anchor, sums, locate(rank_index(sums.dominant, k))), sums


def _corrected(
    z: DeviceVectors,
    y: DeviceVectors,
    g: DeviceVectors,
    w: DeviceNumbers,
    hessian: Annotated[Array, "d d n"],
) -> DeviceVectors:
    """One Newton step from z for g·(z − y) + ½(z − y)ᵀH(z − y) + w‖z‖, kept short of the apex."""
    d = len(z)
    length = norm(z)
    u = z / length
    slope = g + dot(hessian, (z - y)[:, None]) + w * u
    cone = w / length * (jnp.eye(d, dtype=z.dtype)[..., None] - u * u[:, None])
    # Gauss–Jordan elimination; a positive definite matrix needs no pivoting.
    rows = jnp.concatenate([hessian + cone, slope[:, None]], axis=1)

    def eliminate(j: Array, rows: Array) -> Array:
        pivot = rows[j] / rows[j, j]
        return jnp.where(
            (jnp.arange(d) == j)[:, None, None], pivot, rows - rows[:, j, None] * pivot
        )

    correction = lax.fori_loop(0, d, eliminate, rows)[:, d]
    # A longer correction than the step itself would escape the safeguard.
    better = z - correction * jnp.minimum(1, norm(z - y) / norm(correction))
    return jnp.where(dot(better, z) > 0, better, z)


def _weak_direction(
    v: DeviceVectors, q: DeviceVectors, rank: int
) -> tuple[DeviceVectors, DeviceNumbers]:
    """The top eigenvector and eigenvalue of a matrix of trace one, estimated from q = matrix·v.

    In the plane of v and q the matrix is [[α, β], [β, τ]]. Only τ is unknown: it is at least
    β²/α, and gets an equal share of the trace that remains. For rank 2 that is exact.
    """
    limits = jnp.finfo(v.dtype)
    alpha = dot(v, q)
    across = q - alpha * v
    beta2 = dot(across, across)
    least = jnp.minimum(beta2 / (abs(alpha) + limits.tiny), 1 - alpha)
    tau = least + (1 - alpha - least) / max(rank - 1, 1)
    half = (alpha - tau) / 2
    root = jnp.sqrt(half * half + beta2)
    # When `across` is only rounding error, v is an eigenvector, and the only one known.
    turn = half + jnp.where((half < 0) & (beta2 < 64 * limits.eps), -root, root)
    axis = turn * v + across
    length = norm(axis)
    return jnp.where(length > 8 * limits.eps, axis / length, v), tau + turn


def _cone_minimum(
    y: DeviceVectors,
    g: DeviceVectors,
    w: DeviceNumbers,
    axis: DeviceVectors,
    weak: DeviceNumbers,
    strong: DeviceNumbers,
) -> DeviceVectors:
    """The z that minimises g·(z − y) + ½(z − y)ᵀM(z − y) + w‖z‖.

    M has the eigenvalue `weak` along `axis`, and `strong` across it. With b = g − My, z is zero if
    ‖b‖ ≤ w. Otherwise z = −t(tM + wI)⁻¹b, where t = ‖z‖ solves 1/‖(tM + wI)⁻¹b‖ = 1. The left
    side is concave and nearly linear in t, so Newton's method needs few steps.
    """
    y_along, g_along = dot(y, axis), dot(g, axis)
    b_along = g_along - weak * y_along
    b_across = (g - g_along * axis) - strong * (y - y_along * axis)
    b = jnp.stack([abs(b_along), norm(b_across)])
    m = jnp.stack([weak, strong])
    excess = norm(b) - w
    least = jnp.maximum(excess / jnp.maximum(weak, strong), (b[0] - w) / weak)
    t = jnp.maximum(norm(y), least)
    for _ in range(2):
        inverse = 1 / (m * t + w)
        part = (b * inverse) ** 2
        square = part[0] + part[1]
        t = jnp.maximum(t + square * (jnp.sqrt(square) - 1) / dot(part, m * inverse), least)
    z = -t / (weak * t + w) * b_along * axis - t / (strong * t + w) * b_across
    return jnp.where(excess > 0, z, 0)
