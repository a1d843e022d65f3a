"""`solve`: certified Fermat points for one instance or a batch."""

from collections.abc import Callable
from typing import Any

from fermat_jax._api.backend import BACKENDS
from fermat_jax._api.dispatch import run
from fermat_jax._api.inputs import read_problem
from fermat_jax._api.job import Job, PaperOptions
from fermat_jax._api.options import initial_boxes, one_of, positive_count, tolerances
from fermat_jax._api.solution import Solution, solution
from fermat_jax._arithmetic.subnormals import host_subnormals
from fermat_jax._proof.foci import InvalidFoci

METHODS = ("auto", "sub", "esub", "pseq")
NAN_POLICIES = ("raise", "omit")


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
    """Find the point x that minimises Σ wᵢ‖x − aᵢ‖, with a proven bound on its error.

    >>> import fermat_jax as fj
    >>> sol = fj.solve([[10, 10], [10, 40], [40, 10], [190, 190]], eps=1e-9)
    >>> sol.point.round(6), bool(sol.certified)
    (array([25., 25.]), True)

    Args:
        points: The foci aᵢ: an array (..., k, d), a list of (kᵢ, d) arrays, or (n, d) with
            `groups`. The problem solved is the one that these binary numbers state exactly.
        weights: Non-negative, one for each focus; broadcast over the batch. Ones by default.
        eps: The distance to a true minimiser to be proven; a scalar, or one for each instance.
            By default 1e-9 of the spread (the harmonic mean distance from the answer to the
            foci), and no finer than float64 can write the answer.
        method: "auto", or one of the paper's "sub", "esub" and "pseq".
        groups: One label for each row of `points`. Results come in sorted order of the labels.
        nan_policy: "raise", or "omit" to drop each focus with a NaN coordinate or weight.
        max_rounds: Stop an instance after this many rounds, with the bound proven by then.
        box: For the paper's methods, the first box's lower and upper corner, (..., 2, d).
        pca: For the paper's methods, whether to work along the principal axes.
        max_boxes: For "sub" and "esub", the most boxes that an instance may hold at once.
        history: For the paper's methods, whether to keep every round's boxes and iterates.
        progress: Called with the numbers of instances done and in all, as work goes on.
        backend: What runs `method="auto"`: "native", the compiled kernel for CPUs, or "jax". By
            default the kernel, unless the points are on an accelerator or sharded, or are very
            many and JAX has an accelerator. The paper's methods always run on JAX.

    Raises:
        ValueError: For invalid input, naming the instance and the row. An instance that is hard,
            or left empty by `nan_policy`, gets its own status instead.
    """
    one_of("method", method, METHODS)
    omit = one_of("nan_policy", nan_policy, NAN_POLICIES) == "omit"
    native = one_of("backend", backend, BACKENDS) == "native"
    if native and method != "auto":
        raise ValueError(f'backend="native" needs method="auto"; {method!r} runs on JAX')
    problem = read_problem(points, weights, groups, to_host=native)
    asked = tolerances(eps, problem)
    job = Job(problem.instances, asked, omit, method=method, progress=progress, backend=backend)
    if max_rounds is not None:
        job.max_rounds = positive_count("max_rounds", max_rounds)
    if method != "auto":
        limit = None if max_boxes is None else positive_count("max_boxes", max_boxes)
        boxes = None if box is None else initial_boxes(box, problem)
        job.paper = PaperOptions(boxes, bool(pca), limit, bool(history))
    elif box is not None or max_boxes is not None or history:
        raise ValueError('box, max_boxes and history need method="sub", "esub" or "pseq"')
    try:
        solved = run(job)
    except InvalidFoci as fault:
        raise problem.refusal(fault.instance, fault.problem, fault.row) from None
    return solution(problem, solved.outcome, solved.histories)
