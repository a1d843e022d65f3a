"""The soft functions for foci and boxes of any origin: their ranges are checked first."""

from collections.abc import Callable
from typing import Annotated, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from fermat_jax._arithmetic.interval import Interval
from fermat_jax._proof.boxes import predicates, soft_functions
from fermat_jax._proof.boxes.soft_functions import LARGEST, LIGHTEST, Foci, exact_foci
from fermat_jax._proof.boxes.table import FociTable, TableLayout
from fermat_jax._proof.traced.scaling import with_sign_of
from fermat_jax._proof.traced.trust import proofs_hold

Values = np.ndarray | Array
Claim = TypeVar("Claim", Interval, Values)

_PAIRS = 2**14  # of a box and a focus, evaluated together


class Ranges(NamedTuple):
    """Which numbers are in the ranges for which the soft functions are derived."""

    points: Annotated[Values, "k d"]
    weights: Annotated[Values, "k"]
    boxes: Annotated[Values, "*boxes d"]


def in_range(
    points: Annotated[Values, "k d"], weights: Annotated[Values, "k"], boxes: Interval
) -> Ranges:
    # On a device, a subnormal weight of either sign may compare equal to zero.
    weightless = (weights if isinstance(weights, np.ndarray) else with_sign_of(weights)) == 0
    return Ranges(
        (points >= -LARGEST) & (points <= LARGEST),
        weightless | ((weights >= LIGHTEST) & (weights <= LARGEST)),
        (boxes.magnitude <= LARGEST) & (boxes.lo <= boxes.hi),
    )


def traced(
    function: Callable[[Foci, Interval], Claim],
    points: Annotated[Values, "k d"],
    weights: Annotated[Values, "k"],
    boxes: Interval,
) -> Claim:
    """`function` on (m, d) boxes in the caller's trace, on a device that may not be trusted.

    Whatever that or a number out of range puts in doubt becomes the whole line, or False.
    """
    valid = in_range(points, weights, boxes)
    sound = valid.points.all() & valid.weights.all() & valid.boxes.all(1) & proofs_hold()
    columns, boxes = jax.tree.map(jnp.asarray, (exact_foci(points[None], weights[None]), boxes))
    layout = TableLayout(_PAIRS, len(weights))
    foci = FociTable(columns, layout).row(jnp.int32(0))

    def one(row: tuple[Interval, Values]) -> Claim:
        result = function(foci, row[0])
        return result.only_if(row[1]) if isinstance(result, Interval) else result & row[1]

    if len(sound) <= layout.boxes_per_tile():
        return jax.vmap(one)((boxes, sound))
    return lax.map(one, (boxes, sound), batch_size=layout.boxes_per_tile())


def gradient(foci: Foci, box: Interval) -> Interval:
    return soft_functions.pull(foci, box).gradient


def gradient_norm(foci: Foci, box: Interval) -> Interval:
    return soft_functions.pull(foci, box).norm


def includes(foci: Foci, box: Interval) -> Values:
    """□CN."""
    return predicates.newton_includes(foci, predicates.doubled(box))[0]


def small_enough(boxes: Interval, eps: Values) -> Values:
    """Cε."""
    close = boxes.hull().radius <= eps
    return close & proofs_hold() if isinstance(close, jax.core.Tracer) else close
