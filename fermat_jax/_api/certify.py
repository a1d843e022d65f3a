"""`certify`: a proven bound on the error of anyone's answer."""

from typing import Any

import numpy as np

from fermat_jax._api.dispatch import Job, Solved
from fermat_jax._api.inputs import read_problem
from fermat_jax._api.options import finite_points, one_of
from fermat_jax._api.solve import NAN_POLICIES
from fermat_jax._arithmetic.rounding import UNIT
from fermat_jax._arithmetic.settings import host_subnormals
from fermat_jax._outcome.tolerance import RELATIVE, length, resolution
from fermat_jax._proof.point.distance import to_ball, to_segment

# As a share of the spread, the least eps that float64 proves for a well-conditioned instance.
_FINEST = 2**12 * UNIT


@host_subnormals()
def certify(
    points: Any,
    weights: Any = None,
    *,
    candidate: Any,
    groups: Any = None,
    nan_policy: str = "raise",
) -> Any:
    """A proven upper bound of the distance from each `candidate` (..., d) to a true minimiser.

    The bound is within twice the true distance to the nearest minimiser whenever that exceeds
    both 1e-12 of the spread and four times float64's resolution at the answer. It is infinite
    for an instance that `nan_policy="omit"` leaves empty. The other arguments are `solve`'s.

    >>> import fermat_jax as fj
    >>> foci = [[10, 10], [10, 40], [40, 10], [190, 190]]
    >>> print(fj.certify(foci, candidate=[25.01778, 25.01778]).round(5))
    0.02514
    """
    omit = one_of("nan_policy", nan_policy, NAN_POLICIES) == "omit"
    problem = read_problem(points, weights, groups)
    candidates = finite_points(candidate, problem, "candidate", blank=omit)
    given = np.isfinite(candidates).all(1)
    candidates = np.where(given[:, None], candidates, 0)
    with problem.naming_faults():
        first = Job(problem.instances, np.full(len(candidates), np.nan), omit).run()
        bounds, out = _bounds(candidates, first), first.outcome
        # A bound is at most the true distance plus twice the error of our own answer.
        with np.errstate(all="ignore"):
            least = length(candidates - out.point) - out.error
            wanted = np.fmax(
                least / 2.5, np.fmax(out.eps * (_FINEST / RELATIVE), resolution(out.point))
            )
        if (loose := given & (out.error > wanted)).any():
            second = Job(problem.instances, np.where(loose, wanted, np.inf), omit).run()
            bounds = np.minimum(bounds, _bounds(candidates, second))
    return np.where(given, bounds, np.inf).reshape(problem.shape)[()]


def _bounds(candidates: np.ndarray, solved: Solved) -> np.ndarray:
    out = solved.outcome
    bounds = to_ball(candidates, out.point, out.error)
    if (tied := out.tie[:, 0] >= 0).any():
        nearest = to_segment(candidates[tied], solved.segments[:, 0], solved.segments[:, 1])
        bounds[tied] = np.minimum(bounds[tied], nearest)
    return bounds
