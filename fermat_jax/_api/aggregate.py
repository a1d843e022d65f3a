"""`median_aggregate`: an optax transformation from per-worker gradients to their median."""

from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from fermat_jax._api.geometric_median import MAX_ROUNDS, tree_median
from fermat_jax._api.options import positive_count
from fermat_jax._extras import require

if TYPE_CHECKING:
    import optax


class MedianState(NamedTuple):
    """What is known of the last step. Nothing is carried over to the next."""

    error: Array
    """Float32: a true median of the workers that were kept is within this of the update."""
    dropped: Array
    """How many workers were left out for a NaN or an infinity."""


def median_aggregate(*, max_rounds: int = MAX_ROUNDS) -> "optax.GradientTransformationExtraArgs":
    """Replace gradients that have a leading axis of workers by their geometric median.

    Put it first in a chain: `optax.chain(fj.median_aggregate(), optax.adam(1e-3))`. Workers that
    hold less than half of the weight cannot move the median far, whatever they send. One that
    sends a NaN or an infinity is dropped, and if none is left the update is zero.

    `update` takes `worker_weights=`, one for each worker, such as the sizes of their batches.

    Args:
        max_rounds: The most passes over the gradients in one step.
    """
    optax = require("optax", "optax", "median_aggregate")
    max_rounds = positive_count("max_rounds", max_rounds)

    def init(params: Any) -> MedianState:
        return MedianState(jnp.full((), jnp.inf, jnp.float32), jnp.zeros((), jnp.int32))

    def update(
        updates: Any,
        state: MedianState,
        params: Any = None,
        *,
        worker_weights: Any = None,
        **_: Any,
    ) -> tuple[Any, MedianState]:
        if params is not None:
            jax.tree.map_with_path(_check_shape, updates, params)
        found = tree_median(updates, worker_weights, True, max_rounds, jnp.float32)
        step = jax.tree.map(lambda leaf: jnp.where(found.solved, leaf, 0), found.point)
        return step, MedianState(found.error, (~found.kept).sum(dtype=jnp.int32))

    return optax.GradientTransformationExtraArgs(init, update)


def _check_shape(path: Any, update: Any, param: Any) -> None:
    """A gradient with no axis of workers would lose another axis, and then broadcast in silence."""
    if jnp.shape(update)[1:] != jnp.shape(param) or jnp.ndim(update) == 0:
        raise ValueError(
            f"updates{jax.tree_util.keystr(path)} has shape {jnp.shape(update)}, but must be one "
            f"gradient of shape {jnp.shape(param)} for each worker, stacked along a leading axis"
        )
