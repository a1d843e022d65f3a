"""One block of pixels in NumPy: mask what is not clear, and solve a strip at a time."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fermat_jax._api.solve import solve
from fermat_jax._arithmetic.conversion.numbers import exact_array
from fermat_jax._batching.tiles import float_type

STRIP = 2**24
"""The most values that are copied at once, however large the block."""


def composite(
    weights: np.ndarray,
    *stacks: np.ndarray,
    nodata: Sequence[Sequence[float]],
    eps: float | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The median (..., band), its error and the count of clear dates.

    Each of the `stacks` is (..., date, band), and together they have the bands that `nodata` lists
    the missing values of. `weights` broadcasts against (..., date).
    """
    bands = [stack[..., j] for stack in stacks for j in range(stack.shape[-1])]
    *shape, dates = bands[0].shape
    plain = (weights == 1).all()
    weights = np.broadcast_to(checked_weights(weights), bands[0].shape)
    point = np.full((*shape, len(bands)), np.nan)
    error, count = np.full(shape, np.inf), np.zeros(shape, np.int32)
    if bands[0].size == 0:
        return point, error, count
    dtype = np.result_type(*(float_type(band.dtype) for band in bands))
    for strip in _strips(shape, max(STRIP // (dates * len(bands)), 1)):
        clear = weights[strip] > 0
        values = np.empty((*clear.shape, len(bands)), dtype)
        for j, (band, marks) in enumerate(zip(bands, nodata, strict=True)):
            present = _present(band[strip], marks)
            values[..., j] = exact_array(np.where(present, band[strip], 0), f"band {j}")
            clear &= present
        values[~clear] = np.nan
        solution = solve(values, None if plain else weights[strip], eps=eps, nan_policy="omit")
        point[strip], error[strip], count[strip] = solution.point, solution.error, clear.sum(-1)
    return point, error, count


def checked_weights(given: Any) -> np.ndarray:
    weights = exact_array(given, "weights")
    if (bad := (weights < 0) | np.isinf(weights)).any():
        date = np.argwhere(bad)[0, -1]
        raise ValueError(f"date {date}: a weight is {weights[bad][0]}; it must be finite and ≥ 0")
    return weights


def _present(band: np.ndarray, marks: Sequence[float]) -> np.ndarray:
    masked, band = np.ma.getmask(band), np.asarray(band)
    present = np.isfinite(band) & ~masked
    for mark in marks:
        # An attribute in float64 stands for the nearest number of the band's own type.
        with np.errstate(over="ignore"):
            present &= band != (band.dtype.type(mark) if band.dtype.kind == "f" else mark)
    return present


def _strips(shape: Sequence[int], most: int) -> Iterator[tuple[Any, ...]]:
    """Indices that cut an array into nearly equal views of at most `most` elements."""
    if math.prod(shape) <= most:
        yield (...,)
    elif (row := math.prod(shape[1:])) > most:
        yield from ((i, *rest) for i in range(shape[0]) for rest in _strips(shape[1:], most))
    else:
        step = math.ceil(shape[0] / math.ceil(shape[0] / (most // row)))
        yield from ((slice(i, i + step),) for i in range(0, shape[0], step))
