"""Read the foci of `geometric_median` from an array, a pytree, or a list of clients."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from jax.tree_util import PyTreeDef

from fermat_jax._api.warning import warn
from fermat_jax._arithmetic.conversion.containers import Given, is_sparse, rank
from fermat_jax._arithmetic.conversion.tracers import exact_operand, exact_stack

PyTree = Given
Exclusion = PyTree | Callable[[PyTree], PyTree]

_FOR_CLIENTS = "if each item of the list is one point, pass stacked=False"


class Tree(NamedTuple):
    leaves: list[Array | np.ndarray]  # each with the foci along its leading axis
    names: list[str]
    structure: PyTreeDef


def read_tree(points: PyTree, stacked: bool | None, name: str) -> Tree:
    if stacked is not None and not isinstance(stacked, bool | np.bool_):
        raise ValueError(f"stacked must be True or False, not {stacked!r}")
    if stacked is not None and not stacked:
        return _of_clients(points, name)
    points = _numbers_as_array(points, name)
    doubtful = stacked is None and _looks_like_clients(points)
    tree = _flattened(points, name)
    hint = f"; {_FOR_CLIENTS}" if doubtful else ""
    for name, leaf in zip(tree.names, tree.leaves, strict=True):
        if leaf.ndim == 0:
            raise ValueError(
                f"{name} is a scalar, but needs a leading axis that counts the points{hint}"
            )
        if len(leaf) != len(tree.leaves[0]):
            raise ValueError(
                f"{name} has {len(leaf)} foci (points) along its leading axis, "
                f"but {tree.names[0]} has {len(tree.leaves[0])}{hint}"
            )
    if doubtful:
        warn(
            f"points is a list of {len(points)} items of one shape, and is read as one pytree "
            f"with {len(tree.leaves[0])} points along each leaf's leading axis; {_FOR_CLIENTS}, "
            "and otherwise stacked=True"
        )
    return tree


def excluded_leaves(tree: Tree, exclude: Exclusion) -> list[bool]:
    """For each leaf, whether it is kept out of the distance. Masks are read as optax reads them."""
    if exclude is None:
        return [False] * len(tree.leaves)
    points = tree.structure.unflatten(tree.leaves)
    # A pytree of flags may be callable itself, as an Equinox module is.
    is_function = callable(exclude) and all(map(callable, jax.tree.leaves(exclude)))
    mask = exclude(points) if is_function else exclude
    flags, structure = jax.tree.flatten(mask)
    try:
        branches = structure.flatten_up_to(points)  # type: ignore[attr-defined]
    except ValueError as error:
        raise ValueError(f"exclude must have the structure of the points: {error}") from None
    for flag in flags:
        if not isinstance(flag, bool | np.bool_):
            raise ValueError(f"exclude must hold True or False for each leaf, not {flag!r}")
    each = zip(flags, branches, strict=True)
    return [bool(flag) for flag, branch in each for _ in jax.tree.leaves(branch)]


def gathered(array: Array | np.ndarray) -> Array | np.ndarray:
    """A mesh with explicit axes wants every split spelt out, so there each device gets it all."""
    if not isinstance(array, Array) or not any((sharding := jax.typeof(array).sharding).spec):
        return array
    return jax.sharding.reshard(array, sharding.update(spec=jax.sharding.PartitionSpec()))


def _numbers_as_array(given: PyTree, name: str) -> PyTree:
    """Nested lists of single numbers are one array, and any other list is a pytree."""
    if isinstance(given, list | tuple) and not any(map(rank, jax.tree.leaves(given))):
        nested = jax.tree.leaves(given, lambda part: not isinstance(part, list | tuple))
        if all(part is None or jax.tree_util.all_leaves([part]) for part in nested):
            return exact_operand(given, name)
    return given


def _flattened(points: PyTree, name: str) -> Tree:
    with_paths, structure = jax.tree.flatten_with_path(points, is_sparse)
    names = [name + jax.tree_util.keystr(path) for path, _ in with_paths]
    each = zip(with_paths, names, strict=True)
    return Tree([gathered(exact_operand(leaf, name)) for (_, leaf), name in each], names, structure)


def _looks_like_clients(points: PyTree) -> bool:
    if type(points) not in (list, tuple) or len(points) < 2:
        return False
    forms = {
        (structure, *(getattr(leaf, "shape", ()) for leaf in leaves))
        for leaves, structure in map(jax.tree.flatten, points)
    }
    return len(forms) == 1 and bool(jax.tree.leaves(points))


def _of_clients(clients: PyTree, name: str) -> Tree:
    if not isinstance(clients, list | tuple) or not clients:
        given = "an empty one" if isinstance(clients, list | tuple) else type(clients).__name__
        raise ValueError(f"with stacked=False, {name} must be a list of the points, not {given}")
    trees = [
        _flattened(_numbers_as_array(client, f"{name}[{i}]"), f"{name}[{i}]")
        for i, client in enumerate(clients)
    ]
    first = trees[0]
    for i, tree in enumerate(trees):
        if tree.structure != first.structure:
            raise ValueError(
                f"{name}[{i}] has the structure {tree.structure}, "
                f"but {name}[0] has {first.structure}"
            )
    leaves = [
        exact_stack([tree.leaves[j] for tree in trees], [tree.names[j] for tree in trees], name)
        for j in range(len(first.leaves))
    ]
    return Tree(leaves, first.names, first.structure)
