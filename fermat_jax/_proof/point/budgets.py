"""The rounding errors of `moments.py`, in units of 2⁻⁵³. Derived in docs/guarantee.md.

Each count is first-order; `slack` turns a count into a bound that covers the higher orders.
"""

from typing import NamedTuple

from jax import Array

from fermat_jax._arithmetic.rounding import SLOW, gamma
from fermat_jax._arithmetic.sums import depth

MAX_SPAN = 2.0**20
"""The largest ‖offset‖/rᵢ for which the counts are used."""


class Budgets(NamedTuple):
    length: float  # `norm` of a vector, relative to the result
    gradient: Array  # the residual ‖g + w₀y/‖y‖‖ or ‖g‖ − w₀, relative to the total weight
    scalar: Array  # the trace, the value, the weights and 1/rᵢ, each relative to itself
    step: Array  # (C·I − A)·s, relative to C‖s‖
    curvature: Array  # any lower bound of the least eigenvalue, relative to the trace


def slack(units: Array | float) -> Array | float:
    """γ(units) for a count known only at run time; valid up to 2³⁰ units."""
    return units * gamma(1)


def budgets(additions: Array | int, dimension: int, span: Array) -> Budgets:
    """The counts for sums over foci of depth `additions`, with ‖offset‖ ≤ span·rᵢ for every i."""
    # A dot product: its additions, one product, and one unit for all that underflows.
    dot = depth(dimension) + 2
    length = dot / 2 + SLOW
    # (anchor − aᵢ) + offset, relative to rᵢ: the bracket is at most (1 + span)·rᵢ long, the sum
    # is rounded, and flushed inputs cost a unit. A direction moves by twice as much.
    drift = 3 + span
    inverse = length + 1  # 1/‖difference‖, with its floor
    term = 2 * drift + inverse + 2  # wᵢuᵢ, relative to wᵢ
    # A in the Frobenius norm relative to C, or A·v relative to C‖v‖. A term has one length and
    # two directions, three inverses, and five products.
    scatter = 5 * drift + 3 * inverse + dot + 5 + additions + 1
    scalar = drift + inverse + dot + 2 + additions + 1
    return Budgets(
        length=length,
        # The terms and w₀y/‖y‖ (a length, a quotient and a product) share the total weight. Then
        # come two sums, and all that underflows.
        gradient=term + SLOW + additions + 3,
        scalar=scalar,
        # The errors of A and C, then s itself, A·s, C·s, their difference, and two more sums.
        step=scatter + scalar + dot + 5,
        # q = A·v/C errs by scatter + scalar + SLOW, and enters v·q − q·q three times. Three dot
        # products, a difference and a quotient follow. The other two bounds need less.
        curvature=3 * (scatter + scalar + SLOW) + 3 * dot + 1 + SLOW,
    )
