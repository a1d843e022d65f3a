"""`geometric_median`: the median of an array or a pytree, inside any JAX transformation."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from fermat_jax._api.inputs import misfit_weights, single_instance
from fermat_jax._api.options import omits_nan, positive_count
from fermat_jax._api.pytrees import Exclusion, PyTree, Tree, excluded_leaves, gathered, read_tree
from fermat_jax._arithmetic.conversion.containers import Given, is_tracer
from fermat_jax._arithmetic.conversion.tracers import FLOATS, exact_operand
from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._newton.traced.coordinatewise import coordinatewise_median
from fermat_jax._newton.traced.median import median
from fermat_jax._proof.traced.layout import Leaves, PerFocus, Scalar, Types
from fermat_jax._proof.traced.trust import working_type
from fermat_jax._proof.traced.validity import Dropping

MAX_ROUNDS = 100


class TreeMedian(NamedTuple):
    point: PyTree
    error: Scalar
    kept: PerFocus  # the foci that are valid


def geometric_median(
    points: PyTree,
    weights: Given = None,
    *,
    return_error: bool = False,
    nan_policy: str = "raise",
    max_rounds: int = MAX_ROUNDS,
    stacked: bool | None = None,
    exclude: Exclusion = None,
) -> PyTree:
    """The geometric median inside `jit`, `vmap`, `scan`, `shard_map` and `grad`.

    It works with x64 on or off, and needs nothing from the host. Derivatives with respect to the
    points and the weights are those of the true minimiser, and carry no proof. Where a whole
    segment is optimal, as for two points, the result is its middle.

    Args:
        points: An array, or a pytree of arrays, whose **leading** axis counts the points. All other
            axes of all the leaves are coordinates of one space. For a batch, use `jax.vmap`.
        weights: Non-negative, one for each point. Ones by default.
        return_error: Whether to return `(x, error)`.
        nan_policy: `"raise"`, or `"omit"` to drop each point that has a NaN or an infinity.
        max_rounds: The most rounds of search. `error` is true however few they are.
        stacked: False if `points` is a list with one array or pytree for each point, all of one
            structure and shape. Stacking them makes one copy. The default is as True, but warns of
            a list that could be meant either way. Nested lists of plain numbers are one array.
        exclude: The leaves to keep out of the distance, such as counters. It is a mask as optax
            takes them: a pytree of True and False with the structure of the result or a prefix of
            it, or a function from the stacked points to one. Each entry of such a leaf gets the
            lower weighted median of its own values, in its own type, and `error` does not cover it.

    Returns:
        The median x, which is `points` without its leading axis. Each leaf keeps its float type,
        and integers become JAX's default float.

        With `return_error`, also a scalar `error`. A true minimiser is proven to lie within it of x
        as returned, in the Euclidean norm over all leaves. It is float32, or float64 if a leaf is,
        and infinite if nothing is proven.

    Raises:
        ValueError: For invalid input. Traced values cannot raise, so they give NaN, as does an
            instance that `nan_policy` leaves empty.

    Examples:
        >>> import jax.numpy as jnp
        >>> import fermat_jax as fj
        >>> points = jnp.array([[0.0, 0.0], [0.0, 2.0], [2.0, 0.0], [1e30, 1e30]])
        >>> x, error = fj.geometric_median(points, return_error=True)
        >>> x.round(5).tolist(), bool(error < 1e-6)
        ([1.0, 1.0], True)
    """
    omit = omits_nan(nan_policy)
    tree = read_tree(points, stacked, "points")
    dropping = Dropping(not_finite=np.bool_(omit), negative=np.False_)
    found = tree_median(tree, weights, exclude, dropping, round_limit(max_rounds))
    return (found.point, found.error) if return_error else found.point


def round_limit(given: Given) -> Scalar | np.int32:
    """`optax.inject_hyperparams` turns it into an array, which `jit` then traces."""
    if is_tracer(given) and given.shape == () and jnp.issubdtype(given.dtype, jnp.integer):
        return jnp.maximum(given, 1).astype(jnp.int32)
    return np.int32(min(positive_count("max_rounds", given), np.iinfo(np.int32).max))


def tree_median(
    tree: Tree,
    weights: Given,
    exclude: Exclusion,
    dropping: Dropping,
    limit: Scalar | np.int32,
    error_type: np.dtype | None = None,
) -> TreeMedian:
    """The bound is float32 by default, or float64 if any part of the answer is."""
    if not any(leaf.size for leaf in tree.leaves):
        shapes = [leaf.shape for leaf in tree.leaves]
        raise ValueError(f"points has no foci (points) or no coordinates: its shapes are {shapes}")
    excluded = excluded_leaves(tree, exclude)
    counted = [i for i, leaf in enumerate(tree.leaves) if leaf.size and not excluded[i]]
    if not counted:
        raise ValueError("exclude leaves no coordinate to measure distances in")
    k = len(tree.leaves[0])
    weights = (
        np.ones(k, np.float32) if weights is None else gathered(exact_operand(weights, "weights"))
    )
    if weights.shape not in ((), (k,)):
        raise misfit_weights(weights.shape, k)
    dtypes = [_result_type(leaf, out) for leaf, out in zip(tree.leaves, excluded, strict=True)]
    answer_types = tuple(dtypes[i] for i in counted)
    error_type = error_type or np.dtype(np.float64 if np.float64 in answer_types else np.float32)
    types = Types(answer_types, error_type, np.dtype(working_type()))

    with kernel_settings():
        leaves = tuple(jnp.asarray(tree.leaves[i]) for i in counted)
        weights = jnp.broadcast_to(weights, (k,))
        answer, error, weighing = median(leaves, weights, dropping, limit, types)
        if not is_tracer(weighing.solved) and not weighing.solved:
            _explain(*lax.stop_gradient((leaves, weights)), dropping)
        results = dict(zip(counted, answer, strict=True))
        for i, leaf in enumerate(tree.leaves):
            if not leaf.size:
                results[i] = jnp.zeros(leaf.shape[1:], dtypes[i])
            elif excluded[i]:
                w = jnp.where(weighing.solved, weighing.weights, 0)
                results[i] = coordinatewise_median(leaf, w, dropping.not_finite).astype(dtypes[i])
    point = tree.structure.unflatten(results[i] for i in range(len(results)))
    return TreeMedian(point, error, weighing.kept)


def _result_type(leaf: Array | np.ndarray, excluded: bool) -> np.dtype:
    dtype = leaf.dtype if excluded or leaf.dtype in FLOATS else np.dtype(float)
    usual = np.dtype(jax.dtypes.canonicalize_dtype(dtype))
    if usual == dtype or dtype in FLOATS:
        return usual
    # With x64 off, JAX's usual integers would wrap a large count.
    return usual if isinstance(leaf, np.ndarray) and (leaf.astype(usual) == leaf).all() else dtype


def _explain(leaves: Leaves, weights: PerFocus, dropping: Dropping) -> None:
    """Raise what `solve` would, unless the only trouble is that every focus was dropped."""
    w = np.array(weights, float)
    points = np.hstack([np.asarray(leaf, float).reshape(len(w), -1) for leaf in leaves])
    gone = ~(np.isfinite(points).all(1) & np.isfinite(w)) & dropping.not_finite
    gone |= (w < 0) & dropping.negative
    points[gone], w[gone] = 0, 1
    single_instance(points, w, has_nan_policy=True)
