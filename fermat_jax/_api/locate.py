"""`locate`: where several facilities should go, with a proven gap to the best possible."""

import numbers
import operator

import numpy as np

from fermat_jax._api.dispatch import run
from fermat_jax._api.inputs import read_problem, single_instance
from fermat_jax._api.job import Job
from fermat_jax._api.options import positive_count
from fermat_jax._api.plan import Plan, plan_of
from fermat_jax._api.shapes import planar_points
from fermat_jax._arithmetic.conversion.containers import Given
from fermat_jax._arithmetic.conversion.numbers import exact_array
from fermat_jax._arithmetic.subnormals import host_subnormals
from fermat_jax._facilities.watch import Progress, Watch
from fermat_jax._proof.facilities.claims import MedianSolver
from fermat_jax._proof.facilities.demand import Demand, Siting
from fermat_jax._proof.verdict import Verdict


@host_subnormals()
def locate(
    points: Given,
    weights: Given = None,
    *,
    facilities: int,
    fixed: Given = None,
    gap: float = 0.01,
    max_seconds: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Plan:
    """Place several facilities, and prove how much any other placement could save: the *gap*.

    Each point aᵢ uses its nearest facility xⱼ, so the cost is Σ wᵢ minⱼ ‖xⱼ − aᵢ‖. The placement
    and its bounds are returned whatever stops the work.

    Args:
        points: One instance, `(k, d)`, in any form that `solve` takes. Beyond three dimensions the
            lower bound is weak.
        weights: Non-negative, one for each point. Ones by default.
        facilities: How many to place, from 1 to the number of distinct points that have weight.
        fixed: Facilities that already exist, `(f, d)`. They serve points too, and do not move.
        gap: The share of the cost that a better placement may be left to save; 0.01 is 1%.
        max_seconds: Stop after about this long. The search gets three quarters of it, and the proof
            the rest. Compiling, and certifying the facilities, cannot be cut short.
        seed: The same seed gives the same plan on the same machine, unless the work is stopped.
        progress: Called often as `progress(cost, gap)`, with estimates. If it returns True, the
            work ends within a few seconds with the best placement so far.

    Returns:
        A `Plan`.

    Raises:
        ValueError: For invalid input, naming the argument and the row.

    Examples:
        >>> import fermat_jax as fj
        >>> towns = [[0, 0], [0, 1], [1, 0], [9, 9], [9, 8], [8, 9]]
        >>> plan = fj.locate(towns, [4, 1, 1, 3, 1, 1], facilities=2)
        >>> plan.points.tolist(), plan.assignment.tolist(), plan.certified
        ([[0.0, 0.0], [9.0, 9.0]], [0, 0, 0, 1, 1, 1], True)
    """
    watch = Watch(time_limit(max_seconds), progress)
    return planned(siting_of(points, weights, fixed), facilities, gap, seed, watch, planar_medians)


def siting_of(points: Given, weights: Given, fixed: Given) -> Siting:
    given = exact_array(planar_points(points), "points")
    weights = single_instance(given, weights)[1]
    d = given.shape[1]
    existing = np.zeros((0, d)) if fixed is None else exact_array(planar_points(fixed), "fixed")
    if existing.shape == (0,):
        existing = np.zeros((0, d))
    if existing.ndim != 2 or existing.shape[1] != d:
        raise ValueError(
            f"fixed must have shape (f, {d}), one row a facility, not {existing.shape}"
        )
    if not (finite := np.isfinite(existing).all(1)).all():
        raise ValueError(f"fixed, row {finite.argmin()}: a coordinate is not finite")
    return Siting(np.add(given, 0.0, dtype=float), weights, np.add(existing, 0.0, dtype=float))


def time_limit(max_seconds: float | None) -> float:
    if max_seconds is None:
        return np.inf
    if not (_is_real(max_seconds) and max_seconds > 0):
        raise ValueError(f"max_seconds must be a positive number, not {max_seconds!r}")
    return float(max_seconds)


def planned(
    siting: Siting, facilities: int, gap: float, seed: int, watch: Watch, solver: MedianSolver
) -> Plan:
    from fermat_jax._facilities.planner import Planner  # SciPy is slow to import.

    count = positive_count("facilities", facilities)
    if not (_is_real(gap) and 0 <= gap < 1):
        raise ValueError(f"gap must be at least 0 and below 1, such as 0.01 for 1%, not {gap!r}")
    if isinstance(seed, bool) or not hasattr(seed, "__index__") or seed < 0:
        raise ValueError(f"seed must be a whole number of at least 0, not {seed!r}")
    with np.errstate(under="ignore"):
        demand = Demand(siting)
        check_count(count, demand)
        planner = Planner(demand, count, float(gap), solver, watch, operator.index(seed))
        appraisal, reason = planner.run()
    return plan_of(siting, appraisal, float(gap), reason)


def check_count(count: int, demand: Demand, name: str = "facilities") -> None:
    if count > (places := len(demand)):
        there = (
            "is only 1 distinct place" if places == 1 else f"are only {places:,} distinct places"
        )
        has_weightless = len(demand.rows) < len(demand.siting.points)
        raise ValueError(f"{name} is {count:,}, but there {there}{' with weight' * has_weightless}")


def _is_real(given: object) -> bool:
    return isinstance(given, numbers.Real) and not isinstance(given, bool)


def planar_medians(points: np.ndarray, weights: np.ndarray, labels: np.ndarray) -> Verdict:
    instances = read_problem(points, weights, labels).instances
    return run(Job(instances, np.full(len(instances.sizes), np.nan), False)).outcome.verdict
