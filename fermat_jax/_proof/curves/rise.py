"""φ − r and its gradient in float64, measured from a centre c so that nothing large cancels.

With ρ(x) = √(‖x − a‖² + μ²) and h = x − c, each focus a contributes exactly

    ρ(x) − ρ(c) = h·s,    s = ((x − a) + (c − a)) / (ρ(x) + ρ(c)),    ‖s‖ ≤ 1.

So φ(x) − φ(c) errs in proportion to W‖h‖, not to φ, and a small curve is as sharp as a large one.
φ(c) − r is enclosed once, in ball arithmetic and without μ. Smoothing adds between 0 and Wμ at
each of x and c, so it moves their difference by at most Wμ, which the frame's floor covers.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from fermat_jax._arithmetic.rounding import SLOW, above, below, gamma
from fermat_jax._arithmetic.sums import Terms, blocked, depth
from fermat_jax._proof.curves.frame import SMOOTHING, LevelFrame
from fermat_jax._proof.curves.sandwich import Probes

# Under the root: 3 units for a square, 2 for the sums, and 1 for all flushing, which is nothing
# beside μ². The root halves those 6.
_DISTANCE = 3 + SLOW
# In units of w‖h‖: the numerator of s errs by 2 units of ρ(x) + ρ(c), and the denominator by a
# distance's and 1. Then h, its two products, their sum and the weight add 1 each.
_RISE = 2 + (_DISTANCE + 1) + SLOW + 4
# In units of w: the difference, the distance, the quotient, the product and all flushing.
_PULL = 1 + _DISTANCE + SLOW + 2


def foci_table(frame: LevelFrame) -> np.ndarray:
    """The rows aₓ, a_y, w and ρ(c). Columns of zeros may be appended."""
    arms = frame.centre - frame.points
    distances = np.sqrt((arms * arms).sum(axis=1) + SMOOTHING**2)
    return np.stack([*frame.points.T, frame.weights, distances])


@jax.jit
def rises(table: Array, centre: Array, points: Array) -> Array:
    """Estimates of φ(x) − φ(c) and of the gradient at each of (n, 2) points, as (n, 3)."""
    cx, cy = centre

    def terms(x: Array, y: Array, ax: Array, ay: Array, w: Array, base: Array) -> Terms:
        dx, dy = x - ax, y - ay
        distance = jnp.sqrt(dx * dx + dy * dy + SMOOTHING**2)
        rise = ((x - cx) * (dx + (cx - ax)) + (y - cy) * (dy + (cy - ay))) / (distance + base)
        pull = w / distance
        return [w * rise, pull * dx, pull * dy], []

    sums, _ = blocked(terms, [points[:, :1], points[:, 1:], *table[:, None]])
    return jnp.stack(sums, axis=1)


def enclose(
    frame: LevelFrame, at_centre: np.ndarray, points: np.ndarray, sums: np.ndarray, columns: int
) -> Probes:
    """Probes from the `rises` of a table of so many columns, and bounds of φ(c) − r.

    A flushed result is divided by at least μ, and so loses under 2⁻⁶²⁰: far less than the floor in
    a value, and than the one unit added for it in the drift.
    """
    steps = abs(points - frame.centre).sum(axis=1)  # At least ‖h‖
    error = above(frame.total * steps * gamma(_RISE + depth(columns)) + frame.floor, 5)
    return Probes(
        point=points,
        lower=below(below(sums[:, 0] - error) + at_centre[0]),
        upper=above(above(sums[:, 0] + error) + at_centre[1]),
        gradient=sums[:, 1:],
        drift=np.full(len(points), above(frame.total * gamma(_PULL + depth(columns)))),
    )
