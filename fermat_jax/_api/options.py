"""Check the arguments of `solve` that are not data."""

import operator
from typing import Any

import numpy as np

from fermat_jax._api.inputs import Problem, broadcast
from fermat_jax._arithmetic.conversion.numbers import exact_array


def one_of(name: str, given: Any, choices: tuple[str, ...]) -> str:
    if not isinstance(given, str) or given not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {given!r}")
    return given


def omits_nan(nan_policy: Any) -> bool:
    return one_of("nan_policy", nan_policy, ("raise", "omit")) == "omit"


def positive_count(name: str, given: Any) -> int:
    if isinstance(given, bool) or not hasattr(given, "__index__") or given < 1:
        raise ValueError(f"{name} must be a whole number of at least 1, not {given!r}")
    return operator.index(given)


def limit(name: str, given: Any) -> int | None:
    """None stands for the default."""
    return None if given is None else positive_count(name, given)


def tolerances(given: Any, problem: Problem) -> np.ndarray:
    """One eps for each instance, NaN standing for the default."""
    n = len(problem.instances.sizes)
    if given is None or (isinstance(given, float) and given > 0):
        return np.array([np.nan if given is None else given]).repeat(n)
    eps = exact_array(given, "eps").astype(np.float64)
    if eps.ndim == 0 and not eps > 0:
        raise ValueError(f"eps must be positive, not {eps}")
    eps = broadcast(eps, problem.shape, "eps").ravel()
    if not (eps > 0).all():
        first = int((eps > 0).argmin())
        raise problem.refusal(first, f"eps must be positive, not {eps[first]}")
    return eps


def finite_points(
    given: Any, problem: Problem, name: str, rows: tuple[int, ...] = (), blank: bool = False
) -> np.ndarray:
    """Float64 (n, *rows, d), from one array or one for each instance. `blank` allows NaN."""
    shape = (*rows, problem.instances.dimension)
    array = exact_array(given, name).astype(np.float64)
    if array.shape[-len(shape) :] != shape:
        raise ValueError(f"{name} must have shape {shape} for each instance, not {array.shape}")
    array = broadcast(array, problem.shape + shape, name).reshape(-1, *shape)
    allowed = ~np.isinf(array) if blank else np.isfinite(array)
    if not (finite := allowed.all(tuple(range(1, array.ndim)))).all():
        raise problem.refusal(int(finite.argmin()), f"{name} is not finite")
    return array


def initial_boxes(given: Any, problem: Problem) -> np.ndarray:
    box = finite_points(given, problem, "box", (2,))
    if (crossed := (box[:, 0] > box[:, 1]).any(1)).any():
        problem_text = "box must be its lower corner and then its upper, but they cross"
        raise problem.refusal(int(crossed.argmax()), problem_text)
    return box
