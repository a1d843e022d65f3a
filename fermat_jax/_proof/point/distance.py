"""How far a candidate can be from the nearest minimiser, given a proven answer."""

import numpy as np

from fermat_jax._arithmetic.axes import Numbers, Places
from fermat_jax._arithmetic.host import SMALLEST, add_up, distance_above, length_above, scale_up
from fermat_jax._arithmetic.rounding import gamma
from fermat_jax._proof.verdict import Verdict


def to_minimiser(candidate: Places, *verdicts: Verdict) -> Numbers:
    """The least bound that these verdicts give; infinite for a candidate that is not finite."""
    given = np.isfinite(candidate).all(1)
    candidate = np.where(given[:, None], candidate, 0)
    bounds = np.full(len(candidate), np.inf)
    for verdict in verdicts:
        bounds = np.minimum(bounds, to_ball(candidate, verdict.point, verdict.error))
        if (tied := verdict.tied).any():
            nearest = to_segment(candidate[tied], verdict.ends[:, 0], verdict.ends[:, 1])
            bounds[tied] = np.minimum(bounds[tied], nearest)
    return np.where(given, bounds, np.inf)


def to_ball(candidate: Places, point: Places, error: Numbers) -> Numbers:
    """The triangle inequality, for a minimiser within `error` of `point`."""
    known = np.isfinite(error)
    return add_up(distance_above(candidate, np.where(known[:, None], point, 0)), error)


def to_segment(candidate: Places, a: Places, b: Places) -> Numbers:
    """At least the distance from each candidate c to the segment of minimisers from a to b.

    For any t in [0, 1] that is at most ‖(c − a) − t(b − a)‖. Computing the vector rounds each of
    its two terms at most three times, and may underflow.
    """
    with np.errstate(all="ignore"):
        # Eighths cannot overflow. Taking them moves a subnormal by less than SMALLEST.
        apart, along = candidate / 8 - a / 8, b / 8 - a / 8
        size = abs(along).max(1, keepdims=True)
        t = (apart / size * (along / size)).sum(1) / ((along / size) ** 2).sum(1)
        run = np.clip(np.nan_to_num(t), 0, 1)[:, None] * along
        rounding = gamma(4) * (abs(apart) + abs(run)) + 8 * SMALLEST
        bound = scale_up(length_above(add_up(abs(apart - run), rounding)), 3)
    return np.minimum.reduce([bound, distance_above(candidate, a), distance_above(candidate, b)])
