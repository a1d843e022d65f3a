"""Search for the median inside a trace, and have `_proof/traced/` write and judge the answer.

There are two ways. The direct one joins the leaves into one float64 array for the kernels of
`solve`. The other is for few foci with many coordinates, and works on their Gram matrix.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from fermat_jax._newton.traced import derivative, gram_derivative, gram_search
from fermat_jax._newton.traced.direct_search import proving_rounds, searching_rounds
from fermat_jax._newton.traced.ranges import focus_shifts
from fermat_jax._newton.traced.start import robust_focus
from fermat_jax._newton.traced.ties import tie_at, tie_shares
from fermat_jax._proof.point.claims import read_claims
from fermat_jax._proof.point.moments import is_narrow
from fermat_jax._proof.traced import direct, gram_certificate
from fermat_jax._proof.traced.gram import TiledLeaves, diagonal
from fermat_jax._proof.traced.layout import Answer, Leaves, PerFocus, Scalar, Types, size_of
from fermat_jax._proof.traced.scaling import scaled
from fermat_jax._proof.traced.validity import Dropping, Weighing, as_float, unless_rounded

# A Gram matrix takes k²d operations, and is worth it while it is small beside the foci.
_FEW_FOCI, _MOST_FOCI, _COORDINATES_PER_FOCUS = 32, 1024, 8


class Median(NamedTuple):
    answer: Answer  # NaN unless solved
    error: Scalar  # a minimiser is within this distance of `answer`
    weighing: Weighing


def median(
    leaves: Leaves, weights: PerFocus, dropping: Dropping, limit: Scalar | np.int32, types: Types
) -> Median:
    """The median of k foci, with its derivative, after at most `limit` rounds.

    Call it under `kernel_settings`.
    """
    given, weights = [*leaves, weights], as_float(weights, types.work)
    if _suits_gram(leaves):
        found, span = _through_gram(*lax.stop_gradient((leaves, weights)), dropping, limit, types)
        answer, _ = gram_derivative.attach(leaves, weights, found.answer, span)
    else:
        leaves = tuple(as_float(leaf, types.work) for leaf in leaves)
        found, place = _directly(*lax.stop_gradient((leaves, weights)), dropping, limit, types)
        answer, _ = derivative.attach(leaves, weights, found.answer, place)
    # In float32, leaves of several types may have travelled as one.
    answer = tuple(map(jnp.asarray, answer, types.answer))
    return Median(answer, unless_rounded(found.error, given), found.weighing)


def _suits_gram(leaves: Leaves) -> bool:
    """The proof from a Gram matrix does not hold for float64 leaves. The rest is for speed."""
    k, d = len(leaves[0]), sum(map(size_of, leaves))
    small = k <= _FEW_FOCI or k <= min(_MOST_FOCI, d / _COORDINATES_PER_FOCUS)
    return small and not is_narrow(d) and all(leaf.dtype != np.float64 for leaf in leaves)


@partial(jax.jit, static_argnames="types")
def _through_gram(
    leaves: Leaves, weights: PerFocus, dropping: Dropping, limit: Scalar, types: Types
) -> tuple[Median, gram_derivative.InSpan]:
    factors = None
    if types.work != np.float64:
        factors = gram_search.float32_factors(leaves, weights, dropping)
    foci = TiledLeaves(leaves, types, factors)
    gram, point, partner = gram_search.search(foci, weights, dropping, limit)
    answer, error, at_partner = gram_certificate.conclude(foci, gram, point, partner)
    tie = tie_shares(partner >= 0, gram.weighing.weights, diagonal(gram.products) == 0, at_partner)
    return Median(answer, error, gram.weighing), gram_derivative.InSpan(gram, point, tie, factors)


@partial(jax.jit, static_argnames="types")
def _directly(
    leaves: Leaves, weights: PerFocus, dropping: Dropping, limit: Scalar, types: Types
) -> tuple[Median, derivative.InSpace]:
    joined = direct.joined_foci(leaves, weights, dropping, types.work)
    weighing, w = joined.weighing, joined.weighing.weights
    shifts = focus_shifts(joined.blocks, w)
    foci = direct.rescaled(joined, shifts.common, shifts.own, shifts.least)
    points = foci.points
    start = robust_focus(points, w, shifts.ordinary)
    if types.work == np.float64:
        claims = proving_rounds(points, w, start, limit, np.float64 in types.answer)
        claimed = read_claims(claims)
        # A tie has no curvature, which leaves only the bound 2φ/W.
        x, unique = claimed.point, (claimed.error * w.sum() < claimed.high) | (claimed.error == 0)
    else:
        claims, x, unique = None, searching_rounds(points, w, start, limit), jnp.array(False)
    x = jnp.where(jnp.isfinite(x).all(), x, points[start])
    seen = tie_at(points, w, start)
    proven = direct.proven_tie(foci, start, seen.partner)
    tied = proven.holds | (seen.found & ~unique)
    ends = points[start], points[seen.partner]
    x = jnp.where(tied, (ends[0] + ends[1]) / 2, x)
    answer, error = direct.conclude(leaves, types, foci, x, claims, proven)
    tie = tie_shares(tied, w, *((points == end).all(1) for end in ends))
    place = derivative.InSpace(
        scaled(x, -foci.shift, types.work), weighing.kept & weighing.solved, tie
    )
    return Median(answer, error, weighing), place
