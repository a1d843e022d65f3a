"""The compiled float64 rounds of `method="auto"`, which both step and prove.

State and results cross to the host as one table each, a column an instance, because every array in
or out costs as much as a small solve.
"""

from typing import Annotated

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from fermat_jax._arithmetic.axes import DeviceNumbers, DevicePoints, DeviceTable, DeviceWeights
from fermat_jax._arithmetic.bits import rank_index
from fermat_jax._arithmetic.rounding import TINY
from fermat_jax._arithmetic.sums import norm
from fermat_jax._newton.engine.report import MAX_STALLS, Progress, RoundReport
from fermat_jax._newton.engine.start import central_focus
from fermat_jax._newton.engine.step import (
    Focus,
    Iterate,
    advance,
    dominant_of,
    focus_at,
    pack,
    reanchor,
    start_at,
    unpack,
)
from fermat_jax._outcome.tolerance import eps_formula
from fermat_jax._proof.point.certificate import certificate
from fermat_jax._proof.point.claims import tabulated
from fermat_jax._proof.point.moments import Moments, PaddedFoci, Site, is_narrow, moments


def state_rows(dimension: int) -> int:
    """The height of a state table. A column of zeros but for its first entry asks for a fresh
    start on the focus of that index, or on a central one if the first column's is −1."""
    return 4 + 3 * dimension


def fresh_state(dimension: int, count: int) -> Annotated[np.ndarray, "fields n"]:
    """On the host, the table that starts each instance on a central focus."""
    table = np.zeros((state_rows(dimension), count))
    table[0] = -1
    return table


def conclude_round(
    state: Iterate,
    site: Site,
    sums: Moments,
    dominant: Focus,
    eps: DeviceNumbers,
    before: RoundReport,
    *,
    rank: int,
) -> tuple[Iterate, RoundReport]:
    """The rest of a round once the sums at `site` are known: the step, and what is proven."""
    moved = advance(state, sums, rank)
    proven = certificate(site, sums, moved.offset)
    spread = jnp.where(sums.trace > 0, sums.weight / sums.trace, 0)
    eps = jnp.where(jnp.isnan(eps), eps_formula(spread, norm(proven.point), TINY), eps)
    # A long step onto a focus proves the answer, but leaves its value loose until the next round.
    arrived = proven.at_anchor & jnp.any(site.offset != 0, axis=0)
    loose = arrived & (proven.low < (1 - 1e-10) * proven.high)
    # In high dimension another round may yet improve the probe.
    exhausted = (proven.exhausted & ~loose) * (MAX_STALLS if is_narrow(len(site.offset)) else 1)
    progress = Progress(
        sound=proven.sound,
        done=~loose & (proven.at_anchor | (proven.off_foci & (proven.error <= eps))),
        stalls=jnp.where(proven.sound, exhausted, 1),
        rounds=jnp.ones_like(eps),
        eps=eps,
        omitted=sums.omitted,
    )
    progress = Progress(*(field.astype(jnp.float64) for field in progress))
    report = before.after(RoundReport(progress, tabulated(proven, state.index)))
    return reanchor(moved, site.anchor, sums, dominant), report


def rounds(
    points: DevicePoints,
    weights: DeviceWeights | None,
    table: DeviceTable,
    criteria: Annotated[Array, "n+1"],
    *,
    omit: bool,
) -> tuple[DeviceTable, DeviceTable]:
    """Rounds from a table of states until no instance is open. Returns the report and the states.

    `criteria` are each instance's eps (NaN for the default), and then the most rounds to run.
    """
    foci, table = PaddedFoci(points, weights), table.astype(jnp.float64)
    n, k, d = points.shape
    given = unpack(table)
    index = lax.cond(
        given.index[0] < 0, lambda: central_focus(foci, omit, table.dtype), lambda: given.index
    )
    table = jnp.where(given.growth > 0, table, pack(start_at(index, d, table.dtype)))

    def one_round(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, state, before = carry[0], unpack(carry[1]), RoundReport.read(carry[2])
        site = Site(focus_at(foci, state.index).point, state.offset, state.probe)
        sums = moments(foci, site, omit)
        state, report = conclude_round(
            state, site, sums, dominant_of(foci, sums), criteria[:n], before, rank=min(d, k - 1)
        )
        return count + 1, pack(state), report.table()

    def going(carry: tuple[Array, Array, Array]) -> Array:
        return (carry[0] < criteria[n]) & RoundReport.read(carry[2]).progress.is_open.any()

    first = jnp.zeros_like(table[0, 0]), table, RoundReport.blank(table, d).table()
    _, table, report = lax.while_loop(going, one_round, first)
    return report, table


def tile_sums(
    points: DevicePoints, weights: DeviceWeights | None, site: Site, *, omit: bool
) -> tuple[Moments, DeviceNumbers]:
    """The sums over one tile of a huge instance, and the index of its dominant focus."""
    sums = moments(PaddedFoci(points, weights), site, omit)
    return sums, rank_index(sums.dominant, points.shape[1])
