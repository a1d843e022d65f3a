"""The compiled rounds of `method="auto"`: a float32 search, and float64 rounds that also prove.

State and results cross to the host as one float64 table each, a column an instance, because every
array in or out costs as much as a small solve.
"""

from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from fermat_jax._arithmetic.rounding import TINY
from fermat_jax._arithmetic.sums import depth, norm
from fermat_jax._proof.certificate import certificate
from fermat_jax._proof.collinear import tied_partner
from fermat_jax._proof.moments import Foci, Moments, Site, is_nan, is_narrow, moments, rank_index
from fermat_jax._solvers.step import (
    Focus,
    Iterate,
    advance,
    central_focus,
    focus_at,
    reanchor,
    rival_of,
    start_at,
)
from fermat_jax._solvers.tolerance import RELATIVE, RESOLUTION

STRIKES = 2
"""After this many rounds in a row that can prove nothing more, float64 is given up."""


class Report(NamedTuple):
    """The best that is proven of each instance. Every field is float64."""

    error: Any
    low: Any
    high: Any
    eps: Any
    anchor: Any  # the index of the focus that `point` was measured from
    at_anchor: Any
    done: Any  # within eps, and it is decided whether the answer is a focus
    sound: Any
    strikes: Any
    rounds: Any
    omitted: Any
    point: Any  # (d, n)


def read_report(table: Any) -> Report:
    scalars = len(Report._fields) - 1
    return Report(*table[:scalars], table[scalars:])  # type: ignore[call-arg]


def state_rows(dimension: int) -> int:
    """The height of a state table. A column of zeros but for its first entry asks for a fresh
    start on the focus of that index, or on a central one if it is −1."""
    return 4 + 3 * dimension


def _pack(state: Iterate) -> Array:
    scalars = [x[None] for x in (state.index, state.slope, state.reach, state.growth)]
    return jnp.concatenate([*scalars, state.offset, state.probe, state.step], dtype=jnp.float64)


def _unpack(table: Array) -> Iterate:
    index, slope, reach, growth = table[:4]
    offset, probe, step = jnp.split(table[4:], 3)
    given = Iterate(index.astype(jnp.int32), offset, probe, step, slope, reach, growth)
    # A float32 search that overflowed starts afresh too.
    resumed = (growth > 0) & (norm(offset) + norm(probe) < jnp.inf)
    return _choose(resumed, given, start_at(given.index, len(offset), table.dtype))


def _choose(condition: Array, a: Any, b: Any) -> Any:
    return jax.tree.map(partial(jnp.where, condition), a, b)


def _conclude(
    state: Iterate, site: Site, sums: Moments, rival: Focus, eps: Array, additions: Any, rank: int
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
        strikes=jnp.where(proven.sound, proven.exhausted * (STRIKES if is_narrow(d) else 1), 1),
        rounds=jnp.ones_like(eps),
        omitted=sums.omitted,
        point=proven.point,
    )
    as_floats = Report(*(field.astype(jnp.float64) for field in report))
    return reanchor(moved, site.anchor, sums, rival), as_floats


def _is_open(report: Report) -> Array:
    return (report.done == 0) & (report.strikes < STRIKES)


@partial(jax.jit, static_argnames="omit")
def rounds(
    points: Array, weights: Array | None, table: Array, orders: Array, omit: bool
) -> tuple[Array, Array]:
    """Float64 rounds from the state `table`. Returns the report's table and the new state's.

    `orders` is each instance's eps (NaN for the default), then the most rounds to run, then how
    many instances may be left open.
    """
    foci = Foci(points, weights)
    n, k, d = points.shape
    eps, limit, quota = orders[:n], orders[n], orders[n + 1]
    state = _unpack(table)
    index = lax.cond(
        jnp.any(state.index < 0),
        lambda: central_focus(foci, omit, table.dtype),
        lambda: state.index,
    )

    def body(carry: tuple[Array, Iterate, Report]) -> tuple[Array, Iterate, Report]:
        count, state, old = carry
        site = Site(focus_at(foci, state.index).point, state.offset, state.probe)
        sums = moments(foci, site, omit)
        state, new = _conclude(
            state, site, sums, rival_of(foci, sums), eps, depth(k), min(d, k - 1)
        )
        best = _choose((new.done > 0) | (new.error <= old.error), new, old)._replace(
            sound=new.sound,
            strikes=jnp.where(new.strikes > 0, old.strikes + new.strikes, 0),
            rounds=old.rounds + 1,
        )
        return count + 1, state, _choose(_is_open(old), best, old)

    def going(carry: tuple[Array, Iterate, Report]) -> Array:
        return (carry[0] < limit) & (_is_open(carry[2]).sum() > quota)

    blank = read_report(jnp.zeros((len(Report._fields) - 1 + d, n)))
    blank = blank._replace(error=jnp.full(n, jnp.inf))
    _, state, report = lax.while_loop(
        going, body, (jnp.zeros(()), state._replace(index=index), blank)
    )
    return jnp.vstack(report), _pack(state)


@partial(jax.jit, static_argnames="omit")
def tile_sums(
    points: Array, weights: Array | None, site: Site, omit: bool
) -> tuple[Moments, Array]:
    """The sums over one tile of a huge instance, and the index of its rival."""
    sums = moments(Foci(points, weights), site, omit)
    return sums, rank_index(sums.rival, points.shape[1])


@partial(jax.jit, static_argnames="rank")
def merged_round(
    state: Iterate,
    anchor: Array,
    sums: Moments,
    rival: Focus,
    eps: Array,
    additions: Array,
    rank: int,
) -> tuple[Iterate, Report]:
    """The rest of a round, for sums that were gathered tile by tile."""
    return _conclude(
        state, Site(anchor, state.offset, state.probe), sums, rival, eps, additions, rank
    )


def _search(
    points: Array, weights: Array | None, limit: Array, omit: bool
) -> tuple[Iterate, Array]:
    """Float32 rounds, until most instances are one float64 round from their answer."""
    n, k, d = points.shape
    gone = is_nan(points).any(2) if omit else None
    w = None if weights is None else (weights / jnp.nanmax(weights, 1, keepdims=True))
    if points.dtype != jnp.float32:
        # Float32 keeps more digits of the data about a point within them.
        usable = jnp.ones((n, k), bool) if weights is None else weights > 0
        first = (
            jnp.zeros(n, int)
            if gone is None and w is None
            else jnp.argmax(usable if gone is None else usable & ~gone, 1)
        )
        points = points - focus_at(Foci(points, None), first).point.T[:, None]
    if gone is not None:
        w = jnp.where(gone, 0, 1.0 if w is None else jnp.nan_to_num(w))
        points = jnp.where(is_nan(points), 0, points)
    points, w = points.astype(jnp.float32), None if w is None else w.astype(jnp.float32)
    total = k if w is None else w.sum(1)
    # One array for each coordinate lets a narrow pass vectorise over the foci.
    stored = jnp.moveaxis(points, 2, 0) if is_narrow(d) else points
    stored, w = lax.optimization_barrier((stored, w))

    def view() -> Foci:
        return Foci(jnp.moveaxis(stored, 0, 2) if is_narrow(d) else stored, w)

    def body(carry: tuple[Array, Iterate, Array]) -> tuple[Array, Iterate, Array]:
        count, state, _ = carry
        foci = view()
        site = Site(focus_at(foci, state.index).point, state.offset, state.probe)
        sums = moments(foci, site, omit=False, brief=True)
        state = advance(state, sums, min(d, k - 1))
        far = norm(state.step) * sums.trace > (_NEAR if is_narrow(d) else _NEAR**2) * total
        return (
            count + 1,
            reanchor(state, site.anchor, sums, rival_of(foci, sums)),
            far.sum(dtype=jnp.int32),
        )

    start = start_at(central_focus(view(), False, stored.dtype), d, stored.dtype)
    count, state, _ = lax.while_loop(
        lambda carry: (carry[0] < limit) & (carry[2] > n // 16),
        body,
        (jnp.int32(0), start, jnp.int32(n)),
    )
    return state, count


# A Newton step shorter than this share of the spread leaves about its square to go.
_NEAR = 2e-3


@cache
def searcher(platform: str) -> Any:
    """`_search`, compiled for speed alone: on a CPU, only fast-math vectorises its sums."""
    fast = {
        "xla_cpu_enable_fast_math": True,
        "xla_cpu_fast_math_honor_nans": True,
        "xla_cpu_fast_math_honor_infs": True,
    }

    def search(points: Array, weights: Array | None, limit: Array, omit: bool) -> Any:
        state, count = _search(points, weights, limit, omit)
        return _pack(state), count

    return jax.jit(
        search, static_argnames="omit", compiler_options=fast if platform == "cpu" else None
    )


@partial(jax.jit, static_argnames="omit")
def ties(points: Array, weights: Array | None, index: Array, omit: bool) -> Array:
    return tied_partner(Foci(points, weights), index, omit)
