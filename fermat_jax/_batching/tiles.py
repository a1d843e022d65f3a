"""Copy pieces of the input into the fixed shapes that kernels are compiled for."""

import math
import threading
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from fermat_jax._arithmetic.axes import Rows
from fermat_jax._proof.verdict import as_index

if TYPE_CHECKING:
    from jax import Array

# XLA reads a host array in place if it starts at a multiple of this many bytes.
_ALIGNMENT = 64
_KEPT_BYTES = 2**26


def float_type(dtype: np.dtype) -> type:
    """The narrower of float32 and float64 that holds the values of a real type."""
    return np.float32 if dtype.itemsize <= (4 if dtype.kind == "f" else 2) else np.float64


class Staging(threading.local):
    """One thread's reusable buffers. Fresh memory costs more in page faults than a pass does."""

    def __init__(self) -> None:
        self._buffers: dict[str, np.ndarray] = {}

    def empty(self, role: str, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
        """An aligned array, valid until this thread next asks for the same role."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        buffer = self._buffers.get(role)
        if buffer is None or len(buffer) < size:
            buffer = np.empty(size + _ALIGNMENT, np.uint8)
            buffer = buffer[-buffer.ctypes.data % _ALIGNMENT :][:size]
            if size <= _KEPT_BYTES:
                self._buffers[role] = buffer
        return buffer[:size].view(dtype).reshape(shape)


STAGING = Staging()


def tile(
    role: str, array: "np.ndarray | Array", rows: Rows, shape: tuple[int, int], dtype: DTypeLike
) -> "np.ndarray | Array":
    """`array[rows]` with its first two axes lengthened to `shape`; `rows` must be increasing.

    Extra rows repeat the last, so that they need no more rounds than it does, and extra columns
    are zero. A JAX array stays on its device, and keeps its type.
    """
    n, k = len(rows), array.shape[1]
    if not isinstance(array, np.ndarray):
        import jax.numpy as jnp

        taken = array[np.pad(rows, (0, shape[0] - n), mode="edge")]
        return jnp.pad(taken, [(0, 0), (0, shape[1] - k)] + [(0, 0)] * (array.ndim - 2))
    out = STAGING.empty(role, shape + array.shape[2:], dtype)
    out[:n, :k] = array[as_index(rows)]
    if k < shape[1]:
        out[:n, k:] = 0
    if n < shape[0]:
        out[n:] = out[n - 1]
    return out


def ones_like_foci(points: "np.ndarray | Array") -> np.ndarray:
    """A weight of one for each focus, which takes no memory."""
    return np.broadcast_to(1.0, points.shape[:-1])
