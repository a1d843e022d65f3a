"""Decide exactly that a focus is on the boundary of optimality, ‖g‖ = w₀.

No precision separates the two sides of an equality, and whole-number data meet this one often:
take four points of which three are in line. But ‖g‖² − w₀² is a sum of terms q/√n with rational q
and n. Merge the terms whose n have a square product: if all merged terms vanish, so does the sum.
"""

from collections.abc import Iterable
from fractions import Fraction
from math import isqrt
from typing import TYPE_CHECKING

from fermat_jax._arithmetic.balls import fraction

if TYPE_CHECKING:
    from fermat_jax._proof.point.balls import BallFoci

MAX_RADICALS = 256

Term = tuple[Fraction, list[Fraction]]
"""(n, v) stands for the vector v/√n."""


def on_boundary(foci: "BallFoci", focus: int) -> bool:
    """True proves that the other foci pull on this one with exactly its own weight."""
    centre = [fraction(x) for x in foci.points[focus]]

    def pull(i: int) -> Term:
        apart = [c - fraction(x) for c, x in zip(centre, foci.points[i], strict=True)]
        weight = fraction(foci.weights[i])
        return _dot(apart, apart), [weight * x for x in apart]

    pulls = _merge(pull(i) for i in range(len(foci.points)) if i != focus)
    if pulls is None:
        return False
    square = [(m * n, [_dot(u, v)]) for m, u in pulls for n, v in pulls]
    return _merge([(Fraction(1), [-(fraction(foci.weights[focus]) ** 2)]), *square]) == []


def _dot(u: list[Fraction], v: list[Fraction]) -> Fraction:
    return sum((a * b for a, b in zip(u, v, strict=True)), Fraction())


def _merge(terms: Iterable[Term]) -> list[Term] | None:
    """The same sum with unlike radicals and no zero term, or None if that has too many."""
    merged: dict[Fraction, list[Fraction]] = {}
    for n, v in terms:
        for m, total in merged.items():
            # v/√n = v·√(m/n)/√m, and √(m/n) = √(pq)/q for m/n = p/q.
            p, q = m.numerator * n.denominator, m.denominator * n.numerator
            if (root := isqrt(p * q)) ** 2 == p * q:
                total[:] = [t + x * Fraction(root, q) for t, x in zip(total, v, strict=True)]
                break
        else:
            merged[n] = list(v)
            if len(merged) > MAX_RADICALS:
                return None
    return [(n, v) for n, v in merged.items() if any(v)]
