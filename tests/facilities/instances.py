"""Small seeded questions of many kinds, and the judge of all that is claimed about one."""

from fractions import Fraction
from itertools import count as counter
from typing import NamedTuple

import numpy as np

import fermat_jax as fj
from fermat_jax import geo
from fermat_jax._facilities.planner import plant
from fermat_jax._proof.facilities.claims import floor_by_boxes, floor_by_halving
from fermat_jax._proof.facilities.demand import Demand, Siting
from fermat_jax._proof.globe.surfaces import canonical
from tests.facilities import oracle
from tests.oracle import truth

FLAT = ("uniform", "grid", "clusters", "line", "polygon", "outlier", "offset", "tiny", "huge")
ROUND = ("world", "town", "pole", "date line", "octahedron")
KINDS = FLAT + ROUND


class Question(NamedTuple):
    kind: str
    points: np.ndarray
    weights: np.ndarray
    count: int
    fixed: np.ndarray

    @property
    def on_sphere(self):
        return self.kind in ROUND

    def located(self, **options):
        locate = geo.locate if self.on_sphere else fj.locate
        return locate(self.points, self.weights, facilities=self.count, fixed=self.fixed, **options)

    def demand(self):
        tidy = canonical if self.on_sphere else lambda points: points + 0.0
        return Demand(Siting(tidy(self.points), self.weights, tidy(self.fixed), self.on_sphere))


def question(seed, dimensions=(1, 2, 2, 2, 3, 5)):
    rng = np.random.default_rng(seed)
    kind, k = KINDS[seed % len(KINDS)], rng.integers(3, 9)
    existing = rng.choice([0, 0, 1, 2])
    points = _points(kind, k + existing, rng.choice(dimensions), rng)
    weights = [
        np.ones(k),
        rng.integers(0, 4, k) + np.eye(k)[0],
        rng.random(k),
        10.0 ** rng.uniform(-6, 6, k),
    ][rng.integers(4)] * {"tiny": 2.0**900, "huge": 2.0**-1040}.get(kind, 1)
    asked = Question(kind, points[:k], weights, 1, points[k:])
    return asked._replace(count=int(rng.integers(1, min(len(asked.demand()), 4) + 1)))


def _points(kind, k, d, rng):
    normal, uniform = rng.normal(size=(k, d)), rng.uniform(-1, 1, (k, 2))
    turns = 2 * np.pi * np.arange(k) / k
    return {
        "uniform": lambda: rng.random((k, d)),
        "grid": lambda: rng.integers(0, 3, (k, d)).astype(float),
        "clusters": lambda: rng.integers(0, 3, (k, 1)) + normal * 10.0 ** rng.integers(-7, 0),
        "line": lambda: rng.integers(-9, 9, (k, 1)) * rng.integers(1, 4, d).astype(float),
        "polygon": lambda: np.c_[np.cos(turns), np.sin(turns)],
        "outlier": lambda: normal * 10.0 ** (rng.integers(3, 12) * (np.arange(k)[:, None] == 1)),
        "offset": lambda: normal + 10.0 ** rng.integers(6, 15),
        "tiny": lambda: normal * 2.0 ** -int(rng.integers(900, 1065)),
        "huge": lambda: np.tanh(normal) * 1.7e308,
        "world": lambda: uniform * (180, 90),
        "town": lambda: rng.uniform(-80, 80, 2) + uniform * 10.0 ** rng.integers(-5, 0),
        "pole": lambda: np.c_[180 * uniform[:, 0], 90 - np.maximum(uniform[:, 1] + 0.6, 0)],
        "date line": lambda: np.array([180, -17]) + 3 * uniform,
        "octahedron": lambda: 90.0 * np.c_[rng.integers(-2, 3, k), rng.integers(-1, 2, k)],
    }[kind]()


def false_claims(asked, seed):
    """All that is wrong with a full search, a starved one, and bounds from arbitrary prices.

    Also returns the full search's plan, and the true optimum.
    """
    rng = np.random.default_rng(seed)
    best = oracle.optimum(*asked[1:], asked.on_sphere)
    calls, patience = counter(), rng.integers(30)
    plans = {
        "full": asked.located(gap=1e-4, seed=seed),
        "starved": asked.located(gap=0, progress=lambda *_: bool(next(calls) >= patience)),
    }
    faults = [
        f"{name}: {fault}" for name, plan in plans.items() for fault in _faults(asked, plan, best)
    ]
    faults += [f"prices: {floor}" for floor in _floors(asked, best, rng) if Fraction(floor) > best]
    return faults, plans["full"], best


def _faults(asked, plan, best):
    lower, upper = plan.value
    facilities = np.concatenate([plan.points, asked.fixed])
    paid = oracle.cost(asked.points, asked.weights, facilities, plan.assignment, asked.on_sphere)
    if Fraction(lower) > best:
        yield "the lower bound exceeds the optimum"
    if upper < np.inf and Fraction(upper) < paid:
        yield "the placement costs more than the upper bound"
    if 0 < upper < np.inf and Fraction(plan.gap) < 1 - Fraction(lower) / Fraction(upper):
        yield "the gap is too small"
    if plan.certified != (plan.status == fj.PlanStatus.CERTIFIED):
        yield "the status is wrong"
    for j, (point, error) in enumerate(zip(plan.points, plan.error, strict=True)):
        own = plan.assignment == j
        if not asked.weights[own].any():
            yield f"facility {j} serves nobody"
        elif not asked.on_sphere and not truth(asked.points[own], asked.weights[own]).within(
            point, error
        ):
            yield f"facility {j} is not within its error"


def _floors(asked, best, rng):
    """From radii that are plausible, wild and invalid, with boxes that are cut short at random."""
    demand = asked.demand()
    apart = np.linalg.norm(demand.points[:, None] - demand.points, axis=2)
    neighbour = np.sort(apart, 1)[:, min(1, len(demand) - 1)]
    for radii in (
        neighbour * rng.uniform(0.3, 1.5, len(demand)),
        10.0 ** rng.uniform(-3, 1, len(demand)),
        rng.choice([-1, 0, 0.3, 1e300, np.inf, np.nan], len(demand)),
    ):
        yield floor_by_halving(demand, asked.count, [(np.arange(len(demand)), radii)]).cost
        if demand.points.shape[1] <= 3:
            most = rng.choice([0, 30, 300, 3000])
            stopped = lambda boxes, most=most: boxes > most  # noqa: E731
            yield floor_by_boxes(demand, asked.count, radii, plant, 0, 0, stopped)[0].cost
