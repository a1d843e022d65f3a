"""The derivative of a median that was found through the Gram matrix.

The median is x = a + τp, with p = Σ mᵢbᵢ, where mᵢ = wᵢ/rᵢ and 1/τ = Σ mᵢ + w₀/r₀. Let uᵢ be the
direction from aᵢ to x, and u₀ = p/‖p‖ that from the anchor. Put e = Σ mᵢ(daᵢ − da₀), M = Σ mᵢ and
sᵢ = mᵢ·drᵢ − dwᵢ. Then dmᵢ = −sᵢ/rᵢ, and the equation of `derivative.py` becomes

    dx = da₀ + τe + σu₀ + τ·Σ sᵢuᵢ,      Mσ = (1 − Mτ)·u₀·(e + Σ sᵢuᵢ) − dw₀.

Since drᵢ = uᵢ·(dx − daᵢ), these are k linear equations in the sᵢ, whose matrix needs only the
cosines between the directions. Nothing is divided by τ, which is small near the anchor.

Everything long is a sum over the foci, which `_over_foci` takes without widening the leaves.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._newton.traced.linear import conjugate_gradients, damping, or_one, times
from fermat_jax._newton.traced.ties import by_weight
from fermat_jax._proof.traced.gram import Combination, Gram, diagonal
from fermat_jax._proof.traced.layout import (
    Answer,
    Leaves,
    Pairs,
    PerFocus,
    Point,
    Scalar,
    flattened,
    size_of,
    unflattened,
    zero_like,
)

Rows = TypeVar("Rows")
Moves = tuple[Array | None, ...]
"""The tangent of each leaf, or None if that is zero."""


class InSpan(NamedTuple):
    gram: Gram
    point: Combination
    tie: PerFocus  # see `tie_shares`
    factors: PerFocus | None  # see `TiledLeaves`


@jax.custom_jvp
def attach(
    leaves: Leaves, weights: PerFocus, answer: Answer, span: InSpan
) -> tuple[Answer, Combination]:
    """`answer` and `span.point`, as functions of the foci that they are the median of."""
    return answer, span.point


@partial(attach.defjvp, symbolic_zeros=True)
def _jvp(
    primals: tuple, tangents: tuple
) -> tuple[tuple[Answer, Combination], tuple[Answer, Combination]]:
    leaves, weights, _, span = primals
    moves, changes = jax.tree.map(
        lambda t: None if isinstance(t, SymbolicZero) else t, tangents[:2]
    )
    with kernel_settings():
        # Going through `attach` and `_products` again gives the higher derivatives.
        answer, point = attach(*primals)
        products = _products(leaves, span)
        dx, moved = _tangent(leaves, weights, span, point, products, moves, changes)
        return (answer, point), (unflattened(dx, leaves, [x.dtype for x in answer]), moved)


@jax.custom_jvp
def _products(leaves: Leaves, span: InSpan) -> Pairs:
    return span.gram.products


@_products.defjvp
def _products_jvp(primals: tuple, tangents: tuple) -> tuple[Pairs, Pairs]:
    leaves, span = primals
    with kernel_settings():
        moves = tuple(None if t.dtype == jax.float0 else t for t in tangents[0])
        apart, moved = (_Vectors(leaves, span).all_offsets(rows) for rows in (leaves, moves))
        half = lax.map(lambda row: times(apart, row), moved)
        return _products(*primals), half + half.T


class _Vectors:
    """Single foci and their moves as vectors in the working type; zero if they are not kept."""

    def __init__(self, leaves: Leaves, span: InSpan) -> None:
        self.leaves, self.anchor = leaves, span.gram.anchor
        weighing = span.gram.weighing
        self.work = weighing.weights.dtype
        factors = jnp.ones_like(weighing.weights) if span.factors is None else span.factors
        self.factors = jnp.where(weighing.kept & weighing.solved, factors, 0)

    def vector(self, row: Moves, factor: Scalar) -> Point:
        pieces = [
            jnp.zeros(leaf.shape[1:], self.work) if piece is None else piece
            for piece, leaf in zip(row, self.leaves, strict=True)
        ]
        return jnp.where(factor > 0, flattened(pieces, self.leaves, self.work), 0) * factor

    def centre(self, rows: Moves) -> Point:
        row = jax.tree.map(lambda leaf: leaf[self.anchor], rows)
        return self.vector(row, self.factors[self.anchor])

    def offset(self, row: Moves, factor: Scalar, centre: Point) -> Point:
        return jnp.where(factor > 0, self.vector(row, factor) - centre, 0)

    def all_offsets(self, rows: Moves) -> Array:
        return jax.vmap(self.offset, (0, 0, None))(rows, self.factors, self.centre(rows))


def _over_foci(
    of_focus: Callable[[Rows], tuple[list[Point], list[Scalar]]], rows: Rows, zeros: list[Point]
) -> tuple[list[Point], list[PerFocus]]:
    """The sums of the vectors that `of_focus` gives for each of the `rows`, and its scalars.

    An accelerator fuses the terms into their sums. XLA for CPUs would store them, so there the
    foci take turns. Checkpoints keep reverse mode from saving each focus in the working type.
    """

    def in_turn(rows: Rows) -> tuple[list[Point], list[PerFocus]]:
        def add(sums: list[Point], row: Rows) -> tuple[list[Point], list[Scalar]]:
            vectors, scalars = of_focus(row)
            return list(map(jnp.add, sums, vectors)), scalars

        return lax.scan(jax.checkpoint(add, prevent_cse=False), zeros, rows)

    def at_once(rows: Rows) -> tuple[list[Point], list[PerFocus]]:
        vectors, scalars = jax.vmap(of_focus)(rows)
        return [zero + terms.sum(0) for zero, terms in zip(zeros, vectors, strict=True)], scalars

    either = partial(lax.platform_dependent, cpu=in_turn, default=at_once)
    return jax.checkpoint(either, prevent_cse=False)(rows)


@jax.jit
def _tangent(
    leaves: Leaves,
    weights: PerFocus,
    span: InSpan,
    point: Combination,
    products: Pairs,
    moves: Moves,
    changes: PerFocus | None,
) -> tuple[Point, Combination]:
    """dx, and the changes of the mᵢ and of τ, for these moves of the foci and changes of weight."""
    foci, w = _Vectors(leaves, span), span.gram.weighing.weights
    kept, tied = foci.factors > 0, (span.tie > 0).any()
    here = kept & (diagonal(span.gram.products) == 0)
    free = (span.point.step > 0) & ~tied & kept.any()
    m, step = (jnp.where(free, part, 0) for part in point)
    given = jnp.where(kept, weights.astype(w.dtype), 0)
    dw = jnp.zeros_like(w) if changes is None else changes.astype(w.dtype)
    dw = jnp.where(kept & free, dw, 0) * lax.stop_gradient(w.max() / or_one(given.max()))
    # The foci may be scaled, but their moves are not, and so neither is dx.
    unit = or_one(foci.factors[foci.anchor])
    dw /= unit
    shares = jnp.where(tied, span.tie, by_weight(given, here))

    zero = jnp.full(sum(map(size_of, leaves)), zero_like([*leaves, w], w.dtype))
    offset = partial(foci.offset, centre=foci.centre(leaves))

    def combined(coefficients: PerFocus) -> Point:
        rows = leaves, foci.factors, coefficients
        return _over_foci(lambda row: ([row[2] * offset(*row[:2])], []), rows, [zero])[0][0]

    def of_move(row: tuple) -> tuple[list[Point], list[Scalar]]:
        focus, move, factor, share, multiplier = row
        da = foci.vector(move, jnp.sign(factor))
        return [share * da, multiplier * da], [times(p, da), times(offset(focus, factor), da)]

    p = combined(m)
    rows = leaves, moves, foci.factors, shares, m
    (da0, weighted), (along_p, along_own) = _over_foci(of_move, rows, [zero, zero])
    e = weighted - m.sum() * da0
    plain = da0 + step * e
    _, (across,) = _over_foci(
        lambda row: ([], [times(offset(*row), plain)]), (leaves, foci.factors), []
    )
    geometry = _Geometry.of(products, Combination(m, step), kept & ~here)
    approach = geometry.inverses * (step * (times(p, plain) - along_p) - (across - along_own))
    moved = geometry.respond(
        approach, times(p, e), jnp.where(here, 0, dw), jnp.where(here, dw, 0).sum()
    )
    dx = plain + moved.step * p + combined(step * moved.multipliers)
    return dx, Combination(unit * moved.multipliers, unit * moved.step)


class _Geometry(NamedTuple):
    point: Combination
    pull: Scalar  # ‖p‖
    inverses: PerFocus  # 1/rᵢ, and zero at the anchor
    cosines: Pairs  # uᵢ·uⱼ
    to_anchor: PerFocus  # uᵢ·u₀

    @classmethod
    def of(cls, products: Pairs, point: Combination, others: PerFocus) -> "_Geometry":
        m, step = point
        along = times(products, m)
        square = times(m, along)
        inner = step * (step * square) - step * along - step * along[:, None] + products
        squares, pull = diagonal(inner), jnp.sqrt(or_one(square))
        inverses = jnp.where(others & (squares > 0), lax.rsqrt(or_one(squares)), 0)
        cosines = inner * inverses * inverses[:, None]
        return cls(point, pull, inverses, cosines, (step * square - along) * inverses / pull)

    def respond(self, approach: PerFocus, p_e: Scalar, dw: PerFocus, dw0: Scalar) -> Combination:
        """The changes of the mᵢ and of τ, given each uᵢ·(da₀ + τe − daᵢ), and p·e.

        With σ eliminated, s = m·(z + Ks) − dw for a symmetric K. Putting s = √m·t − dw gives a
        symmetric system for t, all of whose eigenvalues but one or two lie in [1/2, 1].
        """
        m, step = self.point
        total = or_one(m.sum())
        left = (1 - total * step) / total
        forced = left * p_e / self.pull - dw0 / total
        coupling = step * self.cosines + left * self.to_anchor * self.to_anchor[:, None]
        roots = jnp.where(m > 0, jnp.sqrt(or_one(m)), 0)
        damped = 1 + damping(m)
        t = lax.custom_linear_solve(
            lambda t: damped * t - roots * times(coupling, roots * t),
            roots * (approach + self.to_anchor * forced - times(coupling, dw)),
            conjugate_gradients,
            symmetric=True,
        )
        s = roots * t - dw
        sigma = forced + left * times(self.to_anchor, s)
        dm = -s * self.inverses
        return Combination(dm, sigma / self.pull - step * (step * dm.sum()))
