"""Double-double arithmetic in NumPy: a number is the unrounded sum of two floats.

NumPy rounds each operation to nearest and fuses none, so Knuth's sum and Dekker's product are
exact. With u = 2⁻⁵³, every pair has |lo| ≤ u|hi|, and every operation errs by less than
`PAIR_UNIT` = 16u² of the size stated. A product needs factors below 2⁹⁹⁶, and may also lose up to
2⁻¹⁰⁷⁰ to underflow. Overflow gives NaN or infinity.
"""

from typing import NamedTuple

import numpy as np

PAIR_UNIT = 2.0**-102


class Pair(NamedTuple):
    hi: np.ndarray
    lo: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray) -> "Pair":
        return cls(x, np.zeros_like(x))


def two_sum(a: np.ndarray, b: np.ndarray) -> Pair:
    """a + b exactly."""
    total = a + b
    taken = total - a
    return Pair(total, (a - (total - taken)) + (b - taken))


def _halves(a: np.ndarray) -> Pair:
    spread = a * (2.0**27 + 1)
    upper = spread - (spread - a)
    return Pair(upper, a - upper)


def two_product(a: np.ndarray, b: np.ndarray) -> Pair:
    """a·b exactly."""
    product, (p, q), (r, s) = a * b, _halves(a), _halves(b)
    return Pair(product, (((p * r - product) + p * s) + q * r) + q * s)


def add(a: Pair, b: Pair) -> Pair:
    """Within 3u²(|a| + |b|) to first order: the low parts' sum errs by u², and the next by 2u²."""
    hi, lost = two_sum(a.hi, b.hi)
    return two_sum(hi, lost + (a.lo + b.lo))


def difference(a: Pair, b: np.ndarray) -> Pair:
    """a − b within 2u² of itself to first order, and zero only if it is exactly zero.

    If a.hi − b is a float, nothing is rounded. Otherwise, by Sterbenz's lemma, it is at least half
    of a.hi, so that a.lo cancels next to none of it, and only the sum of two low parts is rounded.
    """
    first, lost = two_sum(a.hi, -b)
    hi, more = two_sum(first, a.lo)
    return two_sum(hi, lost + more)


def multiply(a: Pair, b: Pair) -> Pair:
    """Within 8u²|ab| to first order.

    The two cross products err by u² each, their sum by 2u² and the next by 3u². The product of the
    low parts, which is left out, is at most u².
    """
    hi, lost = two_product(a.hi, b.hi)
    return two_sum(hi, lost + (a.hi * b.lo + a.lo * b.hi))


def inverse_root(a: Pair) -> Pair:
    """1/√a within 3 pair units, for a between 2⁻⁵⁰⁰ and 2⁵⁰⁰.

    The float y errs by at most 2.5u, so δ = 1 − ay² is at most 5u, and 1/√a = y(1 + δ/2 + ⅜δ² + …).
    The terms left out are under 10u². δ errs by 8u² in the product and 5u² in its last rounding,
    of which half counts, and the product with y errs by 2.5u².
    """
    y = 1 / np.sqrt(a.hi)
    square = multiply(a, two_product(y, y))
    return two_sum(y, y * (((1 - square.hi) - square.lo) / 2))


def total(terms: Pair, axis: int) -> Pair:
    """The sum by repeated halving, in which a term passes through ⌈log₂ n⌉ additions."""
    hi, lo = np.moveaxis(terms.hi, axis, 0), np.moveaxis(terms.lo, axis, 0)
    while (n := len(hi)) > 1:
        half = n // 2
        sums = add(Pair(hi[:half], lo[:half]), Pair(hi[half : 2 * half], lo[half : 2 * half]))
        hi, lo = map(np.concatenate, [(sums.hi, hi[-1:]), (sums.lo, lo[-1:])]) if n % 2 else sums
    return Pair(hi[0], lo[0])


def float_total(terms: np.ndarray, axis: int) -> np.ndarray:
    """The same in float64. NumPy's own sum promises no order."""
    terms = np.moveaxis(terms, axis, 0)
    while (n := len(terms)) > 1:
        sums = terms[: n // 2] + terms[n // 2 : n - n % 2]
        terms = np.concatenate([sums, terms[-1:]]) if n % 2 else sums
    return terms[0]
