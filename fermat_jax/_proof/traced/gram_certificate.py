"""The certificate of `point/certificate.py`, from a Gram matrix alone.

Let bᵢ = aᵢ − a have the length ℓᵢ, and let w₀ be the weight of the foci that equal a. The point
judged is x = a + τp, where p = Σ mᵢbᵢ over the other foci, for any mᵢ ≥ 0 and τ ≥ 0. With
hᵢ = bᵢ·p,

    (x − aᵢ)·(x − aⱼ) = τ²‖p‖² − τhᵢ − τhⱼ + bᵢ·bⱼ,

which gives each distance rᵢ, and the cosine between any two directions uᵢ and uⱼ.

The slope. Taken from the Gram matrix, the length of a gradient would lose half of its digits. But
with M = Σ mᵢ, the sum Σ mᵢ(x − aᵢ) is exactly (Mτ − 1)p, and so

    Σ wᵢuᵢ = (Mτ − 1)p + Σ (wᵢ − mᵢrᵢ)uᵢ.

The anchor adds w₀p/‖p‖, or at τ = 0 any vector of length up to w₀. Hence the slope is

    G ≤ |(1 − Mτ)‖p‖ − w₀| + Σ |wᵢ − mᵢrᵢ|,

and at τ = 0 the first term needs no bars. Both terms vanish at the minimiser, for mᵢ = wᵢ/rᵢ.

The curvature. With cᵢ = wᵢ/rᵢ, the bound (C² − ‖A‖²)/2C is Σ cᵢcⱼ(1 − (uᵢ·uⱼ)²)/2C.

Rounding. A computed bᵢ·bⱼ has two rounded differences, a product and N additions, so it errs by
N + 3 units of ℓᵢℓⱼ. With S = Σ mᵢℓᵢ, each of the two sums that lead to hᵢ and ‖p‖² adds k units,
of ℓᵢS and S². Two products with τ and three sums follow. So with eᵢ = ℓᵢ + τS, the first formula
errs by N + 2k + 8 units of eᵢeⱼ.

Range. The mᵢ and τ are zero or within 2^±200, and each bᵢ·bⱼ is a multiple of 2⁻²⁹⁸. So the only
product there that can underflow is the last one of τ²‖p‖². An overflow ends in NaN or infinity, and
every comparison is written so that those give "not proven".
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from fermat_jax._arithmetic.rounding import SLOW, above, below, gamma
from fermat_jax._arithmetic.sums import non_negative, settled
from fermat_jax._proof.point.certificate import convexity_radius
from fermat_jax._proof.point.ties import tied_partner
from fermat_jax._proof.traced.gram import Combination, Gram, TiledLeaves, Written, diagonal
from fermat_jax._proof.traced.layout import Answer, Pairs, PerFocus, Scalar
from fermat_jax._proof.traced.scaling import scaled_up
from fermat_jax._proof.traced.validity import provable

_RANGE = 2.0**200
# Far below the square of any distance between foci, yet a divisor that cannot be flushed.
_FLOOR = 2.0**-400


class Conclusion(NamedTuple):
    answer: Answer
    error: Scalar  # a minimiser is within this distance of `answer`
    at_partner: PerFocus


def conclude(foci: TiledLeaves, gram: Gram, proposed: Combination, partner: Scalar) -> Conclusion:
    """Write and judge the proposed point, or if `partner` ≥ 0 the middle of it and the anchor."""
    point, partner = _admissible(gram, proposed, partner)
    written = foci.write(gram, point, jnp.maximum(partner, 0))
    error = jnp.full_like(written.square, np.inf, foci.types.error)
    if foci.types.work == jnp.float64:
        radius, reach = distance_to_minimiser(gram, point, foci.depth)
        radius = jnp.where((partner >= 0) & _is_tie(gram, written), 0, radius)
        bound = _with_rounding(radius, point.step * reach, written.square, foci)
        holds = gram.sound & (bound >= 0) & provable(gram.weighing)
        error = jnp.where(holds, scaled_up(bound, 0, foci.types.error), error)
    return Conclusion(written.answer, error, written.at_partner)


def _admissible(gram: Gram, proposed: Combination, partner: Scalar) -> tuple[Combination, Scalar]:
    """The proposal within the range of the proof, stored so that all its uses agree."""
    others = (gram.weighing.weights > 0) & (diagonal(gram.products) > 0)
    table = settled(jnp.hstack([*proposed, partner.astype(proposed.step.dtype)]))
    largest = min(_RANGE, float(jnp.finfo(table.dtype).max))
    numbers = jnp.where((table >= 1 / largest) & (table <= largest), table, 0)
    chosen = others & (np.arange(len(others), dtype=np.int32) == table[-1])
    tied = chosen.any()
    multipliers = jnp.where(tied, chosen, jnp.where(others, numbers[:-2], 0))
    point = Combination(multipliers, jnp.where(tied, 0.5, numbers[-2]))
    return point, jnp.where(tied, table[-1], -1).astype(jnp.int32)


def distance_to_minimiser(gram: Gram, point: Combination, depth: int) -> tuple[Scalar, Scalar]:
    """Upper bounds of the distance from the point to every minimiser, and of S."""
    (m, step), products, w = point, gram.products, gram.weighing.weights
    k = len(w)
    squares = diagonal(products)
    others = (w > 0) & (squares > 0)
    held = jnp.where(others, 0, w).sum()

    lengths = jnp.sqrt(squares) * (1 + gamma((depth + 3) / 2 + SLOW + 2))
    reach = (m * lengths).sum() * (1 + gamma(k + 2))
    extents = lengths + step * reach
    share = gamma(depth + 2 * k + 8)
    along = (products * m).sum(1)
    square = (m * along).sum()
    inner = step * (step * square) - step * along - step * along[:, None] + products
    doubt = share * extents * extents[:, None] + _FLOOR
    least, most = _roots(diagonal(inner), diagonal(doubt))
    shortest, longest = _roots(square, share * reach * reach)

    # Where a maximum drops a NaN, `most` or `longest` is not finite, and nor is `noise`.
    unbalanced = jnp.where(others, jnp.maximum(w - m * least, m * most - w), 0).sum()
    left = 1 - m.sum() * step
    excess = abs(left) * longest - held
    lack = held - jnp.minimum(left * shortest, left * longest)
    # Mτ is at most 1 + |left|. It and w₀ have k roundings, and three operations follow.
    noise = gamma(k + 3) * (held + (1 + abs(left)) * longest) + gamma(1) * (m * most).sum()
    spare = above(unbalanced + noise, k + 1)
    at_anchor = (step == 0) & (above(excess + spare) < 0)
    slope = non_negative(above(jnp.where(step == 0, excess, jnp.maximum(excess, lack)) + spare))

    # Upper bounds of each 1/rᵢ. A reduction may drop a NaN, but `slope` then has it.
    inverses = jnp.where(others, jnp.where(least > _FLOOR, above(1 / least, SLOW), np.inf), 0)
    curvature = _least_eigenvalue(jnp.where(others, w, 0), abs(inner) + doubt, inverses, most)
    local = convexity_radius(slope, curvature, inverses.max())
    # W‖x − x*‖ ≤ φ(x) + φ(x*) ≤ 2φ(x), however flat φ is.
    hull = above(2 * (w * most).sum() / w.sum(), 2 * k)
    radius = above(jnp.where(local < hull, local, hull), SLOW)
    return jnp.where(at_anchor, 0, radius), reach


def _roots(square: Scalar | PerFocus, doubt: Scalar | PerFocus) -> tuple[PerFocus, PerFocus]:
    """Bounds of the root of a number that is within `doubt` of `square`."""
    least = jnp.sqrt(non_negative(square - doubt))
    return non_negative(below(least, SLOW + 1)), above(jnp.sqrt(square + doubt), SLOW + 1)


def _least_eigenvalue(w: PerFocus, inner: Pairs, inverses: PerFocus, most: PerFocus) -> Scalar:
    """A lower bound of λ, from upper bounds of |(x − aᵢ)·(x − aⱼ)|, of 1/rᵢ and of rᵢ."""
    k = len(w)
    cosines = above(inner * inverses * inverses[:, None], 3)
    sines = jnp.where(cosines < 1, non_negative(1 - above(cosines * cosines)), 0)  # squared
    trace = above((w * inverses).sum(), k) + _FLOOR
    c = w / most
    total = ((sines * (c / trace)).sum(1) * c).sum()
    # Three quotients, the difference in `sines`, the sum in `trace`, and two sums of products.
    return below(total / 2, 3 * SLOW + 2 + 2 * k)


def _is_tie(gram: Gram, written: Written) -> Scalar:
    """Whether the foci are equal numbers of equal weights, at the anchor and at the partner."""
    places = jnp.where(diagonal(gram.products) == 0, 1, jnp.where(written.at_partner, 2, 3))
    w = gram.weighing.weights
    stray = ((w > 0) & (places == 3)).any()
    labels = places.astype(jnp.float32)[None, :, None]
    return ~stray & (tied_partner(labels, w[None], gram.anchor[None], omit=False)[0] >= 0)


def _with_rounding(radius: Scalar, reach: Scalar, square: Scalar, foci: TiledLeaves) -> Scalar:
    """Add the distance from x to the answer as written. `reach` is τS, which is at least ‖τp‖.

    The computed y is within k + 2 units of τS of τp: a difference, two products and k − 1 sums.
    Then answer − a is rounded, by a unit of τS and one of the distance, and so is the difference
    from y. A root halves the N + 1 units of a sum of squares. With τ = 0, no square underflows.
    """
    apart = above(jnp.sqrt(square), (foci.depth + 1) / 2 + SLOW + 2)
    bound = above(radius + apart + gamma(foci.k + 3) * reach + _FLOOR, 4)
    return jnp.where((radius == 0) & (reach == 0) & (square == 0), 0, bound)
