"""Planar foci in the units in which level sets are proven, and the way back to the user's."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from fermat_jax._arithmetic.host import scale_down, scale_up
from fermat_jax._arithmetic.rounding import Number, above

# Float64 probes take distances as √(‖x − a‖² + μ²) with this μ. That keeps φ convex, makes it
# smooth at the foci, and raises it by at most Wμ.
SMOOTHING = 2.0**-400


@dataclass(frozen=True)
class LevelFrame:
    """Foci scaled by powers of two, so that weights, coordinates and every r/W are at most 1.

    Nothing is translated, which would round. The scaling is exact short of underflow, which moves
    a number by at most 2⁻¹⁰⁷⁴, and φ − r by far less than Wμ at points within 2¹⁰⁰ of the origin.
    """

    points: np.ndarray  # (k, 2)
    weights: np.ndarray  # (k,), the largest at least ½
    centre: np.ndarray  # (2,), a point inside every curve
    length_exponent: int
    weight_exponent: int
    total: float  # An upper bound of W

    @classmethod
    def around(
        cls, points: np.ndarray, weights: np.ndarray, centre: np.ndarray, radius: float
    ) -> Self:
        """The frame for curves of at most this radius. Foci of no weight are left out."""
        points, weights = points[weights > 0], weights[weights > 0]
        weight_exponent = math.frexp(weights.max())[1]
        weights = np.ldexp(weights, -weight_exponent)
        total = above(math.fsum(weights.tolist()), 2)
        exponent = math.frexp(radius)[1] - weight_exponent - math.frexp(total)[1] + 1
        if farthest := max(abs(points).max(), abs(centre).max()):
            exponent = max(exponent, math.frexp(farthest)[1])
        exponent = max(exponent, -1074)
        points, centre = np.ldexp(points, -exponent), np.ldexp(centre, -exponent)
        return cls(points, weights, centre, exponent, weight_exponent, total)

    @property
    def floor(self) -> float:
        """Bounds what smoothing, underflow and flushing together do to a value of φ − r."""
        return floor_for(self.total)

    def snap(self, points: np.ndarray) -> np.ndarray:
        """The nearest points that scale back exactly. Only these may become vertices."""
        return snapped(points, np.int32(self.length_exponent))

    def snap_outwards(self, lo: np.ndarray, hi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Snapped boxes that contain these. Whatever snapping moves is a subnormal to the user."""
        low, high = self.snap(lo), self.snap(hi)
        return low - self._subnormal * (low > lo), high + self._subnormal * (high < hi)

    @property
    def _subnormal(self) -> float:
        return math.ldexp(1, -1074 - self.length_exponent)

    def spacing(self, reach: float | np.ndarray) -> np.ndarray:
        """For each axis, the widest step between such points within `reach` of the centre."""
        return spacing_at(abs(self.centre) + reach, np.int32(self.length_exponent))

    def scale_value(self, value: float) -> float:
        """A value of φ in the frame's units."""
        return math.ldexp(value, -self.length_exponent - self.weight_exponent)

    def scale_length(self, length: float) -> float:
        """A length in the frame's units, rounded down."""
        return float(scale_down(np.array(length), -self.length_exponent))

    def restore_bound(self, bound: float, *, up: bool, power: int = 1) -> float:
        """An upper or lower bound of a length, or with power 2 an area, in the user's units."""
        scale = scale_up if up else scale_down
        return float(scale(np.array(bound), power * self.length_exponent))

    def restore(self, points: np.ndarray) -> np.ndarray | None:
        """Points in the user's units, or None unless that is exact."""
        with np.errstate(over="ignore"):
            restored = np.ldexp(points, self.length_exponent)
        exact = np.array_equal(np.ldexp(restored, -self.length_exponent), points)
        return restored if exact else None


def floor_for(total: Number) -> Number:
    return total * (4 * SMOOTHING)


def snapped(points: np.ndarray, exponent: np.ndarray | np.integer) -> np.ndarray:
    """`LevelFrame.snap`, in frames with these exponents of length."""
    if exponent.min(initial=0) >= 0:
        return points
    exponent = np.minimum(exponent, 0)
    return np.ldexp(np.ldexp(points, exponent), -exponent)


def spacing_at(size: np.ndarray, exponent: np.ndarray | np.integer) -> np.ndarray:
    """The step between snapped coordinates of this size."""
    return np.maximum(np.spacing(size), np.ldexp(1.0, np.maximum(-1074 - exponent, -1022)))
