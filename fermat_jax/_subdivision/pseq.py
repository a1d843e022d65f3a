"""P-SEQ, the paper's Algorithm 3: Weiszfeld's iterates, each tried with the Newton test."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from fermat_jax._arithmetic.interval import Interval, ends
from fermat_jax._arithmetic.sums import together
from fermat_jax._outcome.status import Status
from fermat_jax._proof.boxes.predicates import newton_includes
from fermat_jax._proof.boxes.soft_functions import IntervalFoci
from fermat_jax._subdivision.batch import Batch
from fermat_jax._subdivision.history import Fate
from fermat_jax._subdivision.tiles import evaluate

# Weiszfeld's rate is about 1 − 1/condition, so the most steps serve a condition number of 2·10⁴.
_STEPS = (2**12, 2**19)
_WORK = 2**30  # Between those limits, this many steps times foci.
_PATIENCE = 16  # A round takes 1/_PATIENCE of the steps so far, so that tests stay few.


def point_sequence(batch: Batch, max_rounds: int | None, box: Interval | None) -> None:
    """End every instance, starting from the centre of mass, or the nearest point of `box`."""
    point = (batch.weights[:, None] @ batch.foci.lo)[:, 0] / batch.weights.sum(1, keepdims=True)
    if box is not None:
        point = np.clip(np.clip(point, box.lo, box.hi), batch.enclosure.lo, batch.enclosure.hi)
    # No focus is farther than √d from the frame's origin, so a wider box would always hold one.
    widest = np.minimum(np.ldexp(batch.outcome.eps, -batch.frame.exponent), 1)
    width = widest.copy()
    budget = np.clip(_WORK // batch.weights.shape[1], *_STEPS)
    round = steps = 0
    while len(rows := np.flatnonzero(batch.open)) and round != max_rounds and steps < budget:
        boxes = _around(point[rows], width[rows])
        passed, images = batch.evaluate(newton_includes, rows, boxes)
        batch.count(rows)
        batch.narrow(rows[passed], images[passed])
        focus = batch.dominant(rows, point[rows])
        # The iterates approach a focus on the boundary of optimality, but no Newton test can pass.
        batch.give_up(batch.test_foci(rows, focus))
        batch.recorder.iterates(rows, point[rows])
        batch.recorder.boxes(round, rows, boxes, np.where(passed, Fate.NEWTON, Fate.KEPT))
        batch.close_round(rows)

        rows, focus = rows[batch.open[rows]], focus[batch.open[rows]]
        width[rows] = _next_width(batch, rows, point[rows], width[rows], widest[rows], focus)
        stride = max(1, steps // _PATIENCE)
        strides = np.full(len(rows), stride)
        point[rows] = evaluate(_weiszfeld, batch.table, rows, point[rows], strides, tile=1)
        round, steps = round + 1, steps + stride
    if round == max_rounds:
        batch.end(rows, Status.ROUND_LIMIT)
    batch.give_up(rows)


def _around(point: np.ndarray, width: np.ndarray) -> Interval:
    return ends(point - width[:, None] / 2, point + width[:, None] / 2)


def _next_width(
    batch: Batch,
    rows: np.ndarray,
    point: np.ndarray,
    width: np.ndarray,
    widest: np.ndarray,
    focus: np.ndarray,
) -> np.ndarray:
    """Lines 5 and 6: grow if B/10 is proven to miss the answer, and otherwise shrink."""
    tenth = _around(point, width / 10)
    missed = tenth.misses(batch.evaluate(newton_includes, rows, tenth)[1]).any(1)
    batch.count(rows)
    width = np.where(missed, np.minimum(widest, width * 10), width / 10)
    # At the level of rounding nothing is ever proven to miss, and the paper's width would stay.
    scale = abs(point).max(1) + abs(batch.foci.lo[rows, focus] - point).max(1)
    return np.where(width < 2.0**-50 * scale, widest, width)


def _weiszfeld(foci: IntervalFoci, start: Array, steps: Array) -> Array:
    """An estimate: the iterate after `steps` steps.

    At a focus the paper's Eq. (1) can go uphill. Vardi and Zhang's step, taken here, shortens it
    by the ratio of that focus's weight to the others' pull.
    """

    def step(_: Array, point: Array) -> Array:
        offsets = [coordinates - point[j] for j, coordinates in enumerate(foci.lo)]
        square = sum(offset * offset for offset in offsets)
        shares = jnp.where(square > 0, foci.weights / jnp.sqrt(square), 0)
        held = jnp.where(square > 0, 0, foci.weights)
        held, total, *pulls = together(([held, shares, *(shares * o for o in offsets)], []))[0]
        force = jnp.stack(pulls)
        length = jnp.sqrt(sum(pull * pull for pull in pulls))
        return point + jnp.where(length > held, (1 - held / length) / total, 0) * force

    return lax.fori_loop(0, steps, step, start)
