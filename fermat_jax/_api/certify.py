"""`certify`: a proven bound on the error of anyone's answer."""

from typing import Any

import numpy as np

from fermat_jax._api.backend import BACKENDS
from fermat_jax._api.dispatch import run
from fermat_jax._api.inputs import read_problem
from fermat_jax._api.job import Job
from fermat_jax._api.options import finite_points, omits_nan, one_of
from fermat_jax._arithmetic.axes import Numbers
from fermat_jax._arithmetic.rounding import UNIT
from fermat_jax._arithmetic.subnormals import host_subnormals
from fermat_jax._outcome.estimates import length
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._outcome.tolerance import RELATIVE, resolution
from fermat_jax._proof.point.distance import to_minimiser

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
    backend: str = "auto",
) -> Any:
    """Prove how far anyone's answer is from a true geometric median.

    Args:
        points: As for `solve`.
        weights: As for `solve`.
        candidate: The answer to be judged, `(..., d)`: one for all instances, or one for each.
        groups: As for `solve`.
        nan_policy: As for `solve`. With `"omit"`, an empty instance or a NaN candidate gets `inf`.
        backend: As for `solve`.

    Returns:
        An upper bound of the distance from each candidate to the nearest minimiser, in the batch's
        shape. It is within twice the true distance whenever that exceeds both 1e-12 of the spread
        and four times float64's resolution at the answer.

    Raises:
        ValueError: For invalid input, naming the instance and the row.

    Examples:
        The true answer here is (25, 25).

        >>> import fermat_jax as fj
        >>> points = [[10, 10], [10, 40], [40, 10], [190, 190]]
        >>> print(fj.certify(points, candidate=[25.01778, 25.01778]).round(5))
        0.02514
    """
    omit = omits_nan(nan_policy)
    native = one_of("backend", backend, BACKENDS) == "native"
    problem = read_problem(points, weights, groups, to_host=native)
    candidates = finite_points(candidate, problem, "candidate", blank=omit)

    def solved(eps: Numbers) -> Outcome:
        return run(Job(problem.instances, eps, omit, backend=backend)).outcome

    with problem.naming_faults():
        out = solved(np.full(len(candidates), np.nan))
        verdicts = [out.verdict]
        # A bound is at most the true distance plus twice the error of our own answer.
        with np.errstate(all="ignore"):
            least = length(candidates - out.point) - out.error
            finest = np.fmax(out.eps * (_FINEST / RELATIVE), resolution(out.point))
            wanted = np.fmax(least / 2.5, finest)
        if (loose := np.isfinite(candidates).all(1) & (out.error > wanted)).any():
            verdicts.append(solved(np.where(loose, wanted, np.inf)).verdict)
    return to_minimiser(candidates, *verdicts).reshape(problem.shape)[()]
