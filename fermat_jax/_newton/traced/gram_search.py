"""Search the span of the foci through their Gram matrix. Nothing here is trusted.

A vector Σ αᵢbᵢ is held as its k coefficients, so a round costs nothing that grows with d. Each is a
Newton step with a line search, and then a Weiszfeld step that keeps the anchor's cone exact. That
second step gives the form a + τ·Σ mᵢbᵢ which the certificate wants.

The Gram matrix resolves a distance only if it is not much shorter than the way from the anchor. So
if another focus has a far larger wᵢ/rᵢ than the anchor, the matrix is taken again from there.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from fermat_jax._newton.traced.linear import conjugate_gradients, damping, or_one, times
from fermat_jax._newton.traced.ranges import focus_shifts
from fermat_jax._newton.traced.start import argmin
from fermat_jax._proof.traced.gram import Combination, Gram, TiledLeaves, diagonal
from fermat_jax._proof.traced.layout import Leaves, Pairs, PerFocus, Scalar, size_of, zero_like
from fermat_jax._proof.traced.scaling import scaled
from fermat_jax._proof.traced.validity import Dropping, Weighing, as_float, weighed

_SAMPLED_COORDINATES = 32
# Each pass resolves about seven more of the 83 decimal orders that float32 spans.
_MOST_PASSES = 16
# How many times the anchor's wᵢ/rᵢ a focus needs to replace it, and to end a search early.
_BETTER, _FAR_BETTER = 4, 1024
_STRIDES = 2.0 ** -np.r_[0:8, 8:56:2]


class Proposal(NamedTuple):
    gram: Gram
    point: Combination
    partner: Scalar  # the other end of a tie that has the anchor for one end, or −1


def search(foci: TiledLeaves, weights: PerFocus, dropping: Dropping, limit: Scalar) -> Proposal:
    """At most `limit` sound passes, each followed by about `limit` steps at most."""

    def one_pass(carry: tuple[Scalar, Scalar, Proposal]) -> tuple[Scalar, Scalar, Proposal]:
        count, anchor, _ = carry
        gram = foci.gram(anchor, weights, dropping)
        span = _Span.of(gram, foci.depth)
        point, dominant = _descend(span, limit)
        collinear, median, partner = _on_line(span)
        following = jnp.where(collinear, median, dominant)
        following = jnp.where(gram.weighing.solved, following, anchor)
        # A pass from a focus that is not finite only shows which foci are.
        restart = ~gram.sound & gram.weighing.solved
        following = jnp.where(
            restart, argmin(jnp.where(span.weights > 0, span.squares, np.inf)), following
        )
        return count + ~restart, following, Proposal(gram, point, partner)

    def going(carry: tuple[Scalar, Scalar, Proposal]) -> Scalar:
        count, anchor, found = carry
        return (count < jnp.minimum(limit, _MOST_PASSES)) & (anchor != found.gram.anchor)

    zero = zero_like([*foci.leaves, weights, limit], jnp.int32)
    first = zero, _first_anchor(foci.leaves, weights) + zero, _no_proposal(foci, zero)
    return lax.while_loop(going, one_pass, first)[2]


def _no_proposal(foci: TiledLeaves, zero: Scalar) -> Proposal:
    """Made from `zero`, so that under `shard_map` it varies over the mesh as a proposal does."""
    numbers, no = jnp.full(foci.k, zero.astype(foci.types.work)), zero != 0
    weighing = Weighing(numbers, numbers != 0, no, no)
    gram = Gram(zero - 1, numbers + numbers[:, None], weighing, no)
    return Proposal(gram, Combination(numbers, numbers[0]), zero)


def float32_factors(leaves: Leaves, weights: PerFocus, dropping: Dropping) -> PerFocus:
    """Powers of two that bring each focus to where float32 holds the squares."""
    work = np.dtype(np.float32)
    blocks = [as_float(leaf.reshape(len(leaf), -1), work) for leaf in leaves]
    finite = reduce(jnp.logical_and, (jnp.isfinite(block).all(1) for block in blocks))
    shifts = focus_shifts(blocks, weighed(weights, finite, dropping, work).weights).own
    return scaled(jnp.ones(len(shifts), work), jnp.minimum(shifts, np.finfo(work).maxexp - 2), work)


def _first_anchor(leaves: Leaves, weights: PerFocus) -> Scalar:
    """The least focus, judged on a few coordinates: outliers are usually large."""
    leaf = max(leaves, key=size_of)
    sample = leaf.reshape(len(leaf), -1)[:, :_SAMPLED_COORDINATES].astype(jnp.float32)
    sizes = abs(sample).sum(1)
    return argmin(jnp.where((weights > 0) & (sizes < np.inf), sizes, np.inf))


class _Span(NamedTuple):
    products: Pairs
    squares: PerFocus  # of the distances from the anchor
    weights: PerFocus
    others: PerFocus  # the weights, but zero at the anchor's place
    anchor_weight: Scalar  # of all the foci at the anchor's place
    anchor: Scalar
    noise: float  # about the most that rounding has changed a cosine by

    @classmethod
    def of(cls, gram: Gram, depth: int) -> "_Span":
        squares, w = diagonal(gram.products), gram.weighing.weights
        others = jnp.where(squares > 0, w, 0)
        eps = float(jnp.finfo(w.dtype).eps)
        noise = min((depth / 2 + 4) * eps, eps**0.75)
        return cls(gram.products, squares, w, others, (w - others).sum(), gram.anchor, noise)

    def seen_from(self, y: PerFocus) -> tuple[PerFocus, Scalar, PerFocus]:
        """bᵢ·y, ‖y‖² and the distances ‖y − bᵢ‖, kept above their own rounding."""
        limits = jnp.finfo(y.dtype)
        along = times(self.products, y)
        square = (y * along).sum()
        floor = float(limits.eps) * self.squares + float(limits.tiny)
        return along, square, jnp.sqrt(jnp.maximum(square - 2 * along + self.squares, floor))


def _descend(span: _Span, limit: Scalar) -> tuple[Combination, Scalar]:
    """The best point, and the focus that should be the anchor there."""
    eps, total = float(jnp.finfo(span.anchor_weight.dtype).eps), span.weights.sum()

    def one_round(
        carry: tuple[Scalar, Combination, PerFocus, Scalar, Scalar],
    ) -> tuple[Scalar, Combination, PerFocus, Scalar, Scalar]:
        count, point, _, last, _ = carry
        point = _weiszfeld(span, _newton(span, point.step * point.multipliers))
        _, square, r = span.seen_from(point.step * point.multipliers)
        residual = abs(span.others - point.multipliers * r).sum() / total
        # Each cᵢ, in units of the anchor's.
        dominance = span.others * (jnp.sqrt(abs(square)) / r) / (span.anchor_weight + eps * total)
        stalled = (residual < span.noise) & (residual > last / 2)
        moving = (residual > 4 * eps) & ~stalled & (dominance.max() < _FAR_BETTER)
        return count + 2, point, dominance, residual, moving

    zeros, zero = jnp.zeros_like(span.others), jnp.zeros_like(span.anchor_weight)
    first = jnp.zeros_like(zero, jnp.int32), Combination(zeros, zero), zeros, zero + 1, zero == 0
    _, point, dominance, _, _ = lax.while_loop(lambda c: (c[0] < limit) & c[4], one_round, first)
    return point, jnp.where(dominance.max() > _BETTER, argmin(-dominance), span.anchor)


def _weiszfeld(span: _Span, y: PerFocus) -> Combination:
    """Vardi and Zhang's form of the step, which lands on the anchor if that is the answer."""
    m = span.others / span.seen_from(y)[2]
    pull = jnp.sqrt(abs((m * times(span.products, m)).sum()))
    step = (1 - span.anchor_weight / pull) / m.sum()
    return Combination(m, jnp.where(pull > span.anchor_weight, step, 0))


def _newton(span: _Span, y: PerFocus) -> PerFocus:
    """With sᵢ = cᵢ/C and U the directions as rows, the Hessian over C is I − Uᵀ·diag(s)·U. The
    step is −g + Uᵀ√s·z, for the gradient over C, g, and (I − √s·UUᵀ·√s)z = −√s·Ug."""
    along, square, r = span.seen_from(y)
    c = span.weights / r
    shares = c / c.sum()
    scale = jnp.sqrt(shares) / r
    inner = (square - along - along[:, None] + span.products) * scale * scale[:, None]
    gradient = y - jnp.where(span.others > 0, shares, 0)

    def projections(v: PerFocus) -> PerFocus:
        return (along * v).sum() - times(span.products, v)

    damped = 1 + damping(y)
    z = scale * conjugate_gradients(
        lambda z: damped * z - times(inner, z), -scale * projections(gradient)
    )
    step = z.sum() * y - jnp.where(span.others > 0, z, 0) - gradient

    # Changes of φ in a form that does not cancel, so that they tell the last strides apart too.
    strides = _STRIDES.astype(y.dtype)[:, None]
    rise = strides * (
        2 * projections(step) + strides * abs((step * times(span.products, step)).sum())
    )
    change = times(rise / or_one(jnp.sqrt(abs(r * r + rise)) + r), span.weights)
    change = jnp.where(abs(change) < np.inf, change, np.inf)
    better = y + jnp.where(change == change.min(), strides[:, 0], 0).max() * step
    return jnp.where((square > 0) & (change.min() < 0), better, y)


def _on_line(span: _Span) -> tuple[Scalar, Scalar, Scalar]:
    """Whether the foci seem to lie on one line; if so their median, and any partner in a tie."""
    w, lengths = span.weights, jnp.sqrt(span.squares)
    far = argmin(jnp.where(span.others > 0, -lengths, 1))
    cosines = span.products[far] / or_one(lengths) / or_one(lengths[far])
    collinear = ((span.others == 0) | (abs(cosines) >= 1 - span.noise)).all()
    places = jnp.where(cosines < 0, -lengths, lengths)
    # By how much the weight beyond each focus, on either side, exceeds all the rest.
    before = times(jnp.where(places < places[:, None], 1, -1).astype(w.dtype), w)
    after = times(jnp.where(places > places[:, None], 1, -1).astype(w.dtype), w)
    excess = jnp.where(w > 0, jnp.maximum(before, after), np.inf)
    balance = len(w) * float(jnp.finfo(w.dtype).eps) * w.sum()
    central = excess[span.anchor] <= balance
    side = jnp.where(before[span.anchor] > after[span.anchor], -places, places)
    partner = argmin(jnp.where((w > 0) & (side > 0), side, np.inf))
    tied = collinear & (abs(excess[span.anchor]) <= balance)
    return collinear, jnp.where(central, span.anchor, argmin(excess)), jnp.where(tied, partner, -1)
