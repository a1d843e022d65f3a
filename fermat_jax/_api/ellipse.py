"""`ellipse`: certified level sets of the Fermat distance function in the plane."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias, overload

import jax
import numpy as np

from fermat_jax._api.curve import Ellipse
from fermat_jax._api.inputs import Problem, broadcast, read_problem
from fermat_jax._api.options import one_of
from fermat_jax._api.tracing import METHODS, NoCurve, PerCurve, Wanted, traced
from fermat_jax._arithmetic.conversion.containers import Given
from fermat_jax._arithmetic.conversion.numbers import exact_array
from fermat_jax._arithmetic.subnormals import host_subnormals

Sizes: TypeAlias = Sequence[float] | np.ndarray | jax.Array
Ellipses: TypeAlias = "Ellipse | list[Ellipses]"


# A type cannot tell an array of foci from a batch, so the first two describe one instance.
@overload
def ellipse(
    points: Given,
    weights: Given = None,
    *,
    radius: float | None = None,
    excess: float | None = None,
    eps: Given = None,
    method: str = "auto",
    history: bool = False,
    groups: None = None,
) -> Ellipse: ...


@overload
def ellipse(
    points: Given,
    weights: Given = None,
    *,
    radius: Sizes | None = None,
    excess: Sizes | None = None,
    eps: Given = None,
    method: str = "auto",
    history: bool = False,
    groups: None = None,
) -> list[Ellipse]: ...


@overload
def ellipse(
    points: Given,
    weights: Given = None,
    *,
    radius: Given = None,
    excess: Given = None,
    eps: Given = None,
    method: str = "auto",
    history: bool = False,
    groups: Given,
) -> list[Ellipses]: ...


@host_subnormals()
def ellipse(
    points: Given,
    weights: Given = None,
    *,
    radius: Given = None,
    excess: Given = None,
    eps: Given = None,
    method: str = "auto",
    history: bool = False,
    groups: Given = None,
) -> "Ellipses | list[Ellipse]":
    """Outline every spot whose weighted sum of distances φ(x) = Σ wᵢ‖x − aᵢ‖ is at most r.

    The outline is a *k-ellipse*, and the points aᵢ are its *foci*. It is returned as an inner
    polygon, proven to lie inside it, and an outer one, proven to contain it. The least value of φ
    is called the *Fermat radius*.

    Args:
        points: The foci, `(k, 2)`. A batch `(n, k, 2)` or a list of `(kᵢ, 2)` arrays is several
            instances.
        weights: Non-negative, one for each focus. Ones by default.
        radius: r, which must exceed the Fermat radius, or a sequence of them. For a batch, an array
            `(n, curves)` gives each instance its own, as it does for `excess` and `eps`.
        excess: Instead of `radius`: r is (1 + `excess`) × the Fermat radius, to about 1e-12.
            0.05 is 5% above the best.
        eps: The distance allowed between each polygon and the curve, or one for each curve. By
            default 1e-6 of the curve's diameter (1e-3 for `"sub"`), and at least 16 steps of the
            float64 coordinates.
        method: `"auto"` uses chords and tangents, and needs O(1/√eps) vertices. `"sub"` subdivides
            a smooth quadtree, and needs O(1/eps) boxes.
        history: With `"sub"`, whether to keep the boxes, for `plot.subdivision`.
        groups: One label for each row of `points`, as for `solve`.

    Returns:
        An `Ellipse`, or a list of them for a sequence of radii or excesses. Several instances give
        a list with one such entry for each.

    Raises:
        ValueError: For invalid input, a radius that is not above the Fermat radius, or a curve too
            small or thin for float64 coordinates. Also for an `eps` that needs over 500,000
            vertices or 4,000,000 boxes, naming one that would do. It names the instance.

    Examples:
        With two foci it is an ordinary ellipse, here of area 20π.

        >>> import fermat_jax as fj
        >>> curve = fj.ellipse([[-3, 0], [3, 0]], radius=10)
        >>> curve.certified, curve.area.round(2).tolist()
        (True, [62.83, 62.83])
    """
    problem = _planar_problem(points, weights, groups)
    wanted, several = _wanted(problem, radius, excess, eps, method, history)
    entries = np.empty(len(problem.instances.sizes), object)
    labels = None if problem.labels is None else problem.labels.tolist()
    for number, curves in traced(problem, wanted):
        if isinstance(curves, NoCurve):
            raise problem.refusal(number, str(curves))
        if labels is not None:
            curves = [replace(curve, group=labels[number]) for curve in curves]
        entries[number] = curves if several else curves[0]
    return entries.reshape(problem.shape).tolist()


@host_subnormals()
def curves_or_reasons(
    points: Given,
    weights: Given,
    progress: Callable[[int], None],
    *,
    radius: Given = None,
    excess: Given = None,
    eps: Given = None,
    method: str = "auto",
    history: bool = False,
) -> list[list[Ellipse] | NoCurve]:
    """As `ellipse`, but an instance that has no curves does not fail the others."""
    problem, found = _planar_problem(points, weights, None), {}
    wanted, _ = _wanted(problem, radius, excess, eps, method, history)
    for number, curves in traced(problem, wanted):
        found[number] = curves
        progress(len(found))
    return [found[number] for number in range(len(found))]


def _planar_problem(points: Given, weights: Given, groups: Given) -> Problem:
    problem = read_problem(points, weights, groups)
    if problem.instances.spans_processes:
        raise ValueError(
            "ellipse takes foci that one process can read; give each its own instances"
        )
    if problem.instances.split_foci() is not None:
        problem = read_problem(
            np.asarray(points), None if weights is None else exact_array(weights, "weights")
        )
    if (d := problem.instances.dimension) != 2:
        raise ValueError(f"a k-ellipse needs planar foci, (k, 2); these have {d} coordinates")
    return problem


def _wanted(
    problem: Problem, radius: Given, excess: Given, eps: Given, method: str, history: bool
) -> tuple[Wanted, bool]:
    """The checked arguments, and whether each instance gets a list of curves."""
    one_of("method", method, tuple(METHODS))
    if history and method != "sub":
        raise ValueError('history=True needs method="sub": "auto" makes no subdivision')
    if (radius is None) == (excess is None):
        raise ValueError("give either radius or excess, and not both")
    name = "radius" if excess is None else "excess"
    stated = _numbers(name, radius, problem) if excess is None else _positive(name, excess, problem)
    count = stated.shape[-1] if stated.ndim else 1
    tolerances = np.array(np.nan) if eps is None else _positive("eps", eps, problem)
    if tolerances.ndim == 1 and len(tolerances) != count:
        raise ValueError(f"eps has {len(tolerances)} values for {count} curve(s)")
    sizes, tolerances = (
        _each(stated, count, name, problem),
        _each(tolerances, count, "eps", problem),
    )
    return Wanted(sizes, excess is not None, tolerances, method, bool(history)), stated.ndim > 0


def _each(numbers: np.ndarray, count: int, name: str, problem: Problem) -> PerCurve:
    return broadcast(numbers, (*problem.shape, count), name).reshape(-1, count)


def _numbers(name: str, given: Given, problem: Problem) -> np.ndarray:
    """One finite number, a non-empty sequence of them, or such a sequence for each instance."""
    numbers = exact_array(given, name).astype(np.float64)
    if numbers.ndim > 1 + len(problem.shape) or not numbers.size:
        raise ValueError(
            f"{name} must be a number or a non-empty sequence, not of shape {numbers.shape}"
        )
    _require(name, numbers, np.isfinite(numbers), "finite")
    return numbers


def _positive(name: str, given: Given, problem: Problem) -> np.ndarray:
    numbers = _numbers(name, given, problem)
    _require(name, numbers, numbers > 0, "positive")
    return numbers


def _require(name: str, numbers: np.ndarray, good: np.ndarray, quality: str) -> None:
    if not good.all():
        at = np.argwhere(~good)[0].tolist()
        raise ValueError(f"{name}{at or ''} must be {quality}, not {numbers[tuple(at)]}")
