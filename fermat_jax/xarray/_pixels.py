"""One block of pixels in NumPy: mask what is not clear, and solve a strip at a time.

A strip is copied with its pixels last, as image stacks have them. So the copy transposes nothing,
and every operation runs along the pixels.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from types import EllipsisType
from typing import Annotated

import numpy as np

from fermat_jax._api.solve import solve
from fermat_jax._arithmetic.conversion.containers import Given
from fermat_jax._arithmetic.conversion.numbers import exact_array
from fermat_jax._arithmetic.subnormals import host_subnormals
from fermat_jax._batching.tiles import float_type
from fermat_jax._proof.point.storage import stored_as
from fermat_jax.xarray._deviations import DEVIATIONS, Values, median_deviations
from fermat_jax.xarray._nodata import Marks

STRIP = 2**21
"""The most values that are copied at once, however large the block."""
_CACHE_LINE = 64

Dated = Annotated[np.ndarray, "dates ..."]
Index = tuple[int | slice | EllipsisType, ...]


@dataclass(frozen=True)
class Recipe:
    marks: Sequence[Marks]
    """For each band, the values that mean "missing"."""
    eps: float | None
    backend: str
    min_count: int
    mads: bool
    dtype: np.dtype
    nodata: float
    """The type of the composite, and its own mark."""

    @property
    def layers(self) -> dict[str, type]:
        """What a pixel gets beside its composite, with the type of each."""
        deviation = np.float64 if self.dtype == np.float64 else np.float32
        layers: dict[str, type] = {"error": np.float64, "count": np.int32}
        return layers | dict.fromkeys(DEVIATIONS if self.mads else (), deviation)


@host_subnormals()
def composite(
    weights: Annotated[np.ndarray, "... dates"],
    *stacks: Annotated[np.ndarray, "... dates bands"],
    recipe: Recipe,
) -> tuple[np.ndarray, ...]:
    """The median (..., bands) and the recipe's layers (...). `weights` is broadcast."""
    bands = [np.moveaxis(s[..., j], -1, 0) for s in stacks for j in range(s.shape[-1])]
    dates, *shape = bands[0].shape
    weights = checked_weights(weights)
    plain = (weights == 1).all()
    weights = np.moveaxis(np.broadcast_to(weights, (*shape, dates)), -1, 0)
    point = np.empty((len(bands), *shape), recipe.dtype)
    layers: list[np.ndarray] = [np.empty(shape, kind) for kind in recipe.layers.values()]

    most = min(max(STRIP // (dates * len(bands)), 1), math.prod(shape))
    kind = np.result_type(*(float_type(band.dtype) for band in bands))
    # Rows an odd number of cache lines apart, or a pixel's values would evict each other.
    line = _CACHE_LINE // kind.itemsize
    buffer = np.empty((len(bands), dates, line * (math.ceil(most / line) | 1)), kind)
    for strip in _strips(shape, most) if most else ():
        dated: Index = (slice(None), *strip)
        stored, *found = _of_strip(
            [band[dated] for band in bands], None if plain else weights[dated], buffer, recipe
        )
        point[dated] = stored.T.reshape(point[dated].shape)
        for layer, values in zip(layers, found, strict=True):
            layer[strip] = values.reshape(layer[strip].shape)
    return np.moveaxis(point, 0, -1), *layers


def _of_strip(
    bands: list[Dated], weights: Dated | None, buffer: Values, recipe: Recipe
) -> tuple[np.ndarray, ...]:
    clear = np.ones(bands[0].shape, bool) if weights is None else np.greater(weights, 0, order="C")
    spare = np.empty_like(clear)  # In a Dask worker, each new array costs its page faults.
    for band, marks in zip(bands, recipe.marks, strict=True):
        _keep_present(clear, band, marks, spare)
    count = clear.sum(axis=0, dtype=np.int32)
    if recipe.min_count > 1:
        clear &= count >= recipe.min_count
    values = _copied(bands, clear, buffer)

    shares = None
    if weights is not None and weights.dtype != bool:  # A mask has done its work.
        shares = weights.reshape(len(weights), -1).T
    solution = solve(values.T, shares, eps=recipe.eps, nan_policy="omit", backend=recipe.backend)
    stored, error = stored_as(recipe.dtype, solution.point, solution.error, recipe.nodata)
    if not recipe.mads:
        return stored, error, count
    # The squares of short integers are far from the limits of float32, which is twice as fast.
    short = all(band.dtype.kind != "f" and band.itemsize <= 2 for band in bands)
    kind = np.float32 if short and recipe.dtype != np.float64 else np.float64
    centres = solution.point.T.astype(kind, "C")
    return stored, error, count, *median_deviations(buffer, centres, recipe.backend != "jax")


def checked_weights(given: Given) -> np.ndarray:
    weights = exact_array(given, "weights")
    if weights.dtype != bool and (bad := (weights < 0) | np.isinf(weights)).any():
        date = np.argwhere(bad)[0, -1]
        raise ValueError(f"date {date}: a weight is {weights[bad][0]}; it must be finite and ≥ 0")
    return weights


def _keep_present(clear: Dated, band: Dated, marks: Marks, spare: Dated) -> None:
    if np.ma.is_masked(band):
        clear &= ~np.ma.getmask(band)
    band = np.asarray(band)
    if band.dtype.kind == "f":
        clear &= np.isfinite(band, out=spare)
    for mark in marks:
        if band.dtype.kind == "f":
            # An attribute in float64 stands for the nearest number of the band's own type.
            with np.errstate(over="ignore"):
                clear &= np.not_equal(band, band.dtype.type(mark), out=spare)
        elif mark % 1 == 0 and abs(mark) < 256**band.itemsize:
            # As an integer, since a comparison in float64 is slow and inexact.
            clear &= np.not_equal(band, int(mark), out=spare)


def _copied(bands: list[Dated], clear: Dated, buffer: Values) -> Values:
    """The bands as floats, exactly. NaN in the first band marks a date that is not clear."""
    values = buffer[..., : clear[0].size]
    with np.errstate(invalid="ignore"):
        for j, band in enumerate(map(np.asarray, bands)):
            if band.itemsize > 4 and band.dtype != np.float64:
                band = exact_array(np.where(clear, band, 0), f"band {j}")
            values[j].reshape(clear.shape)[...] = band
        # x·1/1 is x, and x·0/0 is NaN. That takes no branch, and no fresh memory.
        values[0] *= clear.reshape(values[0].shape)
        values[0] /= clear.reshape(values[0].shape)
    return values


def _strips(shape: Sequence[int], most: int) -> Iterator[Index]:
    """Indices that cut an array into nearly equal views of at most `most` elements."""
    if math.prod(shape) <= most:
        yield (...,)
    elif (row := math.prod(shape[1:])) > most:
        yield from ((i, *rest) for i in range(shape[0]) for rest in _strips(shape[1:], most))
    else:
        step = math.ceil(shape[0] / math.ceil(shape[0] / (most // row)))
        yield from ((slice(i, i + step),) for i in range(0, shape[0], step))
