"""A first guess for a huge instance, from a small problem that resembles it. Nothing is proven.

Many foci are sampled. Few foci in very high dimension span a small space, in which their Gram
matrix gives them coordinates.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from fermat_jax._arithmetic.axes import Vector
from fermat_jax._arithmetic.devices import search_device
from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._batching.instances import SMALL_TILE, padded_size
from fermat_jax._batching.shares import Share
from fermat_jax._batching.threads import in_threads
from fermat_jax._batching.tiles import float_type, tile
from fermat_jax._newton.engine.descent import Descent
from fermat_jax._outcome.estimates import coordinate_median, focus_nearest_to, length
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._proof.foci import InvalidFoci, ValidFoci, validated_part

_SAMPLE = 2**16  # coordinates
_GRAM_FOCI = 512
_GRAM_TILE = 2**20
_ROUNDS = 40
_ONLY = np.zeros(1, int)


class Start(NamedTuple):
    row: int
    anchor: Vector  # that focus, in the type that the kernels read it in
    offset: Vector


def warm_start(shares: list[Share], k: int, omit: bool) -> Start | None:
    """None if the sample has no valid focus."""
    if not shares:
        return None
    share = shares[0]
    count, d = share.points.shape
    try:
        with kernel_settings(), np.errstate(all="ignore"):
            if count == k <= min(_GRAM_FOCI, d // 16) and (start := _from_gram(share, omit)):
                return start
            return _from_sample(share, omit)
    except InvalidFoci:
        return None


def _estimate(foci: ValidFoci) -> tuple[int, Vector]:
    """The answer of one small instance as far as float64 gets, and the focus nearest to it."""
    points, weights = foci.points, foci.weights / foci.weights.max()
    _, k, d = points.shape
    out = Outcome.unknown(np.zeros(1), d)
    start = focus_nearest_to(
        coordinate_median(points[:, :1024], weights[:, :1024]), points, weights
    )
    descent = Descent(points, weights, False, padded_size(k, d, SMALL_TILE), search_device(), out)
    descent.run(_ROUNDS, start=start)
    x = out.point if np.isfinite(out.error[0]) else points[0, start]
    return int(focus_nearest_to(x, points, weights)[0]), x[0]


def _from_sample(share: Share, omit: bool) -> Start | None:
    k, d = share.points.shape
    rows = np.sort(np.random.default_rng(0).choice(k, min(k, max(_SAMPLE // d, 3)), replace=False))
    points = np.asarray(share.points[rows])
    weights = None if share.weights is None else np.asarray(share.weights[rows])[None]
    foci = validated_part(points[None], weights, omit, _ONLY, 0)
    if not foci.weights.any():
        return None
    index, x = _estimate(foci)
    anchor = points[index].astype(float_type(points.dtype))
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
    foci = validated_part(few[None], weights, omit, _ONLY, 0)
    if not foci.weights.any():
        return None
    # Differences are taken from a central focus, so that no outlier rounds them away.
    middle = coordinate_median(foci.points, foci.weights)
    centre = int(focus_nearest_to(middle, foci.points, foci.weights)[0])
    width, dtype = min(_GRAM_TILE // k, d), float_type(share.points.dtype)

    def sweep(kernel: Callable[..., Array], *more: int | np.ndarray) -> Iterator[np.ndarray]:
        def over(at: int) -> np.ndarray:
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
    index, x = _estimate(ValidFoci.of(small[None], foci.weights * live))
    # At the answer, x is the mean of the foci with weights wᵢ/rᵢ.
    pull = np.where(live, foci.weights[0] / foci.weights.max() / length(small - x), 0)
    offset = np.zeros(d)
    if np.isfinite(pull).all():
        offset = np.concatenate(list(sweep(_combination, index, pull / pull.sum())))[:d]
    return Start(index, np.asarray(share.points[index], dtype), offset)
