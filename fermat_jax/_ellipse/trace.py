"""From levels to proven polygons: default tolerances, limits, and the choice of arithmetic."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fermat_jax._ellipse.convexity import Sandwich, sketch, tighten
from fermat_jax._ellipse.level import Level, Unresolved
from fermat_jax._ellipse.measure import diameter
from fermat_jax._ellipse.shooting import CurveSearch
from fermat_jax._proof.curves.enclosure import Enclosure

MAX_VERTICES = 500_000
_MULTIPRECISION_WORK = 500_000  # Foci times probes: a few seconds
_SKETCH_PROBES = 500


class CurvePlan(NamedTuple):
    """A curve whose size and shape are known, and the accuracy wanted."""

    level: Level
    sketch: Sandwich
    eps: float  # In the frame's units


def plan(level: Level, eps: float | None, default: float) -> CurveSearch[CurvePlan | None]:
    """Sketch a curve if float64 can. `eps` is in the user's units, or `default` of the diameter."""
    try:
        sandwich = yield from _sketched(level)
    except Unresolved:
        return None
    if eps is None:
        size = default * diameter(sandwich.inner.point)
        return CurvePlan(level, sandwich, max(size, 16 * _grid(level, sandwich)))
    return CurvePlan(level, sandwich, min(level.frame.scale_length(eps), sandwich.reach))


def finest_by_convexity(sandwich: Sandwich) -> float:
    """The least eps that is expected to need at most MAX_VERTICES."""
    return (sandwich.vertices_needed(1) / MAX_VERTICES) ** 2


def by_convexity(level: Level, sandwich: Sandwich, eps: float) -> CurveSearch[Enclosure]:
    """The curve between chords and tangents. If the proof rejects the finer ones, the sketch's."""
    try:
        best = (yield from tighten(level, sandwich, eps)).enclosure()
    except Unresolved:
        best = sandwich.enclosure()
    # More digits of φ help only where the coordinates themselves are fine enough.
    coarse = eps < 4 * _grid(level, sandwich)
    if best.error > eps and not coarse and _affordable(level, sandwich.vertices_needed(eps)):
        with suppress(Unresolved):
            rough = yield from sketch(level.in_multiprecision())
            again = (yield from tighten(level.in_multiprecision(), rough, eps)).enclosure()
            best = again if again.error < best.error else best
    return best


def _sketched(level: Level) -> CurveSearch[Sandwich]:
    """In float64, and again in multiprecision if that is too rough and the foci are few."""
    if not _affordable(level, _SKETCH_PROBES):
        return (yield from sketch(level))
    with suppress(Unresolved):
        if (sandwich := (yield from sketch(level))).is_sharp():
            return sandwich
    return (yield from sketch(level.in_multiprecision()))


def _affordable(level: Level, probes: float) -> bool:
    return len(level.frame.points) * probes <= _MULTIPRECISION_WORK


def _grid(level: Level, sandwich: Sandwich) -> float:
    """The widest step between the coordinates that a vertex can have."""
    return float(np.max(level.frame.spacing(sandwich.reach)))
