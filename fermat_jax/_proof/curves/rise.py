"""φ − r and its gradient in float64, measured from a centre c so that nothing large cancels.

With ρ(x) = √(‖x − a‖² + μ²) and h = x − c, each focus a contributes exactly

    ρ(x) − ρ(c) = h·s,    s = ((x − a) + (c − a)) / (ρ(x) + ρ(c)),    ‖s‖ ≤ 1.

So φ(x) − φ(c) errs in proportion to W‖h‖, not to φ, and a small curve is as sharp as a large one.
φ(c) − r is enclosed once, in double-double and without μ. Smoothing adds between 0 and Wμ at
each of x and c, so it moves their difference by at most Wμ, which the frame's floor covers.
"""

from typing import Annotated, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from fermat_jax._arithmetic.axes import Bounds, Numbers, Places
from fermat_jax._arithmetic.rounding import SLOW, above, below, gamma
from fermat_jax._proof.boxes.soft_functions import root
from fermat_jax._proof.boxes.table import FociTable, Row
from fermat_jax._proof.curves.frame import SMOOTHING, LevelFrame, floor_for
from fermat_jax._proof.curves.sandwich import Probes

Rises = Annotated[np.ndarray, "n 3"]

# Under the root: 3 units for a square, 2 for the sums, and 1 for all flushing, which is nothing
# beside μ². The root halves those 6.
_DISTANCE = 3 + SLOW
# In units of w‖h‖: the numerator of s errs by 2 units of ρ(x) + ρ(c), and the denominator by a
# distance's and 1. Then h, its two products, their sum and the weight add 1 each.
_RISE = 2 + (_DISTANCE + 1) + SLOW + 4
# In units of w: the difference, the distance, the quotient, the product and all flushing.
_PULL = 1 + _DISTANCE + SLOW + 2


class LevelFoci(NamedTuple):
    """The columns of a table. Foci that are all zeros may be appended."""

    x: Annotated[np.ndarray | Array, "*foci"]
    y: Annotated[np.ndarray | Array, "*foci"]
    weights: Annotated[np.ndarray | Array, "*foci"]
    base: Annotated[np.ndarray | Array, "*foci"]  # ρ(c)


def level_foci(frame: LevelFrame) -> LevelFoci:
    (x, y), (cx, cy) = frame.points.T, frame.centre
    return LevelFoci(x, y, frame.weights, np.sqrt((cx - x) ** 2 + (cy - y) ** 2 + SMOOTHING**2))


def rise(
    foci: Row[LevelFoci], centre: Annotated[Array, "2"], point: Annotated[Array, "2"]
) -> Annotated[Array, "3"]:
    """Estimates of φ(x) − φ(c) and of the gradient."""
    (cx, cy), (x, y) = centre, point

    def terms(piece: LevelFoci) -> list[Array]:
        ax, ay, w, base = piece
        dx, dy = x - ax, y - ay
        distance = root(dx * dx + dy * dy + SMOOTHING**2)
        change = ((x - cx) * (dx + (cx - ax)) + (y - cy) * (dy + (cy - ay))) / (distance + base)
        pull = w / distance
        return [change * w, pull * dx, pull * dy]

    return jnp.stack(foci.sums(terms))


def enclose(
    table: FociTable[LevelFoci],
    points: Places,
    sums: Rises,
    centre: Places,
    total: Numbers,
    at_centre: Bounds,
) -> Probes:
    """Probes from each point's `rise`, its frame's centre and total, and its bounds of φ(c) − r.

    A flushed result is divided by at least μ, and so loses under 2⁻⁶²⁰: far less than the floor in
    a value, and than the one unit added for it in the drift.
    """
    sides = abs(points - centre)
    steps = sides[:, 0] + sides[:, 1]  # At least ‖h‖
    error = above(total * steps * gamma(_RISE + table.depth) + floor_for(total), 5)
    return Probes(
        point=points,
        lower=below(below(sums[:, 0] - error) + at_centre[:, 0]),
        upper=above(above(sums[:, 0] + error) + at_centre[:, 1]),
        gradient=sums[:, 1:],
        drift=above(total * gamma(_PULL + table.depth)),
    )
