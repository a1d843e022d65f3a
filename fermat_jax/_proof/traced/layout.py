"""The leaves of a pytree as the coordinates of one space."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Annotated, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

Leaves: TypeAlias = Annotated[tuple[Array, ...], "k ..."]
"""None is empty. Their coordinates are counted in the order of `by_type`."""
Answer: TypeAlias = Annotated[tuple[Array, ...], "..."]
"""One point, in the shapes of the leaves without their leading axis."""
PerFocus: TypeAlias = Annotated[Array, "k"]
Pairs: TypeAlias = Annotated[Array, "k k"]
Foci: TypeAlias = Annotated[Array, "k d"]
Point: TypeAlias = Annotated[Array, "d"]
Scalar: TypeAlias = Annotated[Array, ""]


class Types(NamedTuple):
    """What is fixed at compile time."""

    answer: tuple[np.dtype, ...]  # of each leaf of the answer
    error: np.dtype
    work: np.dtype  # the type to compute in; only float64 proves anything


def size_of(leaf: Array) -> int:
    """How many coordinates a leaf holds."""
    return math.prod(leaf.shape[1:])


def by_type(leaves: Leaves) -> list[list[int]]:
    """The numbers of the leaves of each type."""
    numbers: dict[np.dtype, list[int]] = {}
    for i, leaf in enumerate(leaves):
        numbers.setdefault(leaf.dtype, []).append(i)
    return list(numbers.values())


def joined(leaves: Leaves) -> list[Foci]:
    """One block for each type, so that a program does not grow with the number of leaves."""
    flat = [leaf.reshape(len(leaf), -1) for leaf in leaves]
    return [jnp.concatenate([flat[i] for i in numbers], 1) for numbers in by_type(leaves)]


def split(blocks: Sequence[Point], leaves: Leaves) -> Answer:
    """One point, from its coordinates in the leaves of each type."""
    pieces: dict[int, Array] = {}
    for block, numbers in zip(blocks, by_type(leaves), strict=True):
        ends = list(accumulate(size_of(leaves[i]) for i in numbers))
        pieces.update(zip(numbers, jnp.split(block, ends[:-1]), strict=True))
    return tuple(pieces[i].reshape(leaf.shape[1:]) for i, leaf in enumerate(leaves))


def in_types(
    point: Point, leaves: Leaves, dtypes: Sequence[np.dtype]
) -> list[tuple[Point, np.dtype]]:
    """A point's coordinates in the leaves of each type, and the type that they are returned in."""
    groups = by_type(leaves)
    ends = list(accumulate(sum(size_of(leaves[i]) for i in numbers) for numbers in groups))
    pieces = jnp.split(point, ends[:-1])
    return [(piece, dtypes[numbers[0]]) for piece, numbers in zip(pieces, groups, strict=True)]


def flattened(pieces: Sequence[Array], leaves: Leaves, dtype: np.dtype) -> Point:
    """One point, from its part in each leaf."""
    blocks = [jnp.concatenate([pieces[i].ravel() for i in numbers]) for numbers in by_type(leaves)]
    return jnp.concatenate([block.astype(dtype) for block in blocks])


def unflattened(point: Point, leaves: Leaves, dtypes: Sequence[np.dtype]) -> Answer:
    return split([piece.astype(dtype) for piece, dtype in in_types(point, leaves, dtypes)], leaves)


def zero_like(arrays: Sequence[Array], dtype: DTypeLike) -> Scalar:
    """Zero. Under `shard_map` it varies over the mesh as the arrays do, as a loop's carry must."""
    zeros = {(each := jnp.zeros_like(x, dtype, shape=())).aval: each for x in arrays}  # type: ignore[attr-defined]
    return sum(zeros.values(), jnp.zeros((), dtype))
