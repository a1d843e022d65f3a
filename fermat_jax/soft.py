"""Interval enclosures and tests of φ(x) = Σ wᵢ‖x − aᵢ‖, for building your own box methods.

An enclosure, or *soft function* □f, contains the exact values of f over a whole box, rounding
included. A test that is True is a proof, and one that is False proves nothing.

In every function `box` is an `Interval` of shape `(..., d)`, `points` is `(k, d)`, and `weights` is
`(k,)` or None. Concrete arguments give NumPy float64 results, whether or not `jax_enable_x64` is
on. Under `jit` and `vmap` it must be on, and a traced argument that is not float64 raises
`ValueError`.

Coordinates must be at most 2⁴⁰⁰ in size, and weights zero or between 2⁻¹⁰⁰⁰ and 2⁴⁰⁰. Anything
else raises `ValueError` or, if it is traced, gives the whole line and False. So does a traced call
on a device that fails `fermat check`; a concrete one then runs on the host's CPU.

One of the points that is within 2⁻⁴⁰⁰ of a box counts as inside it, and every sum is widened by at
least 2⁻⁴⁹⁰. So scale tiny coordinates or weights by a power of two first.

Examples:
    >>> from fermat_jax import soft
    >>> points = [[0, 0], [4, 0], [0, 4]]
    >>> boxes = soft.Interval([[2, 2], [0.84, 0.84]], [[3, 3], [0.85, 0.85]])
    >>> soft.excludes(boxes, points).tolist(), soft.includes(boxes, points).tolist()
    ([True, False], [False, True])
"""

from collections.abc import Callable

import jax
import numpy as np

from fermat_jax._arithmetic.conversion.containers import Given
from fermat_jax._arithmetic.conversion.tracers import exact_float64
from fermat_jax._arithmetic.interval import Interval, ends, in_float64
from fermat_jax._proof.boxes import guarded, newton_operator, predicates, soft_functions
from fermat_jax._proof.boxes.guarded import Claim, Values
from fermat_jax._proof.boxes.soft_functions import Foci, exact_foci
from fermat_jax._subdivision.history import Fate, History
from fermat_jax._subdivision.tiles import evaluate, tabulate

__all__ = [
    "Fate",
    "History",
    "Interval",
    "excludes",
    "gradient",
    "gradient_norm",
    "hessian",
    "includes",
    "newton",
    "value",
    "within",
]


def value(box: Interval, points: Given, weights: Given = None) -> Interval:
    """□φ, `(...)`: φ at the box's middle, ± its radius times its own Lipschitz constant."""
    return _apply(soft_functions.value, box, points, weights)


def gradient(box: Interval, points: Given, weights: Given = None) -> Interval:
    """□∇φ, `(..., d)`. If the box holds one of the points, it encloses every subgradient."""
    return _apply(guarded.gradient, box, points, weights)


def gradient_norm(box: Interval, points: Given, weights: Given = None) -> Interval:
    """□‖∇φ‖, `(...)`. If the box holds one of the points, it encloses every subgradient's norm."""
    return _apply(guarded.gradient_norm, box, points, weights)


def hessian(box: Interval, points: Given, weights: Given = None) -> Interval:
    """□∇²φ, `(..., d, d)`. It is unbounded if the box holds one of the points."""
    return _apply(soft_functions.hessian, box, points, weights)


def newton(box: Interval, points: Given, weights: Given = None) -> Interval:
    """□N, `(..., d)`: Moore and Nickel's operator if d = 2, and otherwise Krawczyk's.

    It holds every minimiser that is in the box. If `box.contains` it on every axis, it holds the
    only minimiser. It is unbounded if the box holds one of the points.
    """
    return _apply(newton_operator.newton, box, points, weights)


def excludes(box: Interval, points: Given, weights: Given = None) -> Values:
    """□C∇, `(...)`: True proves that the box holds no minimiser."""
    return _apply(predicates.gradient_excludes, box, points, weights)


def includes(box: Interval, points: Given, weights: Given = None) -> Values:
    """□CN, `(...)`: True proves that the box, doubled about its middle, holds the only minimiser.

    The doubled box is [lo − h, hi + h] with h = hi/2 − lo/2, as float64 computes it.
    """
    return _apply(guarded.includes, box, points, weights)


@in_float64
def within(boxes: Interval, eps: Given) -> Values:
    """Cε: True proves that all of the boxes `(m, d)` lie within `eps` of `boxes.hull().mid`."""
    if not isinstance(boxes, Interval) or len(boxes.shape) != 2 or 0 in boxes.shape:
        raise ValueError("boxes must be an Interval of shape (m, d), with at least one box.")
    return guarded.small_enough(boxes, exact_float64(eps, "eps"))


@in_float64
def _apply(
    function: Callable[[Foci, Interval], Claim], box: Interval, points: Given, weights: Given
) -> Claim:
    foci = exact_float64(points, "points")
    if foci.ndim != 2 or 0 in foci.shape:
        raise ValueError(f"points must have shape (k, d) with k, d >= 1, not {foci.shape}.")
    k, d = foci.shape
    masses = np.ones(k) if weights is None else exact_float64(weights, "weights")
    if masses.shape != (k,):
        raise ValueError(f"weights must have shape ({k},), one a point, not {masses.shape}.")
    if not isinstance(box, Interval):
        raise ValueError(f"box must be an Interval(lo, hi), not {type(box).__name__}.")
    if box.shape[-1:] != (d,):
        raise ValueError(f"box must have shape (..., {d}) like the points, not {box.shape}.")
    box = Interval(box.lo, box.hi)
    valid = guarded.in_range(foci, masses, box)
    _require(valid.points, "points", "at most 2**400 in size")
    _require(valid.weights, "weights", "zero, or between 2**-1000 and 2**400")
    _require(valid.boxes, "box", "at most 2**400 in size")
    boxes = ends(box.lo.reshape(-1, d), box.hi.reshape(-1, d))
    if all(isinstance(flags, np.ndarray) for flags in valid):
        with jax.core.eval_context():  # The caller may be inside `jit` all the same.
            table = tabulate(exact_foci(foci[None], masses[None]))
            results = evaluate(function, table, np.zeros(boxes.shape[0], int), boxes)
    else:
        results = guarded.traced(function, foci, masses, boxes)
    return jax.tree.map(lambda array: array.reshape(box.shape[:-1] + array.shape[1:]), results)


def _require(valid: Values, name: str, rule: str) -> None:
    if isinstance(valid, np.ndarray) and not valid.all():
        raise ValueError(f"{name}{np.argwhere(~valid)[0].tolist()} must be finite and {rule}.")
