"""P-SEQ, the paper's Algorithm 3: Weiszfeld's iterates, each tried with the Newton test."""

from typing import Annotated, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from fermat_jax._arithmetic.interval import Interval
from fermat_jax._outcome.status import Status
from fermat_jax._proof.boxes.loops import chosen_rows
from fermat_jax._proof.boxes.rounds import Each, Findings, around, examine
from fermat_jax._proof.boxes.soft_functions import BlurredFoci, Foci, root
from fermat_jax._proof.boxes.table import FociTable
from fermat_jax._subdivision import tiles
from fermat_jax._subdivision.batch import Batch
from fermat_jax._subdivision.history import Fate

# Weiszfeld's rate is about 1 − 1/condition, so the most steps serve a condition number of 2·10⁴.
_STEPS = (2**12, 2**19)
_WORK = 2**30  # Between those limits, this many steps times foci.
_STRIDE = 16  # A round takes 1/_STRIDE of the steps so far, so that tests stay few.
_DEFAULT_ROUNDS = (0, 8, *range(32, 512, 32))  # in which the default eps is taken at the iterate


class Iterates(NamedTuple):
    """The state of P-SEQ, which stays on the device."""

    point: Annotated[Array, "n d"]
    width: Each
    tested: Each  # the focus that was tested last


def point_sequence(batch: Batch, max_rounds: int | None, box: Interval | None) -> None:
    """End every instance, starting from the centre of mass, or the nearest point of `box`."""
    location, n = batch.location, len(batch)
    weights, known = location.weights, location.enclosure
    point = (weights[:, None] @ location.centres)[:, 0] / weights.sum(1, keepdims=True)
    if box is not None:
        point = np.clip(np.clip(point, box.lo, box.hi), known.lo, known.hi)
    start = batch.padded([point, np.ones(n), np.full(n, -1, np.int32)])
    state = Iterates(*tiles.place(start, tiles.devices_of(batch.table)))  # type: ignore[arg-type]
    budget = np.clip(_WORK // weights.shape[1], *_STEPS)
    batch.end_within_eps()
    round = steps = 0
    while batch.open.any() and round != max_rounds and steps < budget:
        searched, stride = batch.open.copy(), max(1, steps // _STRIDE)
        if round in _DEFAULT_ROUNDS and len(rows := np.flatnonzero(searched & batch.by_default)):
            batch.take_default(rows, np.asarray(batch.download(state.point))[rows])
        # No focus is farther than √d from the frame's origin, so a wider box would always hold one.
        widest = np.minimum(batch.eps, 1)
        limits = tiles.upload(batch.padded(np.stack([stride * searched, widest], 1)), batch.table)
        before, (state, findings) = state, tiles.launch(advance, batch.table, state, limits)
        passed, in_doubt = batch.learn(batch.download(findings))
        batch.end_within_eps()
        # The iterates approach a focus that is all but optimal, and no Newton test can pass.
        batch.end(in_doubt)
        if batch.keeps_history:
            rows, (point, width, _) = np.flatnonzero(searched), batch.download(before)
            boxes = around(point[rows], np.minimum(width, widest)[rows])
            batch.recorder.iterates(rows, np.asarray(point)[rows])
            batch.recorder.boxes(round, rows, boxes, np.where(passed[rows], Fate.NEWTON, Fate.KEPT))
        # The test of B/10 counts only if its result is used.
        batch.close_round(searched, searched.astype(int) + batch.open)
        round, steps = round + 1, steps + stride
    batch.end(batch.open, Status.ROUND_LIMIT if round == max_rounds else Status.PRECISION_LIMIT)


def advance(
    table: FociTable[BlurredFoci], state: Iterates, limits: Annotated[Array, "n 2"]
) -> tuple[Iterates, Findings]:
    """One round. `limits` has each instance's steps, zero if it has ended, and its widest box."""
    steps, widest = limits[:, 0].astype(jnp.int32), limits[:, 1]
    chosen, width = steps > 0, jnp.minimum(state.width, widest)
    findings, missed, distance = examine(table, chosen, state.point, width, state.tested)
    # Lines 5 and 6: grow if B/10 is proven to miss the answer, and otherwise shrink.
    width = jnp.where(missed, width * 10, width / 10)
    # At the level of rounding nothing is ever proven to miss, and the paper's width would stay.
    width = jnp.where(width < 2.0**-50 * (abs(state.point).max(1) + distance), widest, width)

    def iterate(row: Array) -> Array:
        foci = table.row(row)
        return lax.fori_loop(0, steps.max(), lambda _, x: _weiszfeld(foci, x), state.point[row])

    # Slow instances take thousands of steps a round, and so would the padding of their tile.
    tile = max(1, min(table.layout.boxes_per_tile(), len(chosen)) // 32)
    return Iterates(chosen_rows(iterate, chosen, tile), width, findings.focus), findings


def _weiszfeld(foci: Foci, point: Annotated[Array, "d"]) -> Annotated[Array, "d"]:
    """An estimate: the next iterate.

    At a focus the paper's Eq. (1) can go uphill. Vardi and Zhang's step, taken here, shortens it
    by the ratio of that focus's weight to the length of the others' gradient.
    """

    def terms(piece: BlurredFoci) -> list[Array]:
        offsets = [centre - point[j] for j, centre in enumerate(piece.centre)]
        square = jnp.asarray(sum(offset * offset for offset in offsets))
        shares = jnp.where(square > 0, piece.weights / root(square), 0)
        return [jnp.where(square > 0, 0, piece.weights), shares, *(shares * o for o in offsets)]

    here, total, *descent = foci.sums(terms)
    length = jnp.sqrt(sum(part * part for part in descent))
    return point + jnp.where(length > here, (1 - here / length) / total, 0) * jnp.stack(descent)
