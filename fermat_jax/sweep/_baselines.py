"""What people use instead, with no proof: plain Weiszfeld, and optax's L-BFGS and Adam.

Each is one compiled call for the whole batch, in float64. It starts from the centre of mass
and stops, as is usual, after a step no longer than eps.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from fermat_jax._arithmetic.interval import in_float64
from fermat_jax._files.foci import Foci
from fermat_jax.sweep._cell import BASELINE_ROUNDS, Cell

_NEAREST = 1e-150  # The least distance, which keeps an iterate that lands on a focus finite.

Step = Callable[[Array, Any], tuple[Array, Any]]


def stacked(foci: Foci) -> tuple[np.ndarray, np.ndarray]:
    """(n, k, d) points and (n, k) weights. Smaller groups are filled with foci of no weight."""
    groups = foci.split() if foci.codes is not None else [foci]
    k, d = max(group.points.shape[-2] for group in groups), foci.points.shape[-1]
    points, weights = [], []
    for group in groups:
        given = np.ones(group.points.shape[:-1]) if group.weights is None else group.weights
        size = given.shape[-1]
        points.append(np.take(group.points, range(k), -2, mode="clip").reshape(-1, k, d))
        weights.append(np.pad(given.reshape(-1, size), ((0, 0), (0, k - size))))
    return np.concatenate(points, dtype=float), np.concatenate(weights, dtype=float)


@in_float64
def estimate(cell: Cell, points: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each instance's last iterate, (n, d), and its number of steps, (n,)."""
    limit = cell.max_rounds or BASELINE_ROUNDS
    point, steps = _batch(cell.method, points, weights, cell.eps, limit, cell.learning_rate)
    return np.asarray(point), np.asarray(steps)


@partial(jax.jit, static_argnums=0)
def _batch(method: str, points: Array, weights: Array, *options: Any) -> tuple[Array, Array]:
    def one(instance: tuple[Array, Array]) -> tuple[Array, Array]:
        foci, masses = instance
        return _iterate(method, foci.T, masses / masses.sum(), *options)

    # Side by side, all wait for the slowest. That pays only on an accelerator.
    together = None if jax.default_backend() == "cpu" else len(points)
    return lax.map(one, (points, weights), batch_size=together)


def _iterate(
    method: str, points: Array, shares: Array, eps: Array, limit: Array, rate: Array | None
) -> tuple[Array, Array]:
    """`points` is (d, k), so that the long axis is the one that is vectorised."""

    def distances(x: Array) -> Array:
        return jnp.sqrt(jnp.maximum(((points - x[:, None]) ** 2).sum(0), _NEAREST**2))

    def weiszfeld(x: Array, state: None) -> tuple[Array, None]:
        pull = shares / distances(x)
        return points @ pull / pull.sum(), state

    start = points @ shares
    step: Step
    if method == "weiszfeld":
        step, state = weiszfeld, None
    else:
        step, state = _by_optax(lambda x: shares @ distances(x), start, rate)

    def advance(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        x, state, _, steps = carry
        following, state = step(x, state)
        return following, state, jnp.linalg.norm(following - x), steps + 1

    first: tuple[Any, ...] = (start, state, jnp.inf, 0)
    x, _, _, steps = lax.while_loop(lambda c: (c[2] > eps) & (c[3] < limit), advance, first)
    return x, steps


def _by_optax(
    mean_distance: Callable[[Array], Array], start: Array, rate: Array | None
) -> tuple[Step, Any]:
    """L-BFGS with its own line search, or Adam at `rate` times the size of the data."""
    import optax

    if rate is None:
        optimiser, evaluate = optax.lbfgs(), optax.value_and_grad_from_state(mean_distance)
    else:
        optimiser = optax.adam(rate * mean_distance(start))

        def evaluate(x: Array, state: Any) -> tuple[Array, Array]:
            return jax.value_and_grad(mean_distance)(x)

    def step(x: Array, state: Any) -> tuple[Array, Any]:
        value, grad = evaluate(x, state=state)
        extra = {"value": value, "grad": grad, "value_fn": mean_distance}
        update, state = optimiser.update(grad, state, x, **extra)
        return x + update, state

    return step, optimiser.init(start)
