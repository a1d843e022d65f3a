"""`solve`: certified geometric medians for one instance or a batch."""

from collections.abc import Callable
from typing import Any

from fermat_jax._api.backend import BACKENDS
from fermat_jax._api.dispatch import run
from fermat_jax._api.inputs import read_problem
from fermat_jax._api.job import BoxOptions, Job
from fermat_jax._api.options import (
    initial_boxes,
    limit,
    omits_nan,
    one_of,
    tolerances,
)
from fermat_jax._api.solution import Solution, solution
from fermat_jax._arithmetic.subnormals import host_subnormals
from fermat_jax._proof.foci import InvalidFoci

METHODS = ("auto", "sub", "esub", "pseq")


@host_subnormals()
def solve(
    points: Any,
    weights: Any = None,
    *,
    eps: Any = None,
    method: str = "auto",
    groups: Any = None,
    nan_policy: str = "raise",
    max_rounds: int | None = None,
    box: Any = None,
    pca: bool = True,
    max_boxes: int | None = None,
    history: bool = False,
    progress: Callable[[int, int], None] | None = None,
    backend: str = "auto",
) -> Solution:
    """Find the geometric median, the x that minimises Σ wᵢ‖x − aᵢ‖, with a proven error.

    One call solves one instance or a whole batch. An instance that is hard, or that `nan_policy`
    leaves empty, gets its own `Status` and never fails the others.

    Args:
        points: The points aᵢ, one a row: an array `(..., k, d)`, a list of `(kᵢ, d)` arrays, or
            `(n, d)` with `groups`. Nested lists and data frames of any real type will do, and are
            never modified. So will shapely's and GeoPandas' shapes, in their own coordinates and
            with any heights; an absent or empty shape is NaN.
        weights: Non-negative, one for each point, and broadcast over the batch. For a list of
            instances, a list. Ones by default.
        eps: The distance to a true minimiser that is to be proven: a scalar, or one for each
            instance. By default 1e-9 of the *spread*, and no finer than float64 can write the
            answer. The spread is the weighted harmonic mean distance from the answer to all the
            points but the nearest, so a far outlier cannot inflate it.
        method: `"auto"`, or one of the box methods `"sub"`, `"esub"` and `"pseq"`, which are slower
            and take up to four dimensions.
        groups: One label for each row of `points`. Each group is an instance, and the results come
            in sorted order of the labels.
        nan_policy: `"raise"`, or `"omit"` to drop each point whose coordinates or weight hold a NaN
            or a masked value.
        max_rounds: Stop an instance after this many rounds, with the bound proven by then.
        box: For the box methods, the lower and the upper corner of the first box, `(..., 2, d)`.
            It is never trusted. `"pseq"` only starts from it.
        pca: For the box methods, whether to work along the points' weighted principal axes, and to
            change axes if those prove bad.
        max_boxes: For `"sub"` and `"esub"`, the most boxes that an instance may have in one round.
            2¹⁸ by default.
        history: For the box methods, whether to keep a `soft.History` of each instance.
        progress: Called with the numbers of instances done and in all, as work goes on.
        backend: What runs `method="auto"`: `"native"`, the compiled kernel for CPUs, or `"jax"`.
            By default the kernel, unless the points are on an accelerator or sharded, or are very
            many and JAX has an accelerator. The box methods always run on JAX.

    Returns:
        A `Solution`. Its claims are about the very binary numbers that were given.

    Raises:
        ValueError: For invalid input, naming the instance and the row. That includes a value that
            float64 cannot hold exactly, such as the integer 2⁵³ + 1.

    Warns:
        UserWarning: If shapes are in degrees, or are not points and so count as their centroids.

    Examples:
        >>> import fermat_jax as fj
        >>> sol = fj.solve([[10, 10], [10, 40], [40, 10], [190, 190]], eps=1e-9)
        >>> sol.point.round(6), bool(sol.certified)
        (array([25., 25.]), True)

        Two instances of different sizes. In the first, a whole segment is optimal:

        >>> batch = fj.solve([[[0, 0], [4, 0]], [[0, 0], [4, 0], [0, 4]]], [None, [2, 1, 1]])
        >>> batch.point.tolist(), batch.unique.tolist(), batch.focus.tolist()
        ([[2.0, 0.0], [0.0, 0.0]], [False, True], [-1, 0])
    """
    one_of("method", method, METHODS)
    omit = omits_nan(nan_policy)
    native = one_of("backend", backend, BACKENDS) == "native"
    if native and method != "auto":
        raise ValueError(f'backend="native" needs method="auto"; {method!r} runs on JAX')
    problem = read_problem(points, weights, groups, to_host=native)
    asked = tolerances(eps, problem)
    job = Job(problem.instances, asked, omit, method=method, progress=progress, backend=backend)
    job.max_rounds = limit("max_rounds", max_rounds)
    if method != "auto":
        boxes = None if box is None else initial_boxes(box, problem)
        job.boxes = BoxOptions(boxes, bool(pca), limit("max_boxes", max_boxes), bool(history))
    elif box is not None or max_boxes is not None or history:
        raise ValueError('box, max_boxes and history need method="sub", "esub" or "pseq"')
    try:
        solved = run(job)
    except InvalidFoci as fault:
        raise problem.refusal(fault.instance, fault.problem, fault.row) from None
    return solution(problem, solved.outcome, solved.histories)
