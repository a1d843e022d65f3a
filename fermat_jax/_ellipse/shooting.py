"""Where segments cross their curves: a safeguarded Newton search along all of them at once.

The search for one curve is a generator, which yields `Rays` and is sent what they hit. So it reads
as if it ran alone, while `together` sends the rays of many curves to the device in one launch.

The guarantee trusts this file for one thing: each search is sent whole probes of its own level.
"""

from collections.abc import Generator, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from fermat_jax._arithmetic.axes import Numbers, Places, Rows
from fermat_jax._ellipse.level import Level, Levels
from fermat_jax._ellipse.measure import length
from fermat_jax._proof.curves.sandwich import Probes

_MAX_STEPS = 100

Found = TypeVar("Found")


class Rays(NamedTuple):
    """Segments that run from inside a curve to outside it."""

    level: Level
    starts: Places
    ends: Places
    tolerance: float


class Hits(NamedTuple):
    """Probes just inside the curve, and tangents that cross at most the tolerance beyond them.

    Where rounding hides the crossing, the first may not be inside.
    """

    inside: Probes
    cuts: Probes


CurveSearch: TypeAlias = Generator[Rays, Hits, Found]


def together(searches: Sequence[CurveSearch[Found]]) -> list[Found]:
    """Run searches on the levels of one table, and return their results."""
    results: dict[int, Found] = {}
    hits: dict[int, Hits | None] = dict.fromkeys(range(len(searches)))
    while hits:
        rays = {}
        for i, hit in hits.items():
            try:
                rays[i] = next(searches[i]) if hit is None else searches[i].send(hit)
            except StopIteration as end:
                results[i] = end.value
        hits = {i: shoot([each])[0] for i, each in rays.items() if each.level.multiprecision}
        if shared := [i for i in rays if i not in hits]:
            hits.update(zip(shared, shoot([rays[i] for i in shared]), strict=True))
    return [results[i] for i in range(len(searches))]


def shoot(rays: Sequence[Rays]) -> list[Hits]:
    """Where these rays cross their curves.

    φ is convex along a segment, so every tangent meets the level beyond the crossing. Each step
    aims a little short of the nearest such place.
    """
    levels, counts = Levels([each.level for each in rays]), [len(each.starts) for each in rays]
    which = np.repeat(np.arange(len(rays)), counts)
    starts = np.concatenate([each.starts for each in rays])
    spans = np.concatenate([each.ends for each in rays]) - starts
    tolerance = np.repeat([each.tolerance for each in rays], counts)
    allowed = np.minimum(tolerance / length(spans), 2.0**-5)
    low, high, crossing = np.array([[0], [1], [np.inf]]).repeat(len(spans), axis=1)
    # Segments are laid so that a parabola would cross them halfway.
    rows: Rows = np.arange(len(spans))
    t = (1 - allowed) / 2
    for step in range(_MAX_STEPS):
        probes = levels.probe(which, levels.snap(which, starts + t[:, None] * spans))
        within = probes.upper <= 0
        low, high = np.where(within, t, low), np.where(within, high, t)

        grid, slopes = levels.spacing(which, probes.point), _dot(probes.gradient, spans)
        slopes[slopes <= 0] = np.nan
        with np.errstate(over="ignore"):
            meets = np.maximum(t - probes.lower / slopes, t * 2.0**-40)
            noise = (probes.upper - probes.lower + _dot(abs(probes.gradient), grid)) / slopes
        nearer = meets < crossing
        crossing = np.where(nearer, meets, crossing)
        if step == 0:
            inside, cuts = probes, probes[rows]
        else:
            inside[rows[within]], cuts[rows[nearer]] = probes[within], probes[nearer]

        limit = np.minimum(crossing, high)
        slack = np.minimum(allowed, limit / 16) / 2 + np.fmax(noise, 0)
        on_grid = abs(spans) * (limit - low)[:, None] <= grid / 2
        done = (within & (limit - t <= 2 * slack)) | (on_grid[:, 0] & on_grid[:, 1])
        t = np.where(limit - slack > low, limit - slack, (low + limit) / 2)
        t = np.where(t < high, t, (low + limit) / 2)
        if not len(left := np.flatnonzero(~done)):
            break
        rows, which, starts, spans, allowed, low, high, crossing, t = (
            array.take(left, 0)
            for array in (rows, which, starts, spans, allowed, low, high, crossing, t)
        )
    ends = np.cumsum(counts)
    return [Hits(inside[a:b], cuts[a:b]) for a, b in zip(ends - counts, ends, strict=True)]


def _dot(a: Places, b: Places) -> Numbers:
    return a[:, 0] * b[:, 0] + a[:, 1] * b[:, 1]
