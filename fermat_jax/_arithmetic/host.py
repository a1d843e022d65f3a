"""Rigorous NumPy arithmetic on the host, at any scale. NumPy is IEEE 754 and keeps subnormals."""

import numpy as np

from fermat_jax._arithmetic.rounding import above, below

SMALLEST = 2.0**-1074
_NO_EXPONENT = -(2**20)


def scale_up(x: np.ndarray, exponent: np.ndarray | int) -> np.ndarray:
    """An upper bound of x·2^exponent for x ≥ 0, exact unless that underflows or overflows."""
    with np.errstate(over="ignore", under="ignore"):
        scaled = np.ldexp(x, exponent)
        return np.where(np.ldexp(scaled, -exponent) < x, np.nextafter(scaled, np.inf), scaled)


def scale_down(x: np.ndarray, exponent: np.ndarray | int) -> np.ndarray:
    """A lower bound of x·2^exponent for x ≥ 0, exact unless that underflows or overflows."""
    with np.errstate(over="ignore", under="ignore"):
        scaled = np.ldexp(x, exponent)
        return np.where(np.ldexp(scaled, -exponent) > x, np.nextafter(scaled, 0), scaled)


def add_up(a: np.ndarray, b: np.ndarray | float) -> np.ndarray:
    """An upper bound of a + b for a, b ≥ 0, exact if either is zero."""
    with np.errstate(over="ignore", under="ignore"):
        return np.where((a == 0) | (b == 0), a + b, np.nextafter(a + b, np.inf))


def distance_sum(points: np.ndarray, weights: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Enclose Σ wᵢ‖pointsᵢ − x‖ as (..., 2), for finite (..., k, d), (..., k) and (..., d).

    Exponents are carried apart, so nothing overflows, and what underflows is less than 2⁻⁵⁰⁰ of
    the sum. A term has the roundings of a difference (1), of a length (d/2 + 1) and of a product
    (1), and then passes through fewer than k additions.
    """
    k, d = points.shape[-2:]
    with np.errstate(over="ignore", under="ignore"):
        apart = points - x[..., None, :]
        halved = np.isinf(apart).any(-1)
        if halved.any():
            apart = np.where(halved[..., None], points / 2 - x[..., None, :] / 2, apart)
        shift = np.frexp(abs(apart).max(-1))[1]
        apart = np.ldexp(apart, -shift[..., None])
        share, exponent = np.frexp(weights)
        terms = share * np.sqrt(np.einsum("...j,...j->...", apart, apart))
        exponent = np.where(terms > 0, exponent + shift + halved, _NO_EXPONENT)
        common = exponent.max(-1)
        total = np.ldexp(terms, exponent - common[..., None]).sum(-1)
    units = d / 2 + 4 + k
    ends = scale_down(below(total, units), common), scale_up(above(total, units), common)
    return np.where(total[..., None] == 0, 0.0, np.stack(ends, -1))


def distance_above(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """An upper bound of ‖a − b‖ along the last axis, which is zero if they are equal."""
    return distance_sum(a[..., None, :], np.ones(1), b)[..., 1]


def length_above(a: np.ndarray) -> np.ndarray:
    return distance_above(a, np.zeros(1))


def midpoint(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(a + b)/2 in float64, and a bound of its distance from the true midpoint."""
    with np.errstate(under="ignore"):
        p, q = a / 2, b / 2
    middle = p + q
    # Dekker's exact error of a sum, and what halving loses of odd subnormals.
    large, small = np.where(abs(p) < abs(q), (q, p), (p, q))
    lost = abs(small - (middle - large))
    return middle, length_above(add_up(lost, SMALLEST * ((2 * p != a) | (2 * q != b))))


def integers(x: np.ndarray, bits: int) -> np.ndarray:
    """Each x[i] times a power of two that makes it whole, exactly.

    The result is int64 if every entry is below 2^bits in size, and Python integers otherwise.
    """
    if np.array_equal(x, np.rint(x)) and abs(x).max(initial=0) < 2.0**bits:
        return x.astype(np.int64)
    fraction, exponent = np.frexp(x)
    whole = np.ldexp(fraction, 53).astype(np.int64)
    spare = np.maximum(np.frexp(whole & -whole)[1] - 1, 0)
    lowest = np.where(whole != 0, exponent - 53 + spare, -_NO_EXPONENT)
    unit = lowest.min(tuple(range(1, x.ndim)), keepdims=True)
    shift = np.where(whole != 0, lowest - unit, 0)
    kind = np.int64 if np.where(whole != 0, exponent - unit, 0).max() <= bits else object
    return (whole >> spare).astype(kind) << shift.astype(kind)
