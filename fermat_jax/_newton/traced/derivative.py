"""The derivative of the median, by the implicit function theorem.

Off the foci Σ wᵢuᵢ = 0, with uᵢ = (x − aᵢ)/rᵢ. So with cᵢ = wᵢ/rᵢ and Pᵢ = I − uᵢuᵢᵀ,

    (Σ cᵢPᵢ) dx = Σ cᵢPᵢ daᵢ − Σ uᵢ dwᵢ.

Near a focus one cᵢ grows without bound. So let a₀ be the focus of the largest, and solve for
dy = dx − da₀, which takes c₀ off the right side. Divide by C, the sum of the other cᵢ, and put
dy = Sz with S = u₀u₀ᵀ + √t·P₀ and t = C/(C + c₀). That takes c₀ off the left side too:

    (S·Σ' (cᵢ/C)Pᵢ·S + (1 − t)P₀) z = S·(Σ' (cᵢ/C)Pᵢ (daᵢ − da₀) − Σ uᵢ dwᵢ/C).

All but two eigenvalues of this matrix lie in [1/2, 1], so conjugate gradients need few products
with it, and it is never formed. A focus that outweighs the pull of the others stays the answer
under any small change: dx = da₀. Coincident foci share da₀ by weight, and the middle of a tie
moves with its ends.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._newton.traced.linear import conjugate_gradients, damping, or_one, polar
from fermat_jax._newton.traced.start import argmin
from fermat_jax._newton.traced.ties import by_weight
from fermat_jax._proof.traced.layout import Answer, Leaves, PerFocus, Point, flattened, unflattened


class InSpace(NamedTuple):
    point: Point  # the median, in the working type
    kept: PerFocus
    tie: PerFocus  # see `tie_shares`


@jax.custom_jvp
def attach(
    leaves: Leaves, weights: PerFocus, answer: Answer, place: InSpace
) -> tuple[Answer, Point]:
    """`answer` and `place.point`, as functions of the foci that they are the median of."""
    return answer, place.point


@attach.defjvp
def _jvp(primals: tuple, tangents: tuple) -> tuple[tuple[Answer, Point], tuple[Answer, Point]]:
    leaves, weights, _, place = primals
    with kernel_settings():
        # Going through `attach` again gives the higher derivatives.
        answer, x = attach(*primals)
        moves, dw = tangents[:2]
        as_rows = jax.vmap(lambda row: flattened(row, leaves, x.dtype))
        w, dw = weights.astype(x.dtype), dw.astype(x.dtype)
        dx = _tangent(x, as_rows(leaves), w, as_rows(moves), dw, place.kept, place.tie)
        return (answer, x), (unflattened(dx, leaves, [piece.dtype for piece in answer]), dx)


def _along(u: Array, v: Array) -> Array:
    return (u * v).sum(-1, keepdims=True) * u


def _combined(factors: Array, vectors: Array) -> Array:
    return (factors[:, None] * vectors).sum(0)


@jax.jit
def _tangent(
    x: Array, points: Array, w: Array, moves: Array, dw: Array, kept: Array, tie: Array
) -> Array:
    """dx, for the moves daᵢ of the `kept` foci and the changes dwᵢ of their weights."""
    moves, dw, w = jnp.where(kept[:, None], moves, 0), jnp.where(kept, dw, 0), jnp.where(kept, w, 0)
    heaviest = or_one(lax.stop_gradient(w.max()))
    w, live = w / heaviest, w > 0
    # In eighths, no difference overflows and no reciprocal underflows.
    r, u = polar(jnp.where(kept[:, None], x / 8 - points / 8, 0))

    anchor = argmin(lax.stop_gradient(jnp.where(live, r / or_one(w), jnp.inf)))
    here = kept & (points == points[anchor]).all(1)
    rest = kept & ~here & (r > 0)
    anchor_weight, r0 = jnp.where(here, w, 0).sum(), r[anchor]
    pull, against = polar(-_combined(jnp.where(rest, w, 0), u))
    tied = (tie > 0).any()
    free = ~tied & (rest & live).any() & ((r0 > 0) | (pull > anchor_weight))

    nearest = jnp.where(free, lax.stop_gradient(jnp.where(rest & live, r, jnp.inf).min()), 0)
    c = jnp.where(rest & live, w * (nearest / or_one(r)), 0)
    c, reach = c / or_one(c.sum()), nearest / or_one(c.sum())  # cᵢ/C, and 1/C in eighths
    t = r0 / or_one(r0 + anchor_weight * reach)
    # Close to a₀, the balance of the pulls gives u₀ better than the rounded x does.
    u0 = jnp.where(t < 0.5, against, u[anchor])
    root = jnp.where(t > 0, jnp.sqrt(or_one(t)), 0)

    def times_s(v: Array) -> Array:
        return root * v + (1 - root) * _along(u0, v)

    def product(z: Array) -> Array:
        v = times_s(z)
        others = times_s(v - _combined(c * (u * v).sum(1), u))
        return others + (1 - t) * (z - _along(u0, z)) + damping(x) * z

    da0 = _combined(jnp.where(tied, tie, by_weight(w, here)), moves)
    relative = moves - da0
    forcing = _combined(c, relative) - _combined(c * (u * relative).sum(1), u)
    forcing -= _combined(dw * (8 * reach / heaviest), jnp.where(here[:, None], u0, u))
    z = lax.custom_linear_solve(
        product, jnp.where(free, times_s(forcing), 0), conjugate_gradients, symmetric=True
    )
    return da0 + jnp.where(free, times_s(z), 0)
