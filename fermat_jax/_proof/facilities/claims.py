"""What is proven of a placement. Other code proposes prices and facilities, and carries these."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated

import numpy as np

from fermat_jax._arithmetic.host import SMALLEST, distance_sum
from fermat_jax._arithmetic.rounding import above, gamma
from fermat_jax._proof.facilities.demand import Demand, PerPlace, Siting
from fermat_jax._proof.facilities.halving import halved_ceiling
from fermat_jax._proof.globe.surfaces import ACCURACY, SPHERE, canonical
from fermat_jax._proof.verdict import Verdict, within

if TYPE_CHECKING:
    from fermat_jax._proof.facilities.ceiling import Ceiling, Plant

Assignment = Annotated[np.ndarray, "k"]
"""Each focus's facility. The fixed ones are numbered after the new."""

MedianSolver = Callable[[np.ndarray, np.ndarray, np.ndarray], Verdict]
"""From points, positive weights and labels that count from 0, the verdict on each label's foci."""

_CHUNK = 2**18  # Coordinates measured at a time.


@dataclass(frozen=True)
class Floor:
    """No placement of so many new facilities costs less."""

    cost: float


def floor_by_boxes(
    demand: Demand,
    count: int,
    radii: PerPlace,
    plant: "Plant",
    known: float,
    slack: float,
    stopped: Callable[[int], bool],
) -> tuple[Floor, "Ceiling"]:
    """The bound from any `radii`. The other arguments are those of `ceiling`."""
    from fermat_jax._proof.facilities.ceiling import ceiling

    prices = demand.prices(radii)
    with np.errstate(under="ignore"):
        found = ceiling(demand, prices, plant, known, slack, stopped)
    return Floor(demand.least_cost(prices, count, np.array([found.proven]))), found


def floor_by_halving(
    demand: Demand, count: int, parts: Iterable[tuple[np.ndarray, np.ndarray]]
) -> Floor:
    """The bound from the numbers and radii of the places in each of some disjoint parts."""
    radii, seen, listed = np.zeros(len(demand)), np.zeros(len(demand), int), []
    for part, given in parts:
        radii[part] = given
        np.add.at(seen, part, 1)
        listed.append(part)
    prices = demand.prices(np.where(seen == 1, radii, 0))
    ceilings = np.array([halved_ceiling(demand, prices, part) for part in listed])
    return Floor(demand.least_cost(prices, count, ceilings))


@dataclass(frozen=True)
class Appraisal:
    """Facilities, the foci of each, and the bounds that go with them."""

    medians: Verdict
    """On each new facility's own foci."""
    assignment: Assignment
    lower: float
    """No placement costs less."""
    upper: float
    """This one costs no more, with this assignment or with each focus at its nearest facility."""

    def raised(self, floor: Floor) -> "Appraisal":
        return Appraisal(self.medians, self.assignment, max(self.lower, floor.cost), self.upper)

    def best(self, other: "Appraisal") -> "Appraisal":
        """The cheaper of two placements of the same number of facilities, with both floors."""
        cheaper = other if other.upper < self.upper else self
        return cheaper.raised(Floor(max(self.lower, other.lower)))

    @property
    def gap(self) -> float:
        """The least float64 that is at least 1 − lower/upper."""
        if self.upper in (0, np.inf):
            return float(self.upper > 0)
        exact = 1 - Fraction(self.lower) / Fraction(self.upper)
        return float(exact) if float(exact) >= exact else float(np.nextafter(float(exact), 2))

    def certified(self, gap: float) -> bool:
        return bool(within(self.gap, gap))


def appraised(siting: Siting, medians: Verdict, assignment: Assignment) -> Appraisal:
    """`medians` is the verdict on the foci that `assignment` gives to each new facility."""
    facilities = np.concatenate([medians.point, siting.fixed])
    rows = np.flatnonzero(siting.weights > 0)
    parts = np.array_split(rows, 1 + min(len(rows) - 1, siting.points.size // _CHUNK))
    costs = np.concatenate([_costs(siting, part, facilities[assignment[part]]) for part in parts])
    with np.errstate(over="ignore", under="ignore"):
        # Sums of subnormal numbers are exact. The last term covers underflow in the product.
        total = costs.sum()
        upper = float(total * (1 + gamma(len(costs) + 4)) + SMALLEST * (total > 0))
    is_median = len(facilities) == 1
    lower = float(medians.value[0, 0]) if is_median else 0.0
    return Appraisal(medians, assignment, max(lower, 0.0), upper)


def _costs(siting: Siting, rows: np.ndarray, facilities: np.ndarray) -> np.ndarray:
    """At least what each of these foci pays at its facility, and 0 if it stands there."""
    points, weights = siting.points[rows], siting.weights[rows]
    if not siting.on_sphere:
        return distance_sum(points[:, None], weights[:, None], facilities)[:, 1]
    facilities = canonical(facilities)
    distances = above(SPHERE.sight(points, facilities).distance + ACCURACY)
    with np.errstate(over="ignore", under="ignore"):
        costs = np.nextafter(weights * distances, np.inf)
    return np.where((points == facilities).all(1), 0, costs)
