"""Bring foci into the certificate's range by powers of two, and a verdict back out of it."""

import numpy as np

from fermat_jax._arithmetic.axes import Numbers
from fermat_jax._arithmetic.host import SMALLEST, add_up, scale_down, scale_up
from fermat_jax._proof.foci import ValidFoci
from fermat_jax._proof.verdict import Verdict, bounded

# The largest coordinate is scaled to 2^this, which leaves the certificate the widest range below.
_TOP = 250


class Rescaled:
    """The `points` and `weights` of some instances, each scaled by its own powers of two.

    A weight that underflows stays positive. The certificate allows for any subnormal weight being
    misread. An instance with a coordinate that underflows is another problem, and gets no verdict.
    """

    def __init__(self, foci: ValidFoci) -> None:
        self._length = _TOP - np.frexp(abs(foci.points).max((1, 2)))[1]
        self._weight = -np.frexp(foci.weights.max(1))[1]
        with np.errstate(under="ignore"):
            self.points = np.ldexp(foci.points, self._length[:, None, None])
            back = np.ldexp(self.points, -self._length[:, None, None])
            weights = np.ldexp(foci.weights, self._weight[:, None])
        self.weights = np.where(foci.weights > 0, np.maximum(weights, SMALLEST), 0)
        self._exact = (back == foci.points).all((1, 2))

    def scaled_length(self, length: Numbers) -> Numbers:
        return scale_down(length, self._length)

    def original_length(self, length: Numbers) -> Numbers:
        return scale_up(length, -self._length)

    def restored(self, scaled: Verdict) -> Verdict:
        """What a verdict on the scaled instances proves of the original ones.

        Scaling a coordinate back is exact unless it underflows, by less than `SMALLEST`, or
        overflows. Foci come back exactly. A tie needs every weight to be exact, so it is left out.
        """
        with np.errstate(under="ignore", over="ignore"):
            point = np.ldexp(scaled.point, -self._length[:, None])
            rounded = (np.ldexp(point, self._length[:, None]) != scaled.point).sum(1)
        error = add_up(self.original_length(scaled.error), rounded * SMALLEST)
        low = scale_down(scaled.value[:, 0], -self._length - self._weight)
        high = scale_up(scaled.value[:, 1], -self._length - self._weight)
        value = np.stack([low, high], 1)
        restored = bounded(point, error, value, scaled.unique, scaled.focus)
        rows = np.flatnonzero(self._exact & np.isfinite(point).all(1) & ~scaled.tied)
        return Verdict.unknown(*point.shape).updated(rows, restored[rows])
