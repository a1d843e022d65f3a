"""`median_aggregate`: an optax transformation from per-worker gradients to their median."""

import traceback
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import KeyPath

from fermat_jax._api.geometric_median import MAX_ROUNDS, round_limit, tree_median
from fermat_jax._api.pytrees import Exclusion, PyTree, read_tree
from fermat_jax._arithmetic.conversion.containers import Given
from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._extras import require
from fermat_jax._proof.traced.validity import Dropping

if TYPE_CHECKING:
    import optax

_WHERE = (
    "median_aggregate removes the axis of workers, so it must come first, and outside any wrapper "
    "that keeps or returns the shape of its input: write optax.chain(median_aggregate(), {}(...))"
)


class MedianState(NamedTuple):
    """What is known of the last step. Nothing is carried over to the next."""

    error: Array
    """Float32: a true median of the workers that were kept is within this of the update."""
    dropped: Array
    """How many workers were left out, for a NaN, an infinity or a negative weight."""


def median_aggregate(
    *, max_rounds: int = MAX_ROUNDS, stacked: bool = True, exclude: Exclusion = None
) -> "optax.GradientTransformationExtraArgs":
    """An optax transformation that replaces the workers' gradients by their geometric median.

    Workers that hold less than half of the weight cannot move the median far, whatever they send.
    One that sends a NaN or an infinity is dropped, and if none is left the update is zero.

    It removes the gradients' leading axis of workers, so it goes first in a chain, outside any
    `MultiSteps` or `apply_if_finite`. It needs the `optax` extra.

    Args:
        max_rounds: The most rounds of search in one step.
        stacked: False if `update` is given a list with one pytree of gradients for each worker.
        exclude: The leaves to keep out of the distance, as for `geometric_median`.

    Returns:
        The transformation. Its `update` also takes `worker_weights=`, one for each worker, and
        drops a worker whose weight is negative or not finite. The gradient of a frozen parameter
        may be None.

        Its state tells of the last step: a true median of the workers that were kept lies within
        `error` of the update, and `dropped` counts the others.

    Examples:
        >>> import jax.numpy as jnp
        >>> import optax
        >>> import fermat_jax as fj
        >>> optimiser = optax.chain(fj.median_aggregate(), optax.sgd(1.0))
        >>> state = optimiser.init(jnp.zeros(2))
        >>> gradients = jnp.array([[1.0, 1.0], [2.0, 2.0], [9.0, 9.0], [jnp.nan, 0.0]])
        >>> updates, state = optimiser.update(gradients, state)
        >>> updates.tolist(), int(state[0].dropped)
        ([-2.0, -2.0], 1)
    """
    optax = require("optax", "optax", "median_aggregate")
    limit = round_limit(max_rounds)

    def init(params: PyTree) -> MedianState:
        return MedianState(jnp.full((), jnp.inf, jnp.float32), jnp.zeros((), jnp.int32))

    def update(
        updates: PyTree,
        state: MedianState,
        params: PyTree = None,
        *,
        worker_weights: Given = None,
        **_: object,
    ) -> tuple[PyTree, MedianState]:
        _check_wrappers()
        if params is not None and stacked:
            _check_shapes(updates, params)
        tree = read_tree(updates, stacked, "updates")
        if params is not None and not stacked:
            _check_shapes(tree.structure.unflatten(tree.leaves), params)
        if not tree.leaves:
            # A partition of the parameters may be empty, or all of them frozen.
            return tree.structure.unflatten([]), jax.tree.map(jnp.zeros_like, init(params))
        dropping = Dropping(not_finite=np.True_, negative=np.True_)
        found = tree_median(tree, worker_weights, exclude, dropping, limit, np.dtype(np.float32))
        dropped = (~found.kept).sum(dtype=jnp.int32)
        return jax.tree.map(_nan_to_zero, found.point), MedianState(found.error, dropped)

    return optax.GradientTransformationExtraArgs(init, update)


def _nan_to_zero(leaf: Array) -> Array:
    with kernel_settings():
        return jnp.where(jnp.isnan(leaf), jnp.zeros_like(leaf), leaf)


def _check_wrappers() -> None:
    """`apply_if_finite` fails only after this returns, with a message about `lax.cond`."""
    for frame, _ in traceback.walk_stack(None):
        module = frame.f_globals.get("__name__", "")
        if module.startswith("optax.") and frame.f_code.co_qualname.startswith("apply_if_finite."):
            raise ValueError(_WHERE.format("optax.apply_if_finite"))


def _check_shapes(updates: PyTree, params: PyTree) -> None:
    """A gradient with no axis of workers would lose another axis, and then broadcast in silence."""

    def check(path: KeyPath, update: Given, param: Given) -> None:
        if update is None or (np.ndim(update) > 0 and np.shape(update)[1:] == np.shape(param)):
            return
        raise ValueError(
            f"updates{jax.tree_util.keystr(path)} has shape {np.shape(update)}, but must be one "
            f"gradient of shape {np.shape(param)} for each worker, stacked along a leading axis. "
            + _WHERE.format("optax.MultiSteps")
        )

    # The gradient of a frozen parameter is None.
    jax.tree.map_with_path(check, updates, params, is_leaf=lambda update: update is None)
