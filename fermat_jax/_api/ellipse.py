"""`ellipse`: certified level sets of the Fermat distance function in the plane."""

from collections.abc import Sequence
from typing import Any, overload

import jax
import numpy as np

from fermat_jax._api.curve import Ellipse
from fermat_jax._api.inputs import single_instance
from fermat_jax._api.options import one_of
from fermat_jax._api.solve import solve
from fermat_jax._arithmetic.conversion.numbers import exact_array
from fermat_jax._arithmetic.host import SMALLEST
from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._arithmetic.subnormals import host_subnormals
from fermat_jax._ellipse.level import Level, Unresolved
from fermat_jax._ellipse.quadtree import MAX_BOXES, by_subdivision, finest_by_subdivision
from fermat_jax._ellipse.trace import (
    MAX_VERTICES,
    CurvePlan,
    by_convexity,
    finest_by_convexity,
    plan,
)
from fermat_jax._proof.curves.enclosure import Enclosure, in_user_units
from fermat_jax._proof.curves.frame import LevelFrame

Numbers = Sequence[float] | np.ndarray | jax.Array

# For each method: the default eps as a share of the diameter, the least eps, and what limits it.
_METHODS = {
    "auto": (1e-6, finest_by_convexity, f"{MAX_VERTICES:,} vertices"),
    "sub": (1e-3, finest_by_subdivision, f'{MAX_BOXES:,} boxes (method="auto" goes much finer)'),
}


@overload
def ellipse(
    points: Any,
    weights: Any = None,
    *,
    radius: float | None = None,
    excess: float | None = None,
    eps: float | None = None,
    method: str = "auto",
    history: bool = False,
) -> Ellipse: ...


@overload
def ellipse(
    points: Any,
    weights: Any = None,
    *,
    radius: Numbers | None = None,
    excess: Numbers | None = None,
    eps: float | Numbers | None = None,
    method: str = "auto",
    history: bool = False,
) -> list[Ellipse]: ...


@host_subnormals()
def ellipse(
    points: Any,
    weights: Any = None,
    *,
    radius: Any = None,
    excess: Any = None,
    eps: Any = None,
    method: str = "auto",
    history: bool = False,
) -> Ellipse | list[Ellipse]:
    """The curve Σ wᵢ‖x − aᵢ‖ = r, between a polygon proven inside it and one proven round it.

    Args:
        points: The foci, (k, 2).
        weights: One non-negative weight for each focus; 1 by default.
        radius: r, which must exceed the Fermat radius. A sequence gives a list of curves.
        excess: Instead of `radius`, r as (1 + excess) times the Fermat radius: 0.05 is 5% more.
        eps: The Hausdorff distance allowed between each polygon and the curve, or one for each
            curve. By default 1e-6 of the curve's diameter for "auto" and 1e-3 for "sub", and never
            finer than float64 can write the vertices.
        method: "auto" uses convexity, and needs O(1/√eps) vertices. "sub" subdivides a smooth
            quadtree, and needs O(1/eps) boxes.
        history: With "sub", keep the subdivision in the result, for `fermat_jax.plot`.

    Raises:
        ValueError: For bad input, a radius not above the Fermat radius, an eps past the limit on
            vertices or boxes, or a curve that float64 coordinates cannot draw.

    >>> curve = ellipse([[-3, 0], [3, 0]], radius=10)
    >>> curve.certified, curve.area.round(2).tolist()  # 20π
    (True, [62.83, 62.83])
    """
    one_of("method", method, tuple(_METHODS))
    if history and method != "sub":
        raise ValueError('history=True needs method="sub": "auto" makes no subdivision')
    if (radius is None) == (excess is None):
        raise ValueError("give either radius or excess, and not both")
    points, weights = single_instance(points, weights)
    if points.shape[1] != 2:
        raise ValueError(f"a k-ellipse needs planar foci, (k, 2); got shape {points.shape}")
    stated = _numbers("radius", radius) if excess is None else _positive("excess", excess)
    tolerances = _tolerances(eps, stated.size)

    sizes = stated.ravel().tolist()
    centre, optimum = _optimum(points, weights, min(sizes) if excess is None else np.inf)
    radii = sizes if excess is None else [_radius(size, optimum) for size in sizes]
    # Every bound allows for underflow, whatever the caller has told NumPy to do about it.
    with kernel_settings(), np.errstate(under="ignore"):
        frame = LevelFrame.around(points, weights, centre, max(*radii, optimum))
        levels = Level.several(frame, [max(r, 0.0) for r in radii])
        plans = [
            _planned(level, r, optimum, tolerance, method)
            for level, r, tolerance in zip(levels, radii, tolerances, strict=True)
        ]
        if method == "sub":
            enclosures, record = by_subdivision(plans, history)
        else:
            enclosures, record = [by_convexity(*each) for each in plans], None
        curves = [
            _result(
                frame,
                enclosures[i],
                radius=radii[i],
                eps=tolerances[i] or frame.restore_bound(plans[i].eps, up=True),
                excess=None if excess is None else sizes[i],
                history=record,
            )
            for i in range(len(radii))
        ]
    return curves if stated.ndim else curves[0]


def _numbers(name: str, given: Any) -> np.ndarray:
    """One finite number, or a non-empty sequence of them."""
    numbers = exact_array(given, name).astype(np.float64)
    if numbers.ndim > 1 or not numbers.size:
        raise ValueError(
            f"{name} must be a number or a non-empty sequence, not of shape {numbers.shape}"
        )
    _require(name, numbers, np.isfinite(numbers), "finite")
    return numbers


def _positive(name: str, given: Any) -> np.ndarray:
    numbers = _numbers(name, given)
    _require(name, numbers, numbers > 0, "positive")
    return numbers


def _require(name: str, numbers: np.ndarray, good: np.ndarray, quality: str) -> None:
    if not good.all():
        row = int(np.argmin(good))
        place = f"{name}[{row}]" if numbers.ndim else name
        raise ValueError(f"{place} must be {quality}, not {numbers.flat[row]}")


def _tolerances(eps: Any, count: int) -> list[float | None]:
    if eps is None:
        return [None] * count
    numbers = _positive("eps", eps)
    if numbers.ndim and len(numbers) != count:
        raise ValueError(f"eps has {len(numbers)} values for {count} curve(s)")
    return np.broadcast_to(numbers, count).tolist()


def _optimum(points: np.ndarray, weights: np.ndarray, radius: float) -> tuple[np.ndarray, float]:
    """The Fermat point and radius, accurate enough to tell whether `radius` is larger."""
    solution = solve(points, weights)
    if solution.error > 0 and solution.value[0] < radius <= _value(points, weights, solution.point):
        solution = solve(points, weights, eps=max(solution.error * 2.0**-30, SMALLEST))
    return solution.point, _value(points, weights, solution.point)


def _value(points: np.ndarray, weights: np.ndarray, centre: np.ndarray) -> float:
    """An estimate of φ(centre), good to a few ulps. No proof rests on it."""
    with np.errstate(over="ignore", under="ignore"):
        value = float(np.sum(weights[weights > 0] * np.hypot(*(points[weights > 0] - centre).T)))
    if value == np.inf:
        raise ValueError("the Fermat radius overflows float64; scale the foci or weights down")
    return value


def _radius(excess: float, optimum: float) -> float:
    if optimum == 0:
        raise ValueError("the Fermat radius is 0, so an excess over it is no curve; give radius")
    radius = optimum + excess * optimum
    if radius == optimum:
        raise ValueError(f"excess {excess!r} is too small to change the Fermat radius in float64")
    if radius == np.inf:
        raise ValueError(f"excess {excess!r} gives a radius that overflows float64")
    return radius


def _planned(
    level: Level, radius: float, optimum: float, eps: float | None, method: str
) -> CurvePlan:
    """The plan for one curve, or the reason that there can be none."""
    # A radius well above the optimum can fail this too, by vanishing beside the coordinates.
    if not level.at_centre[1] + level.frame.floor < 0 and radius <= optimum * (1 + 1e-12):
        raise ValueError(f"radius {radius!r} must exceed the Fermat radius, which is {optimum!r}")
    default, finest_for, limit = _METHODS[method]
    try:
        planned = plan(level, eps, default)
    except Unresolved:
        raise ValueError(
            f"the curve of radius {radius!r} is too small or too thin for float64 at these "
            f"coordinates; raise the radius (the Fermat radius is {optimum!r}), or move the "
            "origin to the curve"
        ) from None
    finest = finest_for(planned.sketch)
    if eps is not None and planned.eps < finest:
        raise ValueError(
            f"eps={eps!r} at radius {radius!r} would need more than the limit of {limit}; "
            f"raise it to {level.frame.restore_bound(1.1 * finest, up=True):.1e} or more"
        )
    return planned


def _result(frame: LevelFrame, enclosure: Enclosure, *, radius: float, **rest: Any) -> Ellipse:
    if (proven := in_user_units(frame, enclosure)) is None:
        raise ValueError(f"the curve of radius {radius!r} reaches beyond the largest float64")
    return Ellipse(*proven, radius, **rest)
