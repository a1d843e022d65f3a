"""Bring the foci into range, run the solver's rounds, and bound the error of the point returned."""

from functools import partial, reduce
from itertools import accumulate
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from fermat_jax._arithmetic.rounding import UNIT, above
from fermat_jax._arithmetic.sums import norm
from fermat_jax._newton.engine import kernels
from fermat_jax._newton.engine.report import RoundReport
from fermat_jax._newton.engine.step import (
    Iterate,
    search_round,
    start_at,
)
from fermat_jax._newton.traced.scaling import (
    NO_HEIGHT,
    height,
    narrowed,
    scaled,
    scaled_up,
    with_sign_of,
)
from fermat_jax._newton.traced.start import robust_focus, upper_median
from fermat_jax._newton.traced.ties import tie_at
from fermat_jax._newton.traced.trust import proofs_hold
from fermat_jax._proof.point.budgets import budgets
from fermat_jax._proof.point.claims import read_claims
from fermat_jax._proof.point.moments import PaddedFoci

# By the width of the working type: the greatest height of a scaled focus, the least of a typical
# one, and the least of a coordinate. Float64's leave the certificate room for all of float32.
_HEIGHTS = {64: (250, -50, -128), 32: (40, -10, -50)}
# At least the root of a sum of up to 2⁶⁰ flushed squares, each below 2⁻¹⁰²².
_FLUSHED = 2.0**-480


class Plan(NamedTuple):
    """What is fixed at compile time."""

    dtypes: tuple[Any, ...]  # of each block of the answer
    error_dtype: Any
    work: Any  # the type to compute in; only float64 proves anything


class Median(NamedTuple):
    blocks: tuple[Array, ...]  # the answer, in the types of the plan; NaN unless `solved`
    error: Array  # a minimiser is within this distance of `blocks`
    point: Array  # (d,): the answer in the working type
    kept: Array  # (k,): the foci that are valid
    solved: Array
    tie: Array  # (k,): see `Tie.shares`


class _Scaled(NamedTuple):
    points: Array  # (k, d): the foci times 2^shift, and zero where the weight is
    weights: Array
    shift: Array
    modest: Array  # (k,): foci that are not much larger than most
    exact: Array  # this is the caller's problem, to the last bit


def _in_range(blocks: tuple[Array, ...], weights: Array, kept: Array, work: Any) -> _Scaled:
    """Scale by a power of two. A focus so far out that the others would then underflow is drawn in
    along its ray from the origin: its pull barely changes, but the problem is no longer exact."""
    top, floor, dust = _HEIGHTS[jnp.finfo(work).bits]
    live = kept & (with_sign_of(weights) > 0)
    tallest = jnp.where(live, height(weights[:, None]), NO_HEIGHT).max()
    w = jnp.where(live, scaled(weights, -tallest, work), 0)
    heights = jnp.where(live, reduce(jnp.maximum, map(height, blocks)), NO_HEIGHT)
    typical = upper_median(heights[:, None] - NO_HEIGHT, w, 13)[0] + NO_HEIGHT
    shift = top - heights.max()
    shift = jnp.where(typical == NO_HEIGHT, shift, jnp.maximum(shift, floor - typical))
    own = jnp.minimum(shift, top - heights)
    parts = [jnp.where((w > 0)[:, None], scaled(block, own[:, None], work), 0) for block in blocks]
    # Foci closer together than the kernels resolve would trap the search, so they are merged.
    parts = [jnp.where(abs(part) < 2.0**dust, 0, part) for part in parts]
    whole = (own == shift) & (w > 0)
    for block, part in zip(blocks, parts, strict=True):
        whole &= ((with_sign_of(block) == 0) | (part != 0)).all(1)
    modest = (w > 0) & (heights <= typical + 1)
    return _Scaled(jnp.concatenate(parts, 1), w, shift, modest, (whole | ~live).all())


def _proving_rounds(
    foci: _Scaled, start: Array, limit: Array, plan: Plan
) -> tuple[Array, Array, Array]:
    """The best point of the float64 rounds, its proven error, and whether it is settled."""
    # The default eps is far below float32's digits. For float64, go on until rounding stops it.
    eps = 0 if jnp.float64 in plan.dtypes else jnp.nan
    table = jnp.zeros((kernels.state_rows(foci.points.shape[1]), 1)).at[0].set(start)
    orders = jnp.array([eps, limit], jnp.float64)
    found, _ = kernels.rounds(foci.points[None], foci.weights[None], table, orders, omit=False)
    report = read_claims(RoundReport.read(found[:, 0]).claims)
    # A tie has no curvature, which leaves only the bound 2φ/W.
    return report.point, report.error, report.error * foci.weights.sum() < report.high


def _searching_rounds(
    foci: _Scaled, start: Array, limit: Array, plan: Plan
) -> tuple[Array, Array, Array]:
    """The same in float32, where nothing is proven."""
    batch, d = PaddedFoci(foci.points[None], foci.weights[None]), foci.points.shape[1]
    resolution = 8 * float(jnp.finfo(plan.work).eps) * foci.weights.sum()

    def step(carry: tuple[Array, Iterate, Array]) -> tuple[Array, Iterate, Array]:
        left, state, _ = carry
        state, sums = search_round(batch, state)
        moving = (norm(state.step) * sums.trace)[0] > resolution
        return left - 1, state, moving

    first = limit, start_at(start[None], d, plan.work), start >= 0
    # On a mesh, the carry must vary over the same axes as the data.
    first = jax.tree.map(lambda x: x + jnp.zeros_like(start, x.dtype), first)
    _, state, _ = lax.while_loop(lambda carry: (carry[0] > 0) & carry[2], step, first)
    point = foci.points[state.index[0]] + state.offset[:, 0]
    return point, jnp.array(jnp.inf, plan.work), jnp.array(False)


def _bound(returned: Array, centre: Array, radius: Array) -> Array:
    """How far `returned` can be from a minimiser that is within `radius` of `centre`.

    The triangle inequality. Each difference is rounded once, before its length is taken.
    """
    apart = above(norm(returned - centre), _length_units(len(centre)) + 1)
    untouched = (radius == 0) & (returned == centre).all()
    return jnp.where(untouched, 0, above(radius + apart + _FLUSHED, 2))


def _length_units(dimension: int) -> float:
    return budgets(0, dimension, jnp.zeros(())).length


@partial(jax.jit, static_argnames="plan")
def median(
    blocks: tuple[Array, ...], weights: Array, omit: Array, limit: Array, plan: Plan
) -> Median:
    """The median of k foci whose coordinates are the columns of the (k, dⱼ) `blocks`.

    Call it under `kernel_settings`. No float may be wider than the working type. `omit` drops the
    foci that are not finite, and `limit` is the most rounds to run.
    """
    finite = reduce(jnp.logical_and, (jnp.isfinite(block).all(1) for block in blocks))
    finite &= jnp.isfinite(weights)
    kept = finite & (with_sign_of(weights) >= 0)
    foci = _in_range(blocks, weights, kept, plan.work)
    solved = (kept | (~finite & omit)).all() & (foci.weights > 0).any()

    start = robust_focus(foci.points, foci.weights, foci.modest)
    proving = plan.work == jnp.float64
    x, radius, settled = (_proving_rounds if proving else _searching_rounds)(
        foci, start, limit, plan
    )
    lost = ~jnp.isfinite(x).all()
    x, radius = jnp.where(lost, foci.points[start], x), jnp.where(lost, jnp.inf, radius)
    tie = tie_at(foci.points, foci.weights, start)
    tied = tie.proven | (tie.found & ~settled & (radius > 0))

    point = scaled(jnp.where(tied, tie.middle, x), -foci.shift, plan.work)
    pieces = jnp.split(point, list(accumulate(block.shape[1] for block in blocks))[:-1])
    answer = tuple(
        narrowed(jnp.where(solved, piece, jnp.nan), dtype)
        for piece, dtype in zip(pieces, plan.dtypes, strict=True)
    )
    error = jnp.array(jnp.inf, plan.error_dtype)
    if proving:
        # Each coordinate of a tie's middle was rounded once, or flushed.
        rounding = UNIT * above(norm(tie.middle), _length_units(len(x)) + 2) + _FLUSHED
        returned = [scaled(block, foci.shift, plan.work) for block in answer]
        bound = _bound(
            jnp.concatenate(returned),
            jnp.where(tie.proven, tie.middle, x),
            jnp.where(tie.proven, rounding, radius),
        )
        holds = solved & foci.exact & (bound >= 0) & proofs_hold()
        error = jnp.where(holds, scaled_up(bound, -foci.shift, plan.error_dtype), error)
    return Median(answer, error, point, kept, solved, jnp.where(tied, tie.shares, 0))
