"""The model of float64 arithmetic that every proof uses, and outward rounding under it.

Errors are counted in units of u = 2⁻⁵³. The model, which `fermat check` tests on a device:

* `+`, `−` and `×` err by at most one unit. A fused multiply-add only errs less.
* A quotient or a square root, however the compiler rewrites it (a product with a reciprocal, a
  reciprocal square root), errs by at most `SLOW` units, provided that the divisor lies between
  2⁻¹⁰²¹ and 2¹⁰²¹. Nested quotients may be merged, so the product of their divisors must too.
* Any subnormal operand or result may be replaced by zero.
* A reduction adds its terms in any order. Elementwise sums keep their brackets, except that
  constants may be merged.

The functions here use operators only, so they serve NumPy and JAX arrays alike. They return NaN
for NaN, and may for an infinity: write every test so that NaN means "not proven".
"""

from typing import Any, TypeVar

Number = TypeVar("Number", bound=Any)

UNIT = 2.0**-53
SLOW = 8
# Far above all that flushing loses in a sum, yet a normal number that no pad can flush.
TINY = 2.0**-960


def gamma(units: float) -> float:
    """Bound |∏(1 + δᵢ)^±1 − 1| for roundings δᵢ that total `units` units (Higham's γₙ).

    γₙ = nu/(1 − nu) ≤ nu(1 + 2⁻¹²) for n ≤ 2⁴⁰. The factor here is larger, which covers the
    roundings of this line and of a product with the result.
    """
    if units > 2**40:
        raise OverflowError(f"no rounding bound is derived for {units} operations")
    return units * UNIT * (1 + 2.0**-10)


def above(x: Number, units: float = 1) -> Number:
    """An upper bound of the real number that `x` approximates within `units` units.

    That number is at most x + γₙ|x| + (what was flushed). The pad has two units more: one for
    the final sum, and one in case the compiler rounds the two uses of `x` differently. `TINY`
    covers up to 2⁶⁰ flushed results, provided that none was multiplied up afterwards.
    """
    return x + (abs(x) * gamma(units + 2) + TINY)


def below(x: Number, units: float = 1) -> Number:
    """A lower bound of the real number that `x` approximates within `units` units."""
    return x - (abs(x) * gamma(units + 2) + TINY)
