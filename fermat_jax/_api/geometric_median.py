"""`geometric_median`: the median of an array or a pytree, inside any JAX transformation."""

import math
from itertools import accumulate
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from fermat_jax._api.inputs import single_instance
from fermat_jax._api.options import one_of, positive_count
from fermat_jax._api.solve import NAN_POLICIES
from fermat_jax._arithmetic.conversion.containers import is_sparse, rank
from fermat_jax._arithmetic.conversion.tracers import FLOATS, exact_operand, is_long
from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._newton.traced.derivative import differentiable
from fermat_jax._newton.traced.median import Plan, median
from fermat_jax._newton.traced.trust import working_type

MAX_ROUNDS = 100


class TreeMedian(NamedTuple):
    point: Any
    error: Array
    kept: Array  # (k,): the foci that are valid
    solved: Array


def geometric_median(
    points: Any,
    weights: Any = None,
    *,
    return_error: bool = False,
    nan_policy: str = "raise",
    max_rounds: int = MAX_ROUNDS,
) -> Any:
    """The x that minimises Σ wᵢ‖x − aᵢ‖, under `jit`, `vmap`, `scan`, `shard_map` and `grad`.

    >>> import fermat_jax as fj
    >>> x, error = fj.geometric_median([[0, 0], [0, 2], [2, 0], [9, 9]], return_error=True)
    >>> x.round(5).tolist(), bool(error < 1e-6)
    ([1.0, 1.0], True)

    The derivative with respect to points and weights is that of the true minimiser. Where a whole
    segment is optimal, as for two points, the result is its middle.

    Args:
        points: An array, or a pytree of arrays, whose leading axis counts the foci. All the other
            axes of all the leaves are the coordinates of one space; for a batch, use `jax.vmap`.
        weights: Non-negative, one for each focus. Ones by default.
        return_error: Whether to return `(x, error)`. It is proven that a true minimiser lies within
            `error` of x as returned, with its rounding. `error` is infinite if nothing is proven.
        nan_policy: "omit" drops each focus that has a NaN or an infinity.
        max_rounds: The most passes over the foci. `error` is true however few they are.

    Returns:
        `points` without its leading axis. Each leaf keeps its type; integers become floats.

    Raises:
        ValueError: For invalid input. Traced values cannot raise: they give NaN, as does an
            instance that `nan_policy` leaves empty.
    """
    omit = one_of("nan_policy", nan_policy, NAN_POLICIES) == "omit"
    found = tree_median(points, weights, omit, positive_count("max_rounds", max_rounds))
    return (found.point, found.error) if return_error else found.point


def tree_median(
    points: Any, weights: Any, omit: bool, max_rounds: int, error_dtype: Any = None
) -> TreeMedian:
    """The bound is float32 by default, or float64 if any part of the answer is."""
    leaves, structure = _leaves(points)
    k = len(leaves[0])
    weights = np.ones(k, np.float32) if weights is None else _array(weights, "weights")
    if weights.shape not in ((), (k,)):
        raise ValueError(f"weights has shape {weights.shape}, but there are {k} foci")
    # Leaves of one type travel as one block, so that a program does not grow with their number.
    kinds: dict[Any, list[int]] = {}
    for i, leaf in enumerate(leaves):
        if leaf.size:
            kinds.setdefault(leaf.dtype, []).append(i)
    dtypes = tuple(map(_result_type, kinds))
    error_dtype = error_dtype or (jnp.float64 if jnp.float64 in dtypes else jnp.float32)
    plan = Plan(dtypes, error_dtype, working_type())
    results = {
        i: jnp.zeros(leaf.shape[1:], _result_type(leaf.dtype))
        for i, leaf in enumerate(leaves)
        if not leaf.size
    }

    with kernel_settings():
        blocks = tuple(
            _as_float(jnp.concatenate([leaves[i].reshape(k, -1) for i in kind], 1), plan.work)
            for kind in kinds.values()
        )
        w = jnp.broadcast_to(_as_float(jnp.asarray(weights), plan.work), (k,))
        found = median(*lax.stop_gradient((blocks, w)), np.bool_(omit), np.int64(max_rounds), plan)
        if not isinstance(found.solved, jax.core.Tracer) and not found.solved:
            _explain(*lax.stop_gradient((blocks, w)), omit)
        error = found.error
        for given in (*leaves, weights):
            if is_long(given.dtype):
                rounded = abs(jnp.asarray(given, jnp.float64)) >= 2.0**53
                error = jnp.where(rounded.any(), jnp.inf, error)
        for kind, block in zip(kinds.values(), differentiable(blocks, w, found)[0], strict=True):
            shapes = [leaves[i].shape[1:] for i in kind]
            pieces = jnp.split(block, list(accumulate(map(math.prod, shapes)))[:-1])
            results.update(zip(kind, map(jnp.reshape, pieces, shapes), strict=True))
    point = structure.unflatten(results[i] for i in range(len(leaves)))
    return TreeMedian(point, error, found.kept, found.solved)


def _array(given: Any, name: str) -> Any:
    array = exact_operand(given, name)
    return _gathered(array) if isinstance(array, Array) else array


def _gathered(array: Array) -> Array:
    """A mesh with explicit axes wants every split spelt out, so there each device gets it all."""
    sharding = jax.typeof(array).sharding
    if not any(sharding.spec):
        return array
    return jax.sharding.reshard(array, sharding.update(spec=jax.sharding.PartitionSpec()))


def _leaves(points: Any) -> tuple[list[Any], Any]:
    if isinstance(points, list | tuple) and not any(map(rank, jax.tree.leaves(points))):
        points = _array(points, "points")
    with_paths, structure = jax.tree.flatten_with_path(points, is_sparse)
    names = ["points" + jax.tree_util.keystr(path) for path, _ in with_paths]
    leaves = [_array(leaf, name) for (_, leaf), name in zip(with_paths, names, strict=True)]
    for name, leaf in zip(names, leaves, strict=True):
        if leaf.ndim == 0:
            raise ValueError(f"{name} is a scalar, but needs a leading axis that counts the foci")
        if len(leaf) != len(leaves[0]):
            raise ValueError(
                f"{name} has {len(leaf)} foci along its leading axis, "
                f"but {names[0]} has {len(leaves[0])}"
            )
    if not any(leaf.size for leaf in leaves):
        shapes = [leaf.shape for leaf in leaves]
        raise ValueError(f"points has no foci or no coordinates: its shapes are {shapes}")
    return leaves, structure


def _result_type(dtype: Any) -> Any:
    return jax.dtypes.canonicalize_dtype(dtype if dtype in FLOATS else float)


def _as_float(array: Array, work: Any) -> Array:
    fits = array.dtype in FLOATS and array.dtype.itemsize <= jnp.dtype(work).itemsize
    return array if fits else array.astype(work)


def _explain(blocks: tuple[Array, ...], weights: Array, omit: bool) -> None:
    """Raise what `solve` would, unless the only trouble is that every focus was omitted."""
    points, w = np.hstack([np.asarray(b, float) for b in blocks]), np.array(weights, float)
    if omit:
        gone = ~(np.isfinite(points).all(1) & np.isfinite(w))
        points[gone], w[gone] = 0, 1
    single_instance(points, w)
