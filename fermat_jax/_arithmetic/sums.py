"""Sums whose rounding error grows with the logarithm of their length.

A reduction may add its n terms in any order, so a term can pass through n − 1 roundings. Here a
reduction only ever covers a block. Block totals are joined by a tree of elementwise additions,
which the compiler can neither reorder nor merge into the reduction. The error of a sum is then at
most γ(`depth(n)`)·Σ|termᵢ| (Higham, Accuracy and Stability of Numerical Algorithms, section 4.2).
"""

import operator
from collections.abc import Callable, Sequence
from functools import reduce

import jax.numpy as jnp
from jax import Array, lax

BLOCK = 256

Terms = tuple[Sequence[Array], Sequence[Array]]
"""Arrays to be summed, and non-negative arrays whose maxima are wanted."""


def tree_depth(n: int) -> int:
    """The most additions that a term passes through in `tree_sum` of n terms."""
    return (n - 1).bit_length()


def depth(n: int) -> int:
    """The most additions that a term passes through in `blocked` or `dot` of n terms."""
    return n if n <= BLOCK else BLOCK + tree_depth(n // BLOCK) + 1


def tree_sum(terms: Array, axis: int = -1) -> Array:
    """Sum by repeated halving."""
    n = terms.shape[axis]
    if n == 1:
        return terms.squeeze(axis)
    half = 1 << (tree_depth(n) - 1)
    widths = [(0, 0)] * terms.ndim
    widths[axis] = (0, 2 * half - n)
    low, high = jnp.split(jnp.pad(terms, widths), 2, axis)
    return tree_sum(low + high, axis)


def together(terms: Terms, axis: int = -1) -> tuple[list[Array], list[Array]]:
    """All the sums and maxima in one sweep, each term passing through up to n additions.

    XLA fuses the terms into one variadic reduction and stores none of them, which is several
    times faster than a reduction each. A maximum may drop NaN.
    """
    operands = jnp.broadcast_arrays(*terms[0], *terms[1])
    n = len(terms[0])

    def join(a: Sequence[Array], b: Sequence[Array]) -> list[Array]:
        return [*map(operator.add, a[:n], b[:n]), *map(_larger, a[n:], b[n:])]

    zeros = [jnp.zeros((), operand.dtype) for operand in operands]
    totals = lax.reduce(list(operands), zeros, join, (axis % operands[0].ndim,))
    return totals[:n], totals[n:]


def _larger(a: Array, b: Array) -> Array:
    return lax.select(a > b, a, b)


def blocked(
    terms_of: Callable[..., Terms], arrays: Sequence[Array], axis: int = -1
) -> tuple[list[Array], list[Array]]:
    """`together(terms_of(*arrays), axis)` with rounding depth `depth(n)`.

    The arrays have one rank, and broadcast against each other. `terms_of` is elementwise: it is
    given pieces of them in which `axis` has been cut in two.
    """
    axis %= arrays[0].ndim
    n = max(array.shape[axis] for array in arrays)

    def over(start: int, blocks: int, size: int) -> tuple[list[Array], list[Array]]:
        def cut(array: Array) -> Array:
            if array.shape[axis] != n:
                return jnp.expand_dims(array, axis)
            piece = lax.slice_in_dim(array, start, start + blocks * size, axis=axis)
            return piece.reshape(*array.shape[:axis], blocks, size, *array.shape[axis + 1 :])

        sums, maxima = together(terms_of(*map(cut, arrays)), axis + 1)
        return [tree_sum(s, axis) for s in sums], [m.max(axis) for m in maxima]

    if n <= BLOCK:
        return over(0, 1, n)
    sums, maxima = over(0, n // BLOCK, BLOCK)
    if tail := n % BLOCK:
        more_sums, more_maxima = over(n - tail, 1, tail)
        sums = list(map(operator.add, sums, more_sums))
        maxima = list(map(_larger, maxima, more_maxima))
    return sums, maxima


def dot(a: Array, b: Array) -> Array:
    """Σⱼ aⱼbⱼ over the leading axis, within `depth(d)` + 1 units of Σⱼ|aⱼbⱼ|."""
    if len(a) <= 3:
        return reduce(operator.add, (a[j] * b[j] for j in range(len(a))))
    # XLA would store the terms of a lone sum, and hand them to a library that is slow to call. A
    # second sum keeps them fused. It adds zero, or NaN if it overflows.
    (total, spare), _ = blocked(lambda a, b: ([a * b, a], []), [a, b], 0)
    return total + 0 * spare


def inner_products(a: Array, b: Array, axis: int = -1) -> Array:
    """The matrix product along this axis of both. A term may pass through all of its additions.

    `@` would fall to float32 under a caller's `vmap` if x64 is off.
    """
    axes = (axis % a.ndim,), (axis % b.ndim,)
    return lax.dot_general(a, b, (axes, ((), ())), lax.Precision.HIGHEST)


def non_negative(x: Array) -> Array:
    """max(x, 0) with no negative zero, and NaN for NaN however the device takes a maximum."""
    return abs(jnp.where(x < 0, 0, x))


def norm(a: Array) -> Array:
    """The Euclidean length along the leading axis. Squares may underflow or overflow."""
    return jnp.sqrt(dot(a, a))


def settled(x: Array) -> Array:
    """`x` with one value for all its uses, and with NaN replaced by zero.

    XLA may compute an expression afresh for each use, and round it differently each time, even
    across an optimisation barrier. What leaves a loop of unknown length is stored once.
    """
    return lax.while_loop(lambda x: jnp.isnan(x).any(), lambda x: jnp.where(jnp.isnan(x), 0, x), x)
