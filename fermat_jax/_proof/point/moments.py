"""One pass over the foci: the sums that both a Newton step and a certificate need.

An iterate is x = anchor + offset, an unrounded sum whose first term is a focus. That keeps the
direction to a nearby focus, and the digits lost to a map-sized origin. The foci equal to the
anchor are counted apart, as one cone. Over all the others, with rᵢ = ‖x − aᵢ‖, uᵢ = (x − aᵢ)/rᵢ and
cᵢ = wᵢ/rᵢ, the Hessian is C·I − A, where C = Σ cᵢ and A = Σ cᵢuᵢuᵢᵀ. In high dimension A is not
formed, only multiplied with a probe vector. `budgets.py` counts the roundings of these formulas.

Vectors have shape (d, n) for n instances, so that per-instance scalars broadcast against them.
"""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from fermat_jax._arithmetic.axes import DeviceNumbers, DevicePoints, DeviceVectors, DeviceWeights
from fermat_jax._arithmetic.bits import bits, is_nan, ranked
from fermat_jax._arithmetic.sums import Terms, blocked, depth


class PaddedFoci(NamedTuple):
    points: DevicePoints  # float32 or float64
    weights: DeviceWeights | None  # non-negative; zero marks padding, and None means all ones


class Site(NamedTuple):
    """Where a pass is made. The offset's type sets the precision of the pass."""

    anchor: DeviceVectors  # of the points' type
    offset: DeviceVectors
    probe: DeviceVectors  # of about unit length; unused in low dimension


class Moments(NamedTuple):
    gradient: DeviceVectors  # Σ wᵢuᵢ
    scatter: Array  # A as (d, d, n) if `is_narrow(d)`, else A·probe as (d, n)
    anchor_weight: DeviceNumbers  # w₀
    trace: DeviceNumbers  # C
    weight: DeviceNumbers  # Σ wᵢ
    value: DeviceNumbers  # Σ wᵢrᵢ; not finite if a focus is invalid, unless omitted or the anchor
    paired: DeviceNumbers  # ½Σ min(cᵢ, cᵢ₊₁)(1 − |uᵢ·uᵢ₊₁|), cyclically; zero in low dimension
    omitted: DeviceNumbers  # how many foci have a NaN
    nearest: DeviceNumbers  # max 1/rᵢ over the foci of positive weight
    dominant: DeviceNumbers  # the focus of about the largest cᵢ, as packed by `ranked`
    additions: DeviceNumbers  # the most that a term of these sums has passed through


def is_narrow(dimension: int) -> bool:
    """Whether passes are unrolled over the coordinates, and form the whole of A."""
    return dimension <= 13


def inverse_length(square: Array) -> Array:
    # The floor keeps a search finite when it lands on a focus. A certificate needs rᵢ ≥ 2⁻¹²⁸,
    # where the floor is less than a unit.
    return lax.rsqrt(square + (2.0**-320 if square.dtype == jnp.float64 else 2.0**-120))


def moments(foci: PaddedFoci, site: Site, omit: bool, brief: bool = False) -> Moments:
    """The sums at `site`. `omit` drops foci with a NaN, and `brief` what only proofs use."""
    n, k, d = foci.points.shape
    weights = jnp.ones((1, 1), site.offset.dtype) if foci.weights is None else foci.weights
    index = lax.broadcasted_iota(jnp.int32, (1, k), 1)
    kernel = _narrow if is_narrow(d) else _wide
    found = kernel(foci.points, weights, index, site, omit, brief)
    zeros = jnp.zeros(n, site.offset.dtype)
    found["additions"] = zeros + depth(k)
    if not brief:
        found["nearest"] = lax.bitcast_convert_type(found["nearest"], zeros.dtype)
    return Moments(*(found.get(name, zeros) for name in Moments._fields))


class _ScalarTerms(NamedTuple):
    """What one focus adds to the scalar sums."""

    inverse: Array
    c: Array
    sums: dict[str, Array]
    maxima: dict[str, Array]


def _scalar_terms(
    square: Array, same: Array, gone: Array | None, w: Array, index: Array, k: int, brief: bool
) -> _ScalarTerms:
    if gone is not None:
        gone |= is_nan(w)
        w, square = jnp.where(gone, 0, w), jnp.where(gone, 0, square)
    inverse = jnp.where(same | (bits(w) == 0), 0, inverse_length(square))
    # A negative weight is invalid, and a subnormal float32 one would be flushed as it is widened.
    faulty = bits(w) < 0
    if w.dtype != square.dtype:
        faulty |= (bits(w) > 0) & (w < jnp.finfo(w.dtype).tiny)
    w = w.astype(square.dtype)
    c = w * inverse
    sums = {"anchor_weight": jnp.where(same, w, 0), "trace": c}
    maxima = {"dominant": ranked(c, index, k)}
    if not brief:
        # An infinite or NaN square makes the value NaN, even where the weight is zero.
        value = w * (square * inverse)
        sums |= {"weight": jnp.where(same, 0, w), "value": jnp.where(faulty, jnp.nan, value)}
        maxima |= {"nearest": bits(inverse)}  # in the same order, and compared with no branch
        if gone is not None:
            sums |= {"omitted": gone.astype(w.dtype)}
    return _ScalarTerms(inverse, c, sums, maxima)


def _difference(point: Array, anchor: Array, offset: Array) -> Array:
    return (anchor.astype(offset.dtype) - point.astype(offset.dtype)) + offset


def _sweep(
    scalars: _ScalarTerms, vector_terms: Callable[..., list[Array]] = lambda: [], *arrays: Array
) -> tuple[list[Array], dict[str, Array]]:
    """The sums over the foci of `vector_terms(*arrays)`, and the scalar sums."""
    count, names = len(scalars.sums), [*scalars.sums, *scalars.maxima]

    def terms(*all: Array) -> Terms:
        return [*all[:count], *vector_terms(*all[len(names) :])], all[count : len(names)]

    sums, maxima = blocked(terms, [*scalars.sums.values(), *scalars.maxima.values(), *arrays])
    return sums[count:], dict(zip(names, sums[:count] + maxima, strict=True))


def _narrow(
    points: DevicePoints, weights: DeviceWeights, index: Array, site: Site, omit: bool, brief: bool
) -> dict[str, Array]:
    """One sweep along the foci, unrolled over the coordinates."""
    _, k, d = points.shape
    entries = [(i, j) for i in range(d) for j in range(i + 1)]

    def differences(parts: Sequence[Array]) -> list[Array]:
        return [_difference(*parts[j::d]) for j in range(d)]

    def vector_terms(inverse: Array, c: Array, *parts: Array) -> list[Array]:
        apart = [jnp.where(inverse > 0, x, 0) if omit else x for x in differences(parts)]
        pulls = [c * x for x in apart]
        scaled = [x * (inverse * inverse) for x in apart]
        return [*pulls, *(pulls[i] * scaled[j] for i, j in entries)]

    parts = [*(points[..., j] for j in range(d)), *site.anchor[..., None], *site.offset[..., None]]
    same = reduce(operator.or_, (bits(parts[j]) ^ bits(parts[d + j]) for j in range(d))) == 0
    gone = reduce(operator.or_, map(is_nan, parts[:d])) if omit else None
    square = reduce(operator.add, (x * x for x in differences(parts)))
    scalars = _scalar_terms(square, same, gone, weights, index, k, brief)
    sums, totals = _sweep(scalars, vector_terms, scalars.inverse, scalars.c, *parts)
    entry = dict(zip(entries, sums[d:], strict=True))
    matrix = [entry[max(i, j), min(i, j)] for i in range(d) for j in range(d)]
    rows = lax.concatenate(sums[:d] + matrix, 0).reshape(d + 1, d, -1)
    return {"gradient": rows[0], "scatter": rows[1:]} | totals


def _wide(
    points: DevicePoints, weights: DeviceWeights, index: Array, site: Site, omit: bool, brief: bool
) -> dict[str, Array]:
    """One sweep along the coordinates and one along the foci, for any d in the same code."""
    k = points.shape[1]
    anchor, offset, probe = (vector.T[:, None] for vector in site)

    def of_focus(point: Array, partner: Array, anchor: Array, offset: Array, v: Array) -> Terms:
        apart = _difference(point, anchor, offset)
        sums = [apart * apart, apart * v]
        if not brief:
            sums.append(apart * _difference(partner, anchor, offset))
        flags = [bits(point) != bits(anchor), *([is_nan(point)] if omit else [])]
        return sums, [flag.astype(jnp.int32) for flag in flags]

    partners = jnp.roll(points, -1, axis=1)
    (square, along, *cross), flags = blocked(of_focus, [points, partners, anchor, offset, probe])
    gone = flags[1] > 0 if omit else None
    scalars = _scalar_terms(square, flags[0] == 0, gone, weights, index, k, brief)
    inverse, c = scalars.inverse, scalars.c
    if not brief:
        # Each focus is paired with the next and with the last, and gives each pair half of c.
        cosine = cross[0] * inverse * jnp.roll(inverse, -1, axis=1)
        least = jnp.minimum(c, jnp.roll(c, -1, axis=1))
        scalars.sums["paired"] = jnp.where(least > 0, least * (1 - abs(cosine)) / 2, 0)

    def of_coordinate(point: Array, anchor: Array, offset: Array, c: Array, bend: Array) -> Terms:
        apart = _difference(point, anchor, offset)
        if omit:  # Any coordinate of an omitted focus may be NaN or infinite.
            apart = jnp.where(c == 0, 0, apart)
        return [c * apart, bend * apart], []

    along = jnp.where(c == 0, 0, along) if omit else along
    bend = c * (along * inverse) * inverse
    # The barrier stops XLA from storing the differences for both sweeps to share.
    again = lax.optimization_barrier((points, anchor, offset))
    (gradient, product), _ = blocked(of_coordinate, [*again, c[..., None], bend[..., None]], 1)
    return {"gradient": gradient.T, "scatter": product.T} | _sweep(scalars)[1]
