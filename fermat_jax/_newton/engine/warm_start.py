"""A first guess for a huge instance, from a small problem that resembles it. Nothing is proven.

Many foci are sampled. Few foci in very high dimension span a small space, in which their Gram
matrix gives them coordinates.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._batching.instances import Dense
from fermat_jax._batching.shards import Share
from fermat_jax._batching.threads import in_threads
from fermat_jax._batching.tiles import float_type, tile
from fermat_jax._newton.cleaning import Clean, InvalidFoci, clean
from fermat_jax._newton.engine.descent import Descent
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._outcome.tolerance import coordinate_median, length

_SAMPLE = 2**16  # coordinates
_GRAM_FOCI = 512
_GRAM_TILE = 2**20
_ROUNDS = 40
_ONLY = np.zeros(1, int)


class Start(NamedTuple):
    row: int
    anchor: np.ndarray  # that focus, in the type that the kernels read it in
    offset: np.ndarray


def warm_start(
    shares: list[Share], k: int, omit: bool, view: Callable[[Share], Share]
) -> Start | None:
    """None if the sample has no valid focus. `view` turns foci into what the kernels read."""
    if not shares:
        return None
    share = shares[0]
    held, d = share.points.shape
    try:
        with kernel_settings(), np.errstate(all="ignore"):
            if held == k <= min(_GRAM_FOCI, d // 16) and (start := _from_gram(view(share), omit)):
                return start
            return _from_sample(share, omit, view)
    except InvalidFoci:
        return None


def _estimate(foci: Clean) -> tuple[int, np.ndarray]:
    """The answer of one small instance as far as float64 gets, and the focus nearest to it."""
    points, weights = foci.points, foci.weights / foci.weights.max()

    def nearest(x: np.ndarray) -> np.ndarray:
        return np.where(weights > 0, length(points - x[:, None]), np.inf).argmin(1)

    out = Outcome.unknown(np.zeros(1), points.shape[2])
    size = Dense(points, None).chunks()[0].capacity
    start = nearest(coordinate_median(points[:, :1024], weights[:, :1024]))
    Descent(points, weights, size, False, None, out).run(_ROUNDS, start=start)
    x = out.point if np.isfinite(out.error[0]) else points[0, start]
    return int(nearest(x)[0]), x[0]


def _from_sample(share: Share, omit: bool, view: Callable[[Share], Share]) -> Start | None:
    held, d = share.points.shape
    count = min(held, max(_SAMPLE // d, 3))
    rows = np.sort(np.random.default_rng(0).choice(held, count, replace=False))
    weights = None if share.weights is None else np.asarray(share.weights[rows])
    sample = view(Share(0, np.asarray(share.points[rows]), weights))
    weights = None if sample.weights is None else sample.weights[None]
    foci = clean(sample.points[None], weights, omit, _ONLY, part=True)
    if not foci.weights.any():
        return None
    index, x = _estimate(foci)
    anchor = sample.points[index].astype(float_type(sample.points.dtype))
    return Start(share.start + int(rows[index]), anchor, x - anchor)


def _centred(points: Array, centre: Array) -> Array:
    return points[0].astype(jnp.float64) - points[0, centre].astype(jnp.float64)


@jax.jit
def _gram(points: Array, centre: Array) -> Array:
    """A focus that is not finite spoils only its own row and column."""
    apart = _centred(points, centre)
    return apart @ apart.T


@jax.jit
def _combination(points: Array, centre: Array, shares: Array) -> Array:
    return shares @ jnp.where(shares[:, None] > 0, _centred(points, centre), 0)


def _from_gram(share: Share, omit: bool) -> Start | None:
    k, d = share.points.shape
    weights = None if share.weights is None else np.asarray(share.weights)[None]
    few = np.asarray(share.points[:, :: d // 64][:, :64])
    foci = clean(few[None], weights, omit, _ONLY, part=True)
    if not foci.weights.any():
        return None
    # Differences are taken from a central focus, so that no outlier rounds them away.
    apart = length(foci.points - coordinate_median(foci.points, foci.weights)[:, None])
    centre = int(np.where(foci.weights > 0, apart, np.inf).argmin())
    width, dtype = min(_GRAM_TILE // k, d), float_type(share.points.dtype)

    def sweep(kernel: Any, *more: Any) -> Any:
        def over(at: int) -> Any:
            with kernel_settings():
                columns = tile(
                    "points", share.points[:, at : at + width], np.arange(k), (k, width), dtype
                )
                return jax.device_get(kernel(columns[None], *more))

        return in_threads(over, range(0, d, width))

    gram = sum(sweep(_gram, centre), np.zeros((k, k)))
    live = (foci.weights[0] > 0) & np.isfinite(gram.diagonal())
    gram = np.where(live & live[:, None], gram, 0)
    if not (live[centre] and np.isfinite(gram).all()):
        return None
    scale = np.sqrt(gram.diagonal())
    unit = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(gram / unit / unit[:, None])
    small = scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))
    index, x = _estimate(Clean(small[None], foci.weights * live, foci.omitted))
    # At the answer, x is the mean of the foci with weights wᵢ/rᵢ.
    pull = np.where(live, foci.weights[0] / foci.weights.max() / length(small - x), 0)
    offset = np.zeros(d)
    if np.isfinite(pull).all():
        offset = np.concatenate(list(sweep(_combination, index, pull / pull.sum())))[:d]
    return Start(index, np.asarray(share.points[index], dtype), offset)
