"""The few array sizes that kernels are compiled for."""

import numpy as np


def capacity(size: int, least: int = 1, step: int = 2) -> int:
    """The smallest of least, least·step, least·step², … that holds `size`."""
    while least < size:
        least *= step
    return least


def pad(array: np.ndarray, shape: tuple[int, ...], fill: float = 0) -> np.ndarray:
    """`array`, with its leading axes lengthened to `shape` by `fill`."""
    if array.shape[: len(shape)] == shape:
        return array
    padded = np.full(shape + array.shape[len(shape) :], fill, array.dtype)
    padded[tuple(map(slice, array.shape))] = array
    return padded
