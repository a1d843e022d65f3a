"""Small linear algebra for searches and derivatives.

Products are written as sums of elementwise ones, because `@` falls to float32 under a caller's
`vmap` or `grad` if x64 is off.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

_MOST_ITERATIONS = 64


def or_one(x: Array) -> Array:
    """Keeps a quotient or root that will be discarded finite, and its derivatives too."""
    return jnp.where(x > 0, x, 1)


def damping(x: Array) -> float:
    """Added to a matrix of norm about 1, it is below the rounding, and keeps solutions finite."""
    return 4 * float(jnp.finfo(x.dtype).eps)


def times(matrix: Array, vector: Array) -> Array:
    return (matrix * vector).sum(-1)


def polar(vectors: Array) -> tuple[Array, Array]:
    """Lengths and directions along the last axis, at any scale; zero for a zero vector."""
    size = lax.stop_gradient(abs(vectors).max(-1, keepdims=True))
    shrunk = vectors / or_one(size)
    length = jnp.sqrt(or_one((shrunk * shrunk).sum(-1, keepdims=True)))
    return (size * length)[..., 0], shrunk / length


def conjugate_gradients(product: Callable[[Array], Array], b: Array) -> Array:
    """Solve a symmetric system that has no negative eigenvalue."""
    size, unit = polar(b)
    enough = float(jnp.finfo(b.dtype).eps) ** 2

    def step(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        count, z, residual, direction, square = carry
        image = product(direction)
        curvature = (direction * image).sum()
        stride = jnp.where(curvature > 0, square / curvature, 0)
        residual -= stride * image
        left = jnp.where(curvature > 0, (residual * residual).sum(), 0)
        return (
            count + 1,
            z + stride * direction,
            residual,
            residual + left / square * direction,
            left,
        )

    first: tuple[Array, ...] = (
        jnp.zeros_like(size),
        jnp.zeros_like(unit),
        unit,
        unit,
        (unit * unit).sum(),
    )
    last = lax.while_loop(lambda s: (s[0] < _MOST_ITERATIONS) & (s[4] > enough), step, first)
    return size * last[1]
