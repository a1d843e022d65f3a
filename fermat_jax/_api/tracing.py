"""Trace the curves of a batch of instances, or say of each instance why it has none."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

import jax
import numpy as np

from fermat_jax._api.curve import Ellipse
from fermat_jax._api.inputs import Problem
from fermat_jax._api.solve import solve
from fermat_jax._arithmetic.axes import Vector
from fermat_jax._arithmetic.devices import proving_device
from fermat_jax._arithmetic.host import SMALLEST
from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._ellipse.level import Level
from fermat_jax._ellipse.quadtree import MAX_BOXES, by_subdivision, finest_by_subdivision
from fermat_jax._ellipse.shooting import together
from fermat_jax._ellipse.trace import (
    MAX_VERTICES,
    CurvePlan,
    by_convexity,
    finest_by_convexity,
    plan,
)
from fermat_jax._proof.curves.enclosure import Enclosure, in_user_units
from fermat_jax._proof.curves.frame import LevelFrame
from fermat_jax._proof.foci import validated_part
from fermat_jax._subdivision.history import History

PerCurve = Annotated[np.ndarray, "n curves"]

# For each method: the default eps as a share of the diameter, the least eps, and what limits it.
METHODS = {
    "auto": (1e-6, finest_by_convexity, f"{MAX_VERTICES:,} vertices"),
    "sub": (1e-3, finest_by_subdivision, f'{MAX_BOXES:,} boxes (method="auto" goes much finer)'),
}

_CURVES = 64  # Sketched together, unless one instance has more.
_SHARP = 1e-12  # The Fermat radius is known to this share of itself.


class Wanted(NamedTuple):
    """The curves that are asked for."""

    sizes: PerCurve  # radii, or excesses
    by_excess: bool
    eps: PerCurve  # NaN for the default
    method: str
    history: bool


class NoCurve(ValueError):
    """Why an instance has no curves. It does not name the instance."""


@dataclass
class _Tracing:
    """One instance, on its way from foci to curves."""

    number: int
    frame: LevelFrame
    optimum: float  # about the Fermat radius
    radii: list[float]
    plans: list[CurvePlan] = field(default_factory=list)


def traced(problem: Problem, wanted: Wanted) -> Iterator[tuple[int, list[Ellipse] | NoCurve]]:
    """Each instance's number and result, in any order. Invalid foci raise `ValueError`."""
    for chunk in problem.instances.chunks():
        with problem.naming_faults(has_nan_policy=False):
            foci = validated_part(*problem.instances.load(chunk.ids), False, chunk.ids, 0)
        has_weight, ids = foci.weights.max(1) > 0, chunk.ids
        if not has_weight.all():
            yield from ((i, NoCurve("all weights are zero")) for i in ids[~has_weight].tolist())
            foci, ids = foci.select(has_weight), ids[has_weight]
        solution, device = solve(foci.points, foci.weights), proving_device(chunk.device)
        step = max(1, _CURVES // wanted.sizes.shape[1])
        for start in range(0, len(ids), step):
            found: dict[int, list[Ellipse] | NoCurve] = {}
            instances = []
            for row, number in enumerate(ids[start : start + step].tolist(), start):
                known = solution.point[row], solution.error[row], solution.value[row, 0]
                try:
                    instances.append(
                        _framed(number, foci.points[row], foci.weights[row], *known, wanted)
                    )
                except NoCurve as refusal:
                    found[number] = refusal
            if instances:
                found |= _curves(instances, wanted, device)
            yield from sorted(found.items())


@np.errstate(under="ignore")
def _framed(
    number: int,
    points: Annotated[np.ndarray, "k 2"],
    weights: Annotated[np.ndarray, "k"],
    centre: Vector,
    error: float,
    least: float,
    wanted: Wanted,
) -> _Tracing:
    """From a Fermat point with its error, and a lower bound of the Fermat radius."""
    radii, optimum = wanted.sizes[number].tolist(), _value(points, weights, centre)
    undecided = not wanted.by_excess and least < min(radii) <= optimum
    if error > 0 and (undecided or least < optimum * (1 - _SHARP)):
        finer = solve(points, weights, eps=max(error * 2.0**-30, SMALLEST))
        # Where the coordinates are coarse, φ is well above its minimum even at the nearest point.
        centre = finer.point
        optimum = min(_value(points, weights, centre), float(finer.value[1]))
    if wanted.by_excess:
        radii = [_radius(excess, optimum) for excess in radii]
    frame = LevelFrame.around(points, weights, centre, max(*radii, optimum))
    return _Tracing(number, frame, optimum, radii)


def _value(
    points: Annotated[np.ndarray, "k 2"], weights: Annotated[np.ndarray, "k"], centre: Vector
) -> float:
    """An estimate of φ(centre), good to a few ulps. No proof rests on it."""
    with np.errstate(over="ignore"):
        value = float(np.sum(weights[weights > 0] * np.hypot(*(points[weights > 0] - centre).T)))
    if value == np.inf:
        raise NoCurve("the Fermat radius overflows float64; scale the foci or weights down")
    return value


def _radius(excess: float, optimum: float) -> float:
    if optimum == 0:
        raise NoCurve("the Fermat radius is 0, so an excess over it is no curve; give radius")
    radius = optimum + excess * optimum
    if radius == optimum:
        raise NoCurve(f"excess {excess!r} is too small to change the Fermat radius in float64")
    if radius == np.inf:
        raise NoCurve(f"excess {excess!r} gives a radius that overflows float64")
    return radius


# Every bound allows for underflow, whatever the caller has told NumPy to do about it.
@np.errstate(under="ignore")
@kernel_settings()
def _curves(
    instances: list[_Tracing], wanted: Wanted, device: jax.Device
) -> dict[int, list[Ellipse] | NoCurve]:
    found: dict[int, list[Ellipse] | NoCurve] = dict(_plan(instances, wanted, device))
    instances = [each for each in instances if each.number not in found]
    for some in _affordable_groups(instances, wanted.method):
        plans = [each.plans for each in some]
        if wanted.method == "sub":
            enclosures, histories = by_subdivision(plans, wanted.history)
        else:
            flat = iter(together([by_convexity(*one) for own in plans for one in own]))
            enclosures, histories = [[next(flat) for _ in own] for own in plans], [None] * len(some)
        for each, own, history in zip(some, enclosures, histories, strict=True):
            try:
                found[each.number] = list(_results(each, own, history, wanted))
            except NoCurve as refusal:
                found[each.number] = refusal
    return found


def _plan(instances: list[_Tracing], wanted: Wanted, device: jax.Device) -> dict[int, NoCurve]:
    """Give each instance its plans, or return the reason that it can have none."""
    radii = [[max(radius, 0.0) for radius in each.radii] for each in instances]
    levels = Level.several([each.frame for each in instances], radii, device)
    refused: dict[int, NoCurve] = {}
    searches = {}
    for each, own in zip(instances, levels, strict=True):
        for i, (level, radius) in enumerate(zip(own, each.radii, strict=True)):
            # A radius well above the optimum fails this too if it vanishes beside the coordinates.
            inside = level.at_centre[1] + level.frame.floor < 0
            if not inside and radius <= each.optimum * (1 + _SHARP):
                fault = (
                    f"radius {radius!r} must exceed the Fermat radius, which is {each.optimum!r}"
                )
                refused.setdefault(each.number, NoCurve(fault))
            elif each.number not in refused:
                eps = _eps(wanted, each.number, i)
                searches[each.number, i] = plan(level, eps, METHODS[wanted.method][0])
    plans = dict(zip(searches, together(list(searches.values())), strict=True))
    for each in instances:
        if each.number not in refused:
            try:
                each.plans = [
                    _feasible(plans[each.number, i], each, i, wanted)
                    for i in range(len(each.radii))
                ]
            except NoCurve as refusal:
                refused[each.number] = refusal
    return refused


def _eps(wanted: Wanted, number: int, curve: int) -> float | None:
    return None if np.isnan(eps := float(wanted.eps[number, curve])) else eps


def _feasible(planned: CurvePlan | None, each: _Tracing, curve: int, wanted: Wanted) -> CurvePlan:
    radius, eps = each.radii[curve], _eps(wanted, each.number, curve)
    if planned is None:
        raise NoCurve(
            f"the curve of radius {radius!r} is too small or too thin for float64 at these "
            f"coordinates; raise the radius (the Fermat radius is {each.optimum!r}), or move the "
            "origin to the curve"
        )
    _, finest_for, limit = METHODS[wanted.method]
    finest = finest_for(planned.sketch)
    if eps is not None and planned.eps < finest:
        raise NoCurve(
            f"eps={eps!r} at radius {radius!r} would need more than the limit of {limit}; "
            f"raise it to {each.frame.restore_bound(1.1 * finest, up=True):.1e} or more"
        )
    return planned


def _affordable_groups(instances: list[_Tracing], method: str) -> Iterator[list[_Tracing]]:
    """Instances that together need about as much memory as one curve may, or single ones."""
    group: list[_Tracing] = []
    load, power = 0.0, 1 if method == "sub" else 0.5
    for each in instances:
        own = sum((METHODS[method][1](one.sketch) / one.eps) ** power for one in each.plans)
        if group and load + own > 1:
            yield group
            group, load = [], 0.0
        group.append(each)
        load += own
    if group:
        yield group


def _results(
    each: _Tracing, enclosures: list[Enclosure], history: History | None, wanted: Wanted
) -> Iterator[Ellipse]:
    for i, (radius, enclosure) in enumerate(zip(each.radii, enclosures, strict=True)):
        if (proven := in_user_units(each.frame, enclosure)) is None:
            raise NoCurve(f"the curve of radius {radius!r} reaches beyond the largest float64")
        eps = _eps(wanted, each.number, i) or each.frame.restore_bound(each.plans[i].eps, up=True)
        excess = float(wanted.sizes[each.number, i]) if wanted.by_excess else None
        yield Ellipse(*proven, radius, eps, excess, history)
