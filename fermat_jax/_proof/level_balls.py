"""φ − r and its gradient in ball arithmetic: slow, and all but exact."""

import numpy as np
from flint import arb, ctx

from fermat_jax._arithmetic.rounding import above, below
from fermat_jax._proof.level_frame import SMOOTHING, Frame
from fermat_jax._proof.sandwich import Probes

_BITS = 256


def centre_levels(frame: Frame, radii: list[float]) -> np.ndarray:
    """Lower and upper bounds of φ(centre) − r, one row for each radius."""
    with ctx.workprec(_BITS):
        value = _evaluate(_balls(frame), frame.centre)[0]
        return np.array([_ends(value - radius) for radius in radii])


def probe_in_balls(frame: Frame, radius: float, points: np.ndarray) -> Probes:
    """Probes whose only loss is the final rounding to float64."""
    with ctx.workprec(_BITS):
        foci = _balls(frame)
        results = (_evaluate(foci, point) for point in points)
        ends = np.array([[_ends(phi - radius), _ends(gx), _ends(gy)] for phi, gx, gy in results])
    low, high = ends[..., 0], ends[..., 1]
    return Probes(
        point=points,
        lower=below(low[:, 0] - frame.floor),
        upper=above(high[:, 0] + frame.floor),
        gradient=low[:, 1:],
        drift=above((high - low)[:, 1:].sum(axis=1), 2),
    )


def _balls(frame: Frame) -> list[tuple[arb, ...]]:
    return [tuple(map(arb, row)) for row in np.c_[frame.points, frame.weights].tolist()]


def _evaluate(foci: list[tuple[arb, ...]], point: np.ndarray) -> tuple[arb, arb, arb]:
    """The smoothed φ and its gradient."""
    x, y, smoothing = arb(point[0]), arb(point[1]), arb(SMOOTHING**2)
    value = gx = gy = arb(0)
    for ax, ay, weight in foci:
        dx, dy = x - ax, y - ay
        distance = (dx * dx + dy * dy + smoothing).sqrt()
        pull = weight / distance
        value, gx, gy = value + weight * distance, gx + pull * dx, gy + pull * dy
    return value, gx, gy


def _ends(ball: arb) -> tuple[float, float]:
    """Floats round a ball. Conversion errs by less than an ulp, which is two units."""
    return below(float(ball.lower()), 2), above(float(ball.upper()), 2)
