"""Soft functions and predicates of φ(x) = Σ wᵢ‖x − aᵢ‖, for building subdivision algorithms.

Every enclosure contains the exact values over the whole box, rounding included. A predicate that
is True is a proof, and one that is False proves nothing.

`box` is an `Interval` of shape (..., d), `points` is (k, d), and `weights` is (k,) or None.
Concrete arguments give NumPy float64 results, whether or not `jax_enable_x64` is on. Under `jit`
and `vmap` it must be on, and a traced argument that is not float64 raises `ValueError`.

Coordinates must be at most 2⁴⁰⁰ in size, and weights zero or between 2⁻¹⁰⁰⁰ and 2⁴⁰⁰. Anything
else raises `ValueError` or, if it is traced, gives the whole line and False. So does a traced call
that is compiled for a device on which proofs do not hold.

>>> foci = [[0, 0], [4, 0], [0, 4]]
>>> boxes = Interval([[2, 2], [0.84, 0.84]], [[3, 3], [0.85, 0.85]])
>>> excludes(boxes, foci).tolist(), includes(boxes, foci).tolist()
([True, False], [False, True])
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from fermat_jax._arithmetic.conversion.tracers import exact_float64
from fermat_jax._arithmetic.interval import Interval, ends, in_float64
from fermat_jax._proof.boxes import newton_operator, predicates, soft_functions
from fermat_jax._proof.boxes.soft_functions import LARGEST, LIGHTEST, IntervalFoci
from fermat_jax._proof.traced.trust import proofs_hold
from fermat_jax._subdivision.history import Fate, History
from fermat_jax._subdivision.tiles import boxes_per_tile, evaluate, tabulate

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


def value(box: Interval, points: Any, weights: Any = None) -> Interval:
    """□φ, of shape (...): φ at the box's middle, ± its radius times its own Lipschitz constant."""
    return _apply(soft_functions.value, box, points, weights)


def gradient(box: Interval, points: Any, weights: Any = None) -> Interval:
    """□∇φ, of shape (..., d). Where the box holds a focus, it encloses every subgradient."""
    return _apply(_gradient, box, points, weights)


def gradient_norm(box: Interval, points: Any, weights: Any = None) -> Interval:
    """□‖∇φ‖, of shape (...). Where the box holds a focus, it encloses every subgradient's norm."""
    return _apply(_gradient_norm, box, points, weights)


def hessian(box: Interval, points: Any, weights: Any = None) -> Interval:
    """□∇²φ, of shape (..., d, d). It is unbounded where the box holds a focus."""
    return _apply(soft_functions.hessian, box, points, weights)


def newton(box: Interval, points: Any, weights: Any = None) -> Interval:
    """□N, of shape (..., d): Moore and Nickel's operator if d = 2, and otherwise Krawczyk's.

    It holds every minimiser that is in the box. If `box.contains` it on every axis, it holds the
    only minimiser. It is unbounded where the box holds a focus.
    """
    return _apply(newton_operator.newton, box, points, weights)


def excludes(box: Interval, points: Any, weights: Any = None) -> Any:
    """□C∇, of shape (...): True proves that the box holds no minimiser."""
    return _apply(predicates.gradient_excludes, box, points, weights)


def includes(box: Interval, points: Any, weights: Any = None) -> Any:
    """□CN, of shape (...): True proves that the box, doubled about its middle, holds the answer.

    The doubled box is [lo − h, hi + h] with h = hi/2 − lo/2, as float64 computes it.
    """
    return _apply(_includes, box, points, weights)


@in_float64
def within(boxes: Interval, eps: Any) -> Any:
    """Cε: True proves that all of the boxes (m, d) lie within `eps` of `boxes.hull().mid`."""
    if not isinstance(boxes, Interval) or len(boxes.shape) != 2 or 0 in boxes.shape:
        raise ValueError("boxes must be an Interval of shape (m, d), with at least one box.")
    close = boxes.hull().radius <= exact_float64(eps, "eps")
    return close & proofs_hold() if isinstance(close, jax.core.Tracer) else close


def _gradient(foci: IntervalFoci, box: Interval) -> Interval:
    return soft_functions.pull(foci, box).gradient


def _gradient_norm(foci: IntervalFoci, box: Interval) -> Interval:
    return soft_functions.pull(foci, box).norm


def _includes(foci: IntervalFoci, box: Interval) -> Array:
    return predicates.newton_includes(foci, predicates.doubled(box))[0]


@in_float64
def _apply(function: Callable[..., Any], box: Interval, points: Any, weights: Any) -> Any:
    points = exact_float64(points, "points")
    if points.ndim != 2 or 0 in points.shape:
        raise ValueError(f"points must have shape (k, d) with k, d >= 1, not {points.shape}.")
    k, d = points.shape
    weights = np.ones(k) if weights is None else exact_float64(weights, "weights")
    if weights.shape != (k,):
        raise ValueError(f"weights must have shape ({k},), one a focus, not {weights.shape}.")
    if not isinstance(box, Interval):
        raise ValueError(f"box must be an Interval(lo, hi), not {type(box).__name__}.")
    if box.shape[-1:] != (d,):
        raise ValueError(f"box must have shape (..., {d}) like the points, not {box.shape}.")
    box = Interval(box.lo, box.hi)
    # A subnormal weight may compare equal to zero, so its bits are read too. They must include
    # the sign: the compiler turns a test of the other 63 back into that comparison.
    weightless = (weights == 0) & (weights.view(np.int64) <= 0)
    valid = [
        _checked(abs(points) <= LARGEST, "points", "at most 2**400 in size"),
        _checked(
            weightless | ((weights >= LIGHTEST) & (weights <= LARGEST)),
            "weights",
            "zero, or between 2**-1000 and 2**400",
        ),
        _checked((box.magnitude <= LARGEST) & (box.lo <= box.hi), "box", "at most 2**400 in size"),
    ]
    boxes = ends(box.lo.reshape(-1, d), box.hi.reshape(-1, d))
    if all(isinstance(flags, np.ndarray) for flags in valid):
        with jax.core.eval_context():  # The caller may be inside `jit` all the same.
            table = tabulate(points[None], points[None], weights[None])
            results = evaluate(function, table, np.zeros(boxes.shape[0], int), boxes)
    else:
        sound = valid[0].all() & valid[1].all() & valid[2].reshape(-1, d).all(1) & proofs_hold()
        results = _traced(function, IntervalFoci(points.T, points.T, weights), boxes, sound)
    return jax.tree.map(lambda array: array.reshape(box.shape[:-1] + array.shape[1:]), results)


def _checked(valid: Any, name: str, rule: str) -> Any:
    if isinstance(valid, np.ndarray) and not valid.all():
        raise ValueError(f"{name}{np.argwhere(~valid)[0].tolist()} must be finite and {rule}.")
    return valid


def _traced(function: Callable[..., Any], foci: IntervalFoci, boxes: Interval, sound: Array) -> Any:
    foci, boxes = jax.tree.map(jnp.asarray, (foci, boxes))

    def guarded(row: tuple[Interval, Array]) -> Any:
        result = function(foci, row[0])
        return result.only_if(row[1]) if isinstance(result, Interval) else result & row[1]

    if len(sound) <= (size := boxes_per_tile(len(foci.weights))):
        return jax.vmap(guarded)((boxes, sound))
    return lax.map(guarded, (boxes, sound), batch_size=size)
