"""Where segments cross the curve: a safeguarded Newton search along all of them at once."""

import numpy as np

from fermat_jax._ellipse.level import Level
from fermat_jax._outcome.estimates import length
from fermat_jax._proof.curves.sandwich import Probes

_MAX_STEPS = 100


def shoot(
    level: Level, starts: np.ndarray, ends: np.ndarray, tolerance: float
) -> tuple[Probes, Probes]:
    """Probes just inside the curve, and tangents that cross at most `tolerance` beyond them.

    Each segment runs from inside to outside. φ is convex along it, so every tangent meets the
    level beyond the crossing, and each step aims a little short of the nearest such place. Where
    rounding hides the crossing, the first probe returned may not be inside.
    """
    frame, spans = level.frame, ends - starts
    allowed = np.minimum(tolerance / length(spans), 2.0**-5)
    low, high, crossing = np.zeros(len(spans)), np.ones(len(spans)), np.full(len(spans), np.inf)
    # From a chord's middle to where the tangents meet, a parabola crosses halfway.
    rows, t = np.arange(len(spans)), (1 - allowed) / 2
    for step in range(_MAX_STEPS):
        probes = level.probe(frame.snap(starts[rows] + t[:, None] * spans[rows]))
        if step == 0:
            inside, cuts = probes[rows], probes[rows]
        within = probes.upper <= 0
        inside[rows[within]] = probes[within]
        low[rows[within]], high[rows[~within]] = t[within], t[~within]

        grid = frame.spacing(abs(probes.point - frame.centre))
        slopes = (probes.gradient * spans[rows]).sum(axis=1)
        slopes[slopes <= 0] = np.nan
        with np.errstate(over="ignore"):
            meets = np.maximum(t - probes.lower / slopes, t * 2.0**-40)
            noise = (probes.upper - probes.lower + (abs(probes.gradient) * grid).sum(1)) / slopes
        nearer = meets < crossing[rows]
        cuts[rows[nearer]], crossing[rows[nearer]] = probes[nearer], meets[nearer]

        limit = np.minimum(crossing[rows], high[rows])
        slack = np.minimum(allowed[rows], limit / 16) / 2 + np.fmax(noise, 0)
        done = within & (limit - t <= 2 * slack)
        done |= (abs(spans[rows]) * (limit - low[rows])[:, None] <= grid / 2).all(axis=1)
        t = np.where(limit - slack > low[rows], limit - slack, (low[rows] + limit) / 2)
        t = np.where(t < high[rows], t, (low[rows] + limit) / 2)
        rows, t = rows[~done], t[~done]
        if not len(rows):
            break
    return inside, cuts
