"""The foci in the units of the lower bound, and the bound that prices give there.

For any prices λ, with λᵢ at most what focus i pays at its nearest fixed facility, and any new
facilities xⱼ, focus i pays at least λᵢ − Σⱼ max(0, λᵢ − wᵢ·dist(xⱼ, aᵢ)). Summing over the foci,

    cost ≥ Σ λᵢ − p · maxₓ F(x),    where F(x) = Σ max(0, λᵢ − wᵢ·dist(x, aᵢ)).

F(x) is called the earnings of the site x, and an upper bound of them all a ceiling.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from fermat_jax._arithmetic.host import scale_down
from fermat_jax._arithmetic.rounding import above, below, gamma
from fermat_jax._proof.facilities.payments import arc_minorant
from fermat_jax._proof.globe.surfaces import SPHERE, UNIT_VECTOR_ERROR

Coordinates = Annotated[np.ndarray, "k d"]
PerPlace = Annotated[np.ndarray, "places"]

LIGHTEST = 2.0**-200
_FARTHEST = 2.0**100
_UNDERFLOW = 2.0**-500  # More than a length loses when its squares underflow.


@dataclass(frozen=True)
class Siting:
    """The question as it was asked, in valid float64. On the sphere, in `canonical` degrees."""

    points: Coordinates
    weights: Annotated[np.ndarray, "k"]
    fixed: Annotated[np.ndarray, "f d"]
    on_sphere: bool = False


class Demand:
    """The distinct places that have weight, with coordinates and weights of at most about one.

    Each coordinate in flat space is within a unit of the true one, but for underflow. On the
    sphere the points are unit vectors, within `UNIT_VECTOR_ERROR`, and distances are angles.
    No weight exceeds the true one, so no placement costs more here than it truly does.
    """

    def __init__(self, siting: Siting) -> None:
        self.siting = siting
        self.rows = np.flatnonzero(siting.weights > 0)
        """Those of the siting's foci that count."""
        places, self.place = np.unique(siting.points[self.rows], axis=0, return_inverse=True)
        self._origin, self._exponent = _frame(places, siting.on_sphere)
        self.points = self.framed(places)

        self._weight_exponent = int(np.frexp(siting.weights.max())[1])
        shares = scale_down(siting.weights[self.rows], -self._weight_exponent)
        totals = below(np.bincount(self.place, shares), int(np.bincount(self.place).max()))
        self.weights = np.where(totals >= LIGHTEST, totals, 0)

    def __len__(self) -> int:
        return len(self.weights)

    def framed(self, points: Coordinates) -> Coordinates:
        """Other points in these units. One that is very far is brought nearer to every focus."""
        if self.siting.on_sphere:
            return SPHERE.unit_vectors(points)
        with np.errstate(over="ignore", under="ignore"):
            halves = np.ldexp(points / 2 - self._origin / 2, 1 - self._exponent)
            whole = points - self._origin
            moved = np.where(np.isinf(whole), halves, np.ldexp(whole, -self._exponent))
        return np.clip(moved, -_FARTHEST, _FARTHEST)

    @cached_property
    def limit(self) -> PerPlace:
        """At most the distance from each place to the nearest fixed facility.

        The two points, ‖a‖ and at most ‖a‖ + r long, err by a unit each. Their difference adds one
        unit of r, and its length d/2 + 2.
        """
        if not len(self.siting.fixed):
            return np.full(len(self), np.inf)
        squares = np.full(len(self), np.inf)
        with np.errstate(under="ignore"):
            for facility in self.framed(self.siting.fixed):
                apart = self.points - facility
                np.minimum(squares, np.einsum("ij,ij->i", apart, apart), out=squares)
            units = self.points.shape[1] / 2 + 5
            chords = np.maximum(below(np.sqrt(squares), units) - 2 * self.blur, 0)
            if not self.siting.on_sphere:
                return chords
            intercept, slope = arc_minorant(np.square(chords))
            units = 2**13  # As for `payments`, and the slope is at most 16.
            return np.maximum(intercept + slope * chords * (1 - gamma(units)), 0)

    @cached_property
    def blur(self) -> PerPlace:
        """Twice the most by which each stored point misses the true one."""
        if self.siting.on_sphere:
            return np.full(len(self), 2 * UNIT_VECTOR_ERROR)
        with np.errstate(under="ignore"):
            return gamma(2) * abs(self.points).sum(1) + _UNDERFLOW

    def prices(self, radii: PerPlace) -> PerPlace:
        """Prices that the bound allows, near weights × radii, for any radii at all."""
        radii = np.minimum(np.nan_to_num(radii), np.minimum(self.limit, _FARTHEST))
        with np.errstate(under="ignore"):
            return np.maximum(below(self.weights * np.maximum(radii, 0)), 0)

    def least_cost(self, prices: PerPlace, count: int, ceilings: np.ndarray) -> float:
        """The bound, in the caller's units, given a ceiling for each part of a partition of foci.

        F is the sum of the parts' own earnings, so the sum of their ceilings is one for F.
        """
        total = below(prices.sum(), len(prices))
        bound = below(total - above(count * ceilings.sum(), len(ceilings) + 1))
        if self.siting.on_sphere:
            bound = below(bound * SPHERE.a, 2)
        return float(scale_down(np.fmax(bound, 0), self._exponent + self._weight_exponent))

    def estimate(self, cost: float) -> float:
        """A cost in these units, in about the caller's."""
        with np.errstate(over="ignore", under="ignore"):
            length = SPHERE.a if self.siting.on_sphere else 1
            return float(np.ldexp(cost * length, self._exponent + self._weight_exponent))


def _frame(places: Coordinates, on_sphere: bool) -> tuple[np.ndarray, int]:
    """An origin amid the places, and the power of two that no offset from it exceeds."""
    origin = np.sort(places, axis=0)[len(places) // 2]
    with np.errstate(over="ignore"):
        extent = abs(places - origin).max()
    return origin, 0 if on_sphere else 1025 if np.isinf(extent) else int(np.frexp(extent)[1])
