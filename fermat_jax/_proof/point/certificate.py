"""The certificate from convexity: how far an iterate can be from every minimiser.

In the notation of `moments.py`, let G be the least norm of a subgradient of φ at x, r the least
rᵢ, and λ the least eigenvalue of C·I − A. For one focus and any h,

    ‖x + h − aᵢ‖ − rᵢ − uᵢ·h = ‖h⊥‖² / (‖x + h − aᵢ‖ + rᵢ + uᵢ·h) ≥ ‖h⊥‖² / 2(rᵢ + ‖h‖),

and 1/(rᵢ + ‖h‖) ≥ (1/rᵢ)·r/(r + ‖h‖). The anchor's cone lies above its tangents. So

    φ(x + h) ≥ φ(x) − G‖h‖ + ½λ‖h‖²·r/(r + ‖h‖).

At a minimiser φ(x + h) ≤ φ(x), so with e = 2G/λ < r, ‖h‖ ≤ e/(1 − e/r).

In low dimension the iterate judged is not the one where the sums were taken but the next, a step
s away, which saves a pass. The derivative of (I − uᵢuᵢᵀ)/rᵢ along a unit vector t is
−[(uᵢ·t)(I − uᵢuᵢᵀ) + t⊥uᵢᵀ + uᵢt⊥ᵀ]/rᵢ², of norm at most 2/rᵢ². If ‖s‖ ≤ r/8, then along the step
the Hessian H changes by at most K = 3C/r ≥ 2Σ wᵢ/(rᵢ − ‖s‖)² per unit of length. So the new
gradient is within ½K‖s‖² of g + Hs, the new λ is at least λ − K‖s‖, and the new r at least 7r/8.

Every comparison here is written so that NaN gives "not proven".
"""

from typing import NamedTuple

import jax.numpy as jnp

from fermat_jax._arithmetic.axes import DeviceNumbers, DeviceVectors
from fermat_jax._arithmetic.rounding import SLOW, UNIT, above, below
from fermat_jax._arithmetic.sums import dot, non_negative, norm, settled, tree_sum
from fermat_jax._proof.point.budgets import MAX_SPAN, Budgets, budgets, slack
from fermat_jax._proof.point.moments import Moments, Site, is_narrow

# Within these ranges nothing overflows, and all that underflows is less than one unit of a sum.
_RANGE = 2.0**128
_EXTREME = 2.0**400
_LOST = 2.0**-460  # At least the root of a sum of flushed squares, and Σ wᵢrᵢ over flushed wᵢ.


class Certificate(NamedTuple):
    point: DeviceVectors  # the iterate, rounded
    error: DeviceNumbers  # every minimiser is within this distance of `point`
    low: DeviceNumbers  # at most the least value of φ
    high: DeviceNumbers  # at least the least value of φ
    at_anchor: DeviceNumbers  # the anchor is the only minimiser
    off_foci: DeviceNumbers  # no minimiser is a focus, so there is only one
    sound: DeviceNumbers  # the data are in range; otherwise nothing is claimed
    exhausted: DeviceNumbers  # the residual is below its own rounding error


def certificate(site: Site, sums: Moments, target: DeviceVectors) -> Certificate:
    """Judge the iterate anchor + `target` by the float64 sums taken at `site`.

    In high dimension the site itself is judged, whatever the target.
    """
    d = len(site.offset)
    y = settled(target) if is_narrow(d) else site.offset
    point = site.anchor.astype(jnp.float64) + y
    size, away, before = norm(point), norm(y), norm(site.offset)
    resting = jnp.all(y == 0, axis=0)
    span = before * sums.nearest
    units = budgets(sums.additions, d, span)
    total = sums.anchor_weight + sums.weight
    # What flushing subnormal coordinates can move a difference of two foci by.
    flushed = 8 * d**0.5 * float(jnp.finfo(site.anchor.dtype).tiny)
    sound = (
        (sums.nearest <= min(_RANGE, UNIT / flushed))
        & (resting | (away >= 1 / _EXTREME))
        & (span <= MAX_SPAN)
        & (total >= 1 / _RANGE)
        & (total <= _RANGE)
        & (size + away + before <= _EXTREME)
        & (sums.value <= _EXTREME)
        & ((sums.trace >= 1 / _EXTREME) | (sums.nearest == 0))
    )

    # Upper bounds of 1/r, C and ‖s‖, and then K‖s‖.
    nearest, trace = (x * (1 + slack(units.scalar + 2)) for x in (sums.nearest, sums.trace))
    if is_narrow(d):
        s = y - site.offset
        stride = above(norm(s), units.length + 1) + _LOST
        gradient = sums.gradient + (sums.trace * s - dot(sums.scatter, s[:, None]))
        ascent = dot(sums.gradient, s)
    else:
        stride, gradient, ascent = jnp.zeros_like(total), sums.gradient, jnp.zeros_like(total)
    short = above(stride * nearest) <= 1 / 8
    change = above(3 * (stride * nearest) * trace, 3)

    # At the anchor the subgradients are g + w₀·(unit ball); elsewhere there is only g + w₀y/‖y‖.
    pull = jnp.where(resting, 0, sums.anchor_weight / away)
    residual = above(norm(gradient + pull * y), units.length) + _LOST
    residual = above(residual + change * stride / 2, 3) - jnp.where(resting, sums.anchor_weight, 0)
    noise = slack(units.gradient + 2) * total + slack(units.step + 2) * trace * stride
    slope = jnp.where(short, above(residual + noise), jnp.inf)
    # Then φ rises in every direction.
    at_anchor = sound & resting & (slope < 0)
    slope = non_negative(slope)

    curvature = below(_least_eigenvalue(site.probe, sums, units) - change)
    nearest = above(nearest * 1.25)
    local = convexity_radius(slope, curvature, nearest)

    # A distance lies between its tangent and that plus ‖s‖²/2rᵢ, however long the step.
    value = sums.value + sums.anchor_weight * away
    spare = slack(units.scalar + units.gradient + 6) * (value + total * stride) + _LOST
    high = above(value + ascent + spare + trace * stride * stride / 2, 4)
    # W‖x − x*‖ ≤ φ(x) + φ(x*) ≤ 2φ(x) by the triangle inequality, however flat φ is.
    hull = 2 * high / (total * (1 - slack(units.scalar + 3)))
    radius = jnp.where(at_anchor, 0, above(jnp.where(local < hull, local, hull), SLOW))
    low = below(below(value + ascent - spare) - above(slope * radius))
    alone = at_anchor & (sums.nearest == 0)

    error = above(radius + UNIT * above(size, units.length) + flushed + _LOST, 4)
    return Certificate(
        point=point,
        error=jnp.where(at_anchor, 0, jnp.where(sound & (error >= 0), error, jnp.inf)),
        low=jnp.where(sound & (low > 0), low, 0),
        high=jnp.where(alone, 0, jnp.where(sound & (high >= 0), high, jnp.inf)),
        at_anchor=at_anchor,
        off_foci=(sound & short & (above(radius * nearest) < 1))
        & (above(radius + flushed) < below(away, units.length)),
        sound=sound,
        exhausted=short & (residual <= noise),
    )


def convexity_radius(
    slope: DeviceNumbers, curvature: DeviceNumbers, nearest: DeviceNumbers
) -> DeviceNumbers:
    """e/(1 − e/r) but for its last quotient's rounding, from bounds of G, λ and 1/r; or NaN."""
    e = above(2 * slope / non_negative(curvature), SLOW)
    return e / non_negative(below(1 - above(e * nearest)))


def _least_eigenvalue(probe: DeviceVectors, sums: Moments, units: Budgets) -> DeviceNumbers:
    """A lower bound of the least eigenvalue λ of C·I − A, or NaN.

    A has eigenvalues a₁ ≥ a₂ ≥ … ≥ 0 that sum to C, so λ = C − a₁, and aⱼ(C − aⱼ)/C ≤ λ for all j.

    * The sum of these over j > 1 is at most λ too. Hence (C² − ‖A‖²)/2C ≤ λ, in Frobenius's norm.
    * Their mean, weighted by the squared components of a unit vector v, is v·Av − ‖Av‖²/C ≤ λ.
    * That can be short by a factor min(k, d). But the least eigenvalue of (I − uᵢuᵢᵀ) + (I − uⱼuⱼᵀ)
      is 1 − |uᵢ·uⱼ|, and that of a sum is at least the sum of its terms'. Hence `paired` ≤ λ.
    """
    q = sums.scatter / sums.trace
    if is_narrow(len(probe)):
        share = (1 - tree_sum(dot(q, q), 0)) / 2
    else:
        square = dot(probe, probe)
        probed = (dot(probe, q) - dot(q, q)) / square
        probed = jnp.where((square > 0.5) & (square < 2), probed, 0)
        # Either is a bound, so it does not matter whether a NaN is dropped.
        share = jnp.maximum(probed, sums.paired / sums.trace)
    return (share - slack(units.curvature)) * sums.trace * (1 - slack(units.scalar + 5))
