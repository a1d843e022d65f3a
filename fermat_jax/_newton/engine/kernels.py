"""The compiled rounds of `method="auto"`: float64 rounds that both step and prove.

State and results cross to the host as one float64 table each, a column an instance, because every
array in or out costs as much as a small solve.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from fermat_jax._arithmetic.rounding import TINY
from fermat_jax._arithmetic.sums import depth, norm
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
from fermat_jax._outcome.tolerance import RELATIVE, RESOLUTION
from fermat_jax._proof.point.certificate import certificate
from fermat_jax._proof.point.moments import (
    Moments,
    PaddedFoci,
    Site,
    is_narrow,
    moments,
    rank_index,
)

MAX_STALLS = 2
"""After this many rounds in a row that can prove nothing more, float64 is given up."""


class Report(NamedTuple):
    """The best that is proven of each instance. Every field is float64."""

    sound: Any
    stalls: Any
    rounds: Any
    error: Any
    low: Any
    high: Any
    eps: Any
    anchor: Any  # the index of the focus that `point` was measured from
    at_anchor: Any
    done: Any  # within eps, and it is decided whether the answer is a focus
    omitted: Any
    point: Any  # (d, n)


_PROGRESS = Report._fields.index("error")
"""The fields before this one describe the latest round, not the best."""


def read_report(table: Any) -> Report:
    scalars = len(Report._fields) - 1
    return Report(*table[:scalars], table[scalars:])  # type: ignore[call-arg]


def state_rows(dimension: int) -> int:
    """The height of a state table. A column of zeros but for its first entry asks for a fresh
    start on the focus of that index, or on a central one if the first column's is −1."""
    return 4 + 3 * dimension


def fresh_state(dimension: int, count: int) -> np.ndarray:
    """On the host, the table that starts each instance on a central focus."""
    table = np.zeros((state_rows(dimension), count))
    table[0] = -1
    return table


def _conclude(
    state: Iterate,
    site: Site,
    sums: Moments,
    dominant: Focus,
    eps: Array,
    additions: Any,
    rank: int,
) -> tuple[Iterate, Report]:
    """The rest of a round once its sums are known: the step, and what is proven."""
    d = len(state.offset)
    moved = advance(state, sums, rank)
    proven = certificate(site, sums, additions, moved.offset)
    spread = jnp.where(sums.trace > 0, sums.weight / sums.trace, 0)
    default = jnp.maximum(RELATIVE * spread, RESOLUTION * norm(proven.point) + TINY)
    eps = jnp.where(jnp.isnan(eps), default, eps)
    report = Report(
        error=proven.error,
        low=proven.low,
        high=proven.high,
        eps=eps,
        anchor=state.index,
        at_anchor=proven.at_anchor,
        done=proven.at_anchor | (proven.off_foci & (proven.error <= eps)),
        sound=proven.sound,
        # In high dimension another round may yet improve the probe.
        stalls=jnp.where(proven.sound, proven.exhausted * (MAX_STALLS if is_narrow(d) else 1), 1),
        rounds=jnp.ones_like(eps),
        omitted=sums.omitted,
        point=proven.point,
    )
    as_floats = Report(*(field.astype(jnp.float64) for field in report))
    return reanchor(moved, site.anchor, sums, dominant), as_floats


def is_open(report: Report) -> Any:
    return (report.done == 0) & (report.stalls < MAX_STALLS)


def is_certified(report: Report) -> Any:
    return (report.done > 0) & (report.error <= report.eps)


def _round(foci: PaddedFoci, table: Array, eps: Array, omit: bool) -> tuple[Array, Report]:
    _, k, d = foci.points.shape
    state = unpack(table)
    site = Site(focus_at(foci, state.index).point, state.offset, state.probe)
    sums = moments(foci, site, omit)
    state, report = _conclude(
        state, site, sums, dominant_of(foci, sums), eps, depth(k), min(d, k - 1)
    )
    return pack(state), report


def one_round(
    points: Array, weights: Array | None, table: Array, eps: Array, *, omit: bool
) -> tuple[Array, Array]:
    """One float64 round from a search's state. Returns the report's table and the new state's."""
    table, report = _round(PaddedFoci(points, weights), table.astype(jnp.float64), eps, omit)
    return jnp.vstack(report), table


def rounds(
    points: Array, weights: Array | None, table: Array, orders: Array, *, omit: bool
) -> tuple[Array, Array]:
    """`one_round` until no instance is open, keeping the best that is proven of each.

    `orders` is each instance's eps (NaN for the default), and then the most rounds to run.
    """
    foci = PaddedFoci(points, weights)
    n, _, d = points.shape
    given = unpack(table)
    index = lax.cond(
        given.index[0] < 0, lambda: central_focus(foci, omit, table.dtype), lambda: given.index
    )
    table = jnp.where(given.growth > 0, table, pack(start_at(index, d, table.dtype)))

    def body(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, table, kept = carry
        old = read_report(kept)
        table, new = _round(foci, table, orders[:n], omit)
        new = new._replace(
            stalls=jnp.where(new.stalls > 0, old.stalls + new.stalls, 0), rounds=old.rounds + 1
        )
        latest = jnp.vstack(new)
        better = (read_report(latest).done > 0) | (read_report(latest).error <= old.error)
        taken = is_open(old) & (better | (jnp.arange(len(kept)) < _PROGRESS)[:, None])
        return count + 1, table, jnp.where(taken, latest, kept)

    def going(carry: tuple[Array, Array, Array]) -> Array:
        return (carry[0] < orders[n]) & is_open(read_report(carry[2])).any()

    # Made like the table, so that under `shard_map` it varies over the same axes of the mesh.
    blank = jnp.zeros_like(table, shape=(len(Report._fields) - 1 + d, n)).at[_PROGRESS].set(jnp.inf)
    _, table, report = lax.while_loop(going, body, (jnp.zeros_like(table[0, 0]), table, blank))
    return report, table


def tile_sums(
    points: Array, weights: Array | None, site: Site, *, omit: bool
) -> tuple[Moments, Array]:
    """The sums over one tile of a huge instance, and the index of its dominant."""
    sums = moments(PaddedFoci(points, weights), site, omit)
    return sums, rank_index(sums.dominant, points.shape[1])


def merged_round(
    state: Iterate,
    anchor: Array,
    sums: Moments,
    dominant: Focus,
    eps: Array,
    additions: Array,
    *,
    rank: int,
) -> tuple[Iterate, Report]:
    """The rest of a round, for sums that were gathered tile by tile."""
    site = Site(anchor, state.offset, state.probe)
    return _conclude(state, site, sums, dominant, eps, additions, rank)
