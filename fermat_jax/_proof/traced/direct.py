"""The bound for foci that the kernels of `solve` take directly, as one float64 array."""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from fermat_jax._arithmetic.axes import DeviceTable
from fermat_jax._arithmetic.rounding import UNIT, above
from fermat_jax._arithmetic.sums import norm
from fermat_jax._proof.point.budgets import budgets
from fermat_jax._proof.point.claims import read_claims
from fermat_jax._proof.point.ties import tied_partner
from fermat_jax._proof.traced.layout import (
    Answer,
    Foci,
    Leaves,
    PerFocus,
    Point,
    Scalar,
    Types,
    in_types,
    joined,
    split,
)
from fermat_jax._proof.traced.scaling import narrowed, scaled, scaled_up, with_sign_of
from fermat_jax._proof.traced.validity import Dropping, Weighing, provable, weighed

# At least the root of a sum of up to 2⁶⁰ flushed squares, each below 2⁻¹⁰²².
_FLUSHED = 2.0**-480


class JoinedFoci(NamedTuple):
    blocks: list[Foci]  # one for each type of leaf, in floats
    weighing: Weighing


class ScaledFoci(NamedTuple):
    points: Foci  # times 2^shift, and zero where the weight is; no subnormal, and no negative zero
    weighing: Weighing
    shift: Scalar
    exact: Scalar  # this is the caller's problem, to the last bit


class ProvenTie(NamedTuple):
    holds: Scalar
    middle: Point  # of a segment of minimisers, with one rounding


def joined_foci(
    leaves: Leaves, weights: PerFocus, dropping: Dropping, work: np.dtype
) -> JoinedFoci:
    blocks = joined(leaves)
    finite = reduce(jnp.logical_and, (jnp.isfinite(block).all(1) for block in blocks))
    return JoinedFoci(blocks, weighed(weights, finite, dropping, work))


def rescaled(foci: JoinedFoci, shift: Scalar, shifts: PerFocus, least: float) -> ScaledFoci:
    """Each focus times 2 to its own of the `shifts`, with coordinates below `least` set to zero.

    Any such choice may be searched. It is `exact` if it is the common `shift` and loses nothing.
    """
    w = foci.weighing.weights
    parts, whole = [], shifts == shift
    for block in foci.blocks:
        part = scaled(block, shifts[:, None], w.dtype)
        parts.append(part := jnp.where((w > 0)[:, None] & (abs(part) >= least), part, 0))
        whole &= (((with_sign_of(block) == 0) | (part != 0)) & jnp.isfinite(part)).all(1)
    return ScaledFoci(jnp.concatenate(parts, 1), foci.weighing, shift, (whole | (w == 0)).all())


def proven_tie(foci: ScaledFoci, one: Scalar, other: Scalar) -> ProvenTie:
    """Try for a tie between these two foci, by comparing and counting alone.

    The weights must be equal, with half of the foci at each end, or on a line at or beyond it.
    """
    points, w = foci.points, foci.weighing.weights
    if points.shape[1] > 1:
        other = tied_partner(points[None], w[None], one[None], omit=False)[0]
        return ProvenTie(other >= 0, (points[one] + points[other]) / 2)
    a, b, live = points[one], points[other], w > 0
    low = live & (points[:, 0] <= jnp.minimum(a, b))
    high = live & (points[:, 0] >= jnp.maximum(a, b))
    holds = (~live | ((low != high) & (w == w.max()))).all() & (low.sum() == high.sum())
    return ProvenTie(holds, (a + b) / 2)


def in_callers_types(point: Point, foci: ScaledFoci, leaves: Leaves, types: Types) -> list[Point]:
    """A point of the scaled problem, as one block for each type of leaf; NaN if not solved."""
    pieces = in_types(scaled(point, -foci.shift, types.work), leaves, types.answer)
    return [jnp.where(foci.weighing.solved, narrowed(*piece), np.nan) for piece in pieces]


def conclude(
    leaves: Leaves,
    types: Types,
    foci: ScaledFoci,
    proposed: Point,
    claims: DeviceTable | None,
    tie: ProvenTie,
) -> tuple[Answer, Scalar]:
    """The proposed point in the caller's types, and a bound of its distance to a minimiser.

    That follows by the triangle inequality from the tie, or else from the kernels' `claims`. Each
    difference is rounded once, before its length is taken.
    """
    blocks = in_callers_types(proposed, foci, leaves, types)
    error = jnp.full_like(foci.shift, np.inf, types.error)
    if claims is not None:
        length = budgets(0, len(proposed), jnp.zeros(())).length
        claimed = read_claims(claims)
        # Each coordinate of a tie's middle was rounded once, or flushed.
        rounding = UNIT * above(norm(tie.middle), length + 2) + _FLUSHED
        radius = jnp.where(tie.holds, rounding, claimed.error)
        centre = jnp.where(tie.holds, tie.middle, claimed.point)
        returned = jnp.concatenate([scaled(block, foci.shift, types.work) for block in blocks])
        apart = above(norm(returned - centre), length + 1)
        untouched = (radius == 0) & (returned == centre).all()
        bound = jnp.where(untouched, 0, above(radius + apart + _FLUSHED, 2))
        holds = foci.exact & (bound >= 0) & provable(foci.weighing)
        error = jnp.where(holds, scaled_up(bound, -foci.shift, types.error), error)
    return split(blocks, leaves), error
