"""Moving foci into a rotated and scaled frame, and a proven answer back out of it.

A computed rotation Q is not quite orthogonal, so it would distort distances. The frame is
therefore defined by the exactly orthogonal factor U of Q's polar decomposition:

    y = 2⁻ᵉ·Uᵀ(x − origin).

That map takes minimisers to minimisers. U is never computed. For each singular value σ of Q,
|σ − 1| ≤ |σ² − 1|, so ‖Q − U‖₂ ≤ ‖QᵀQ − I‖₂ =: δ, and Q stands in for U at a relative cost δ.
All of this runs on the host, where arithmetic is IEEE's and subnormal numbers are kept.
"""

from typing import NamedTuple

import numpy as np

from fermat_jax._arithmetic.host import length_above, scale_up
from fermat_jax._arithmetic.interval import Interval, in_float64, outward
from fermat_jax._arithmetic.rounding import above, gamma


class Frame(NamedTuple):
    """The frames of n instances."""

    origin: np.ndarray  # (n, d)
    axes: np.ndarray  # (n, d, d): Q
    exponent: np.ndarray  # (n,)
    drift: np.ndarray  # (n,): ‖Uv − fl(Qv)‖ ≤ drift·‖v‖, even if v was rounded once; so for Qᵀ

    @classmethod
    def of(cls, origin: np.ndarray, axes: np.ndarray, exponent: np.ndarray) -> "Frame":
        n, d = origin.shape
        gram = (Interval(axes[..., None]) * axes[:, :, None]).sum(1) - np.eye(d)
        skew = Interval(gram.magnitude.reshape(n, d * d)).norm().hi
        # The product errs by γ_d·‖Q‖_F·‖v‖, where ‖Q‖_F ≤ √d(1 + δ); v's own rounding adds a unit.
        return cls(origin, axes, exponent, above(skew + gamma(d**1.5 + 2) * (1 + skew), 3))

    def select(self, rows: np.ndarray) -> "Frame":
        return Frame(*(field[rows] for field in self))

    @in_float64
    def enclose(self, points: np.ndarray) -> Interval:
        """Boxes that hold the images of points (n, k, d)."""
        offsets = np.ldexp(points - self.origin[:, None], -self.exponent[:, None, None])
        images = offsets @ self.axes
        # The floor of `above` covers what the scaling and the products lose to underflow.
        slack = above(self.drift[:, None] * length_above(offsets))[..., None]
        return outward(images - slack, images + slack)

    @in_float64
    def restore(self, boxes: Interval) -> tuple[np.ndarray, np.ndarray]:
        """For boxes (n, d): float64 points, and how far from them a box's preimage can reach.

        The bound adds the box's radius, the drift of its middle, and two roundings: the scaling,
        by at most 2⁻¹⁰⁷⁵, and the sum with the origin, by at most half a spacing or either term.
        """
        mid, exponent = boxes.mid, self.exponent[:, None]
        offset = np.ldexp((self.axes @ mid[..., None])[..., 0], exponent)
        point = self.origin + offset
        twice = np.minimum(np.spacing(abs(point)), 2 * abs(offset))
        written = np.ldexp(twice, -exponent - 1) + np.ldexp(1.0, -1075 - exponent)
        error = above(boxes.radius + self.drift * length_above(mid) + length_above(written), 4)
        error = scale_up(error, self.exponent)
        return point, np.where(np.isfinite(point).all(-1), error, np.inf)
