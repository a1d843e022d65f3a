"""The formulas of docs/guarantee.md, written again in MPFR. They share no code with the product.

Call them under `precise`.
"""

from dataclasses import dataclass
from types import SimpleNamespace

import gmpy2
import numpy as np
from gmpy2 import mpfr

U = 2.0**-53
S = 8


def precise():
    return gmpy2.context(precision=300)


def real(x):
    """Floats of any width, exactly."""
    if np.ndim(x):
        return np.array([real(each) for each in x], object)
    x = np.asarray(x)[()]
    return mpfr(gmpy2.mpq(*x.as_integer_ratio())) if np.isfinite(x) else mpfr(float(x))


def length(vector):
    return gmpy2.sqrt(mpfr(vector @ vector))


def counts(over_foci, over_coordinates, span):
    """The table of rounding budgets, for sums of these depths."""
    dot = over_coordinates + 2
    norm = dot / 2 + S
    drift = 3 + span
    inverse = norm + 1
    term = 2 * drift + inverse + 2
    scalar = drift + inverse + dot + over_foci + 3
    scatter = 5 * drift + 3 * inverse + dot + over_foci + 6
    return SimpleNamespace(
        length=norm,
        gradient=term + S + over_foci + 3,
        scalar=scalar,
        step=scatter + scalar + dot + 5,
        curvature=3 * (scatter + scalar + S) + 3 * dot + S + 1,
    )


NO_ROUNDING = SimpleNamespace(gradient=0, scalar=0, step=0, curvature=0)


@dataclass
class Sums:
    """Of one pass. In high dimension `scatter` is A·probe."""

    gradient: np.ndarray
    scatter: np.ndarray
    anchor_weight: mpfr
    trace: mpfr
    weight: mpfr
    value: mpfr
    paired: mpfr
    nearest: mpfr  # 1/r


def true_sums(points, weights, anchor, offset, probe):
    """With foci paired cyclically, in the order given."""
    points, weights, anchor, offset, probe = map(real, (points, weights, anchor, offset, probe))
    same = (points == anchor).all(1)
    w = np.where(same, 0, weights)
    apart = anchor - points + offset
    r = np.array([length(row) if weight else 1 for row, weight in zip(apart, w, strict=True)])
    u, c = apart / r[:, None], w / r
    scatter = (c * u.T) @ u if len(anchor) <= 13 else (c * (u @ probe)) @ u
    cosines = (u * np.roll(u, -1, 0)).sum(1)
    paired = np.minimum(c, np.roll(c, -1)) @ (1 - abs(cosines)) / 2
    nearest = 1 / min(r[w > 0])
    return Sums(w @ u, scatter, weights[same].sum(), c.sum(), w.sum(), w @ r, paired, nearest)


def eigenvalue_share(sums, probe):
    """λ/C is at least this."""
    q = sums.scatter / sums.trace
    if q.ndim == 2:
        return (1 - (q * q).sum()) / 2
    return max((probe @ q - q @ q) / (probe @ probe), sums.paired / sums.trace)


def certificate(sums, anchor, offset, probe, target, units, curvature=None):
    """All that the guarantee lets one claim of anchor + target, from sums within these counts.

    `curvature` is λ, if that is not to be bounded from the sums.
    """
    anchor, offset, probe, y = map(real, (anchor, offset, probe, target))
    more, less = 1 + mpfr(units.scalar) * U, 1 - mpfr(units.scalar) * U
    weight, trace, r = (
        sums.anchor_weight + sums.weight,
        sums.trace * more,
        1 / (sums.nearest * more),
    )
    s, away = y - offset, length(y)
    stride = length(s)
    lipschitz = 3 * trace / r

    gradient = sums.gradient + (sums.trace * s - sums.scatter @ s if stride else 0)
    if away:
        slope = length(gradient + sums.anchor_weight * y / away)
    else:
        slope = length(gradient) - sums.anchor_weight
    slope += units.gradient * U * weight + units.step * U * trace * stride
    slope += lipschitz * stride**2 / 2
    if stride > r / 8:
        slope = mpfr("inf")
    at_anchor = not away and slope < 0

    value = sums.value + sums.anchor_weight * away
    doubt = units.scalar * U * value + units.gradient * U * weight * stride
    high = value + sums.gradient @ s + doubt + trace * stride**2 / 2
    radius = 0 if at_anchor else 2 * high / (weight * less)

    if curvature is None:
        curvature = (eigenvalue_share(sums, probe) - units.curvature * U) * sums.trace * less
    curvature -= lipschitz * stride
    r = r * 7 / 8 if stride else r
    if not at_anchor and curvature > 0 and (e := 2 * slope / curvature) < r:
        radius = min(radius, e / (1 - e / r))
    return SimpleNamespace(
        error=0 if at_anchor else radius + U * length(anchor + y),
        low=max(value + sums.gradient @ s - doubt - (0 if at_anchor else slope * radius), 0),
        high=high,
        at_anchor=at_anchor,
        off_foci=radius < min(r, away),
    )
