"""Moving foci into a rotated and scaled frame, and a proven answer back out of it.

A computed rotation Q is not quite orthogonal, so it would distort distances. The frame is
therefore defined by the exactly orthogonal factor U of Q's polar decomposition:

    y = 2⁻ᵉ·Uᵀ(x − origin).

That map takes minimisers to minimisers. U is never computed. For each singular value σ of Q,
|σ − 1| ≤ |σ² − 1|, so ‖Q − U‖₂ ≤ ‖QᵀQ − I‖₂ =: δ, and Q stands in for U at a relative cost δ.
All of this runs on the host, where arithmetic is IEEE's and subnormal numbers are kept.
"""

from typing import Annotated, NamedTuple

import numpy as np

from fermat_jax._arithmetic.axes import Numbers, Places, Points, Rows
from fermat_jax._arithmetic.host import length_above, scale_up
from fermat_jax._arithmetic.interval import Interval, ends, in_float64
from fermat_jax._arithmetic.rounding import TINY, above, gamma

Axes = Annotated[np.ndarray, "n d d"]
"""In columns."""


class Frame(NamedTuple):
    """The frames of n instances."""

    origin: Places
    axes: Axes  # Q
    exponent: Numbers
    drift: Numbers  # ‖Uv − fl(Qv)‖ ≤ drift·‖v‖, even if v was rounded once; so for Qᵀ

    @classmethod
    def of(cls, origin: Places, axes: Axes, exponent: Numbers) -> "Frame":
        n, d = origin.shape
        gram = (Interval(axes[..., None]) * axes[:, :, None]).sum(1) - np.eye(d)
        skew = Interval(gram.magnitude.reshape(n, d * d)).norm().hi
        # The product errs by γ_d·‖Q‖_F·‖v‖, where ‖Q‖_F ≤ √d(1 + δ); v's own rounding adds a unit.
        return cls(origin, axes, exponent, above(skew + gamma(d**1.5 + 2) * (1 + skew), 3))

    def select(self, rows: Rows) -> "Frame":
        return Frame(*(field[rows] for field in self))

    @in_float64
    def images(self, points: Points) -> tuple[Points, Annotated[np.ndarray, "n k"]]:
        """Centres and blurs, as in `BlurredFoci`.

        On each axis the points must be within 2^exponent of the origin, so that nothing overflows.
        """
        d = points.shape[-1]
        offsets = np.ldexp(points - self.origin[:, None], -self.exponent[:, None, None])
        centres = (self.axes.transpose(0, 2, 1) @ offsets.transpose(0, 2, 1)).transpose(0, 2, 1)
        # `TINY` covers squares that underflow. Its root, times the drift, is far above all that
        # the scaling and the products lose that way.
        lengths = np.sqrt(np.einsum("nkj,nkj->nk", offsets, offsets) + TINY)
        # A centre is at most 1 + drift lengths from the origin, and adding the blur rounds once.
        share = above(self.drift + gamma(2) * (1 + self.drift), d + 8)
        return centres, share[:, None] * lengths

    def enclose(self, points: Points) -> Interval:
        """Boxes that hold the images of those points."""
        centres, blur = self.images(points)
        return ends(centres - blur[..., None], centres + blur[..., None])

    @in_float64
    def restore(self, boxes: Interval) -> tuple[Places, Numbers]:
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
