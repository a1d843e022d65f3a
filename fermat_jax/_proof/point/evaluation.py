"""The certificate of `certificate.py` beyond float64: what enclosures of its sums prove.

Its few scalar steps are taken in balls, so they hold at any working precision.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from flint import arb

from fermat_jax._arithmetic.axes import Vector
from fermat_jax._arithmetic.balls import float_above, float_below
from fermat_jax._proof.verdict import Verdict, bounded


class Evaluation(ABC):
    """φ and its derivatives at an exact point x, for one instance whose foci lie on no line."""

    focus: int
    """The caller's number of a focus of positive weight that equals x, or −1."""
    focus_weight: arb
    """w₀, the weight at x."""
    weight: arb
    """W."""
    value: arb
    """φ(x)."""
    slope: arb
    """‖g‖ − w₀: the least norm of a subgradient, or negative if φ rises in every direction."""

    @property
    @abstractmethod
    def curvature(self) -> arb:
        """Contains a number that is at most λ, the least eigenvalue of C·I − A."""

    @property
    @abstractmethod
    def clearance(self) -> arb:
        """Exact, and at most the distance to any focus but x itself."""

    @abstractmethod
    def rounded(self) -> tuple[Vector, arb]:
        """x in float64, and a ball that reaches at least their distance."""

    def is_on_boundary(self) -> bool:
        """True proves that the slope at this focus is exactly zero."""
        return False

    @cached_property
    def is_answer(self) -> bool:
        """True proves that x is a focus and a minimiser. Off a line there is only one."""
        if self.focus < 0 or self.slope > 0:
            return False
        return self.slope < 0 or self.is_on_boundary()

    @cached_property
    def radius(self) -> arb:
        """Exact, and at least the distance from x to the minimiser."""
        if self.is_answer:
            return arb()
        radius = (2 * self.value / self.weight).upper()
        if self.curvature > 0:
            e = 2 * self.slope.upper() / self.curvature
            if e < self.clearance / 2:
                local = (e / (1 - e / self.clearance)).upper()
                return radius if radius < local else local
        return radius

    @property
    def least_value(self) -> arb:
        """Contains the minimum of φ, which by convexity is at most G·R below φ(x)."""
        return self.value.union(self.value - self.slope.upper() * self.radius)

    def verdict(self) -> Verdict:
        point, rounding = self.rounded()
        error, least = float_above(rounding + self.radius), self.least_value
        return bounded(
            point[None].copy(),
            np.array([error]),
            np.array([[max(float_below(least), 0.0), float_above(least)]]),
            focus=np.array([self.focus if self.is_answer else -1]),
        )
