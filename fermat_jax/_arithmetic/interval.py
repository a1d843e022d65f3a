"""Arrays of float64 intervals, rounded outward under the model of `rounding.py`."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from fermat_jax._arithmetic.conversion.tracers import exact_float64
from fermat_jax._arithmetic.rounding import SLOW, TINY, above, below, gamma
from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._arithmetic.subnormals import host_subnormals

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Above every subnormal number, and the least divisor for which the model holds.
_NORMAL = 2.0**-1021


def in_float64(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run under `kernel_settings`, with NumPy silent about the infinities that bounds may hold.

    The host must round to nearest, since in one direction each addition can err by two units.
    """

    @wraps(function)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with host_subnormals(), kernel_settings(), np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapped


@jax.tree_util.register_pytree_node_class
class Interval:
    """An array of closed intervals [lo, hi]; a box is one whose last axis is the coordinates.

    Write `Interval(lo, hi)`, or `Interval(x)` for no width. It is a pytree, and has `+ - * /`,
    `abs` and indexing.

    Every operation returns intervals that contain its exact result for all operands within the
    given ones. Ends may be infinite, and an undefined result is the whole line. A plain number is
    taken as the binary number that it is. Operations broadcast, and work under `jit` and `vmap`.
    There the device must pass `fermat check`, and `mid` and `magnitude` may read a subnormal end
    as zero. Anything that is not traced is computed on the host.

    Examples:
        >>> from fermat_jax.soft import Interval
        >>> third = 1 / Interval(3.0)
        >>> bool(third.lo < 1 / 3 < third.hi), bool(third.width < 1e-14)
        (True, True)
    """

    __slots__ = ("_hi", "_lo")
    __array_ufunc__ = None  # `array + interval` must come here, not loop over the array.
    __iter__ = None  # JAX clamps an index, so Python's fallback on `__getitem__` would never end.

    @in_float64
    def __init__(self, lo: Any, hi: Any = None) -> None:
        lo = exact_float64(lo, "lo")
        hi = lo if hi is None else exact_float64(hi, "hi")
        xp = _namespace(lo, hi)
        self._lo, self._hi = lo, hi = xp.broadcast_arrays(lo, hi)
        if xp is np and not (lo <= hi).all():
            at = tuple(np.argwhere(~(lo <= hi))[0].tolist())
            raise ValueError(f"An interval needs lo <= hi, but at {at} it is [{lo[at]}, {hi[at]}].")

    def tree_flatten(self) -> tuple[tuple[Any, Any], None]:
        return (self._lo, self._hi), None

    @classmethod
    def tree_unflatten(cls, _: None, ends: tuple[Any, Any]) -> "Interval":
        interval = object.__new__(cls)
        interval._lo, interval._hi = ends
        return interval

    # JAX can swap the leaves for float32 ones between any two operations, so every read checks.
    @property
    def lo(self) -> Any:
        """The lower ends."""
        return _read(self._lo)

    @property
    def hi(self) -> Any:
        """The upper ends."""
        return _read(self._hi)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self._lo)

    @property
    @in_float64
    def mid(self) -> Any:
        """A point of each bounded interval, at its middle but for rounding."""
        # Halving is exact, so fusing it into the sum cannot give two different middles.
        return _namespace(self.lo, self.hi).clip(self.lo * 0.5 + self.hi * 0.5, self.lo, self.hi)

    @property
    @in_float64
    def width(self) -> Any:
        """An upper bound of hi − lo."""
        return above(self.hi - self.lo)

    @property
    @in_float64
    def magnitude(self) -> Any:
        """The largest absolute value."""
        return _namespace(self.lo, self.hi).maximum(abs(self.lo), abs(self.hi))

    @property
    @in_float64
    def radius(self) -> Any:
        """An upper bound of the distance from a box's `mid` to its farthest corner."""
        return (self - exactly(self.mid)).norm().hi

    def __repr__(self) -> str:
        return f"Interval({self._lo!r}, {self._hi!r})"

    @in_float64
    def __getitem__(self, index: Any) -> "Interval":
        return ends(self.lo[index], self.hi[index])

    @in_float64
    def __neg__(self) -> "Interval":
        return ends(-self.hi, -self.lo)

    @in_float64
    def __abs__(self) -> "Interval":
        xp = _namespace(self.lo, self.hi)
        # A flushed upper end would be too low.
        return ends(xp.maximum(xp.maximum(self.lo, -self.hi), 0), xp.maximum(self.magnitude, TINY))

    @in_float64
    def __add__(self, other: Any) -> "Interval":
        other = _interval(other)
        return outward(self.lo + other.lo, self.hi + other.hi)

    __radd__ = __add__

    def __sub__(self, other: Any) -> "Interval":
        return self + -_interval(other)

    def __rsub__(self, other: Any) -> "Interval":
        return -self + other

    @in_float64
    def __mul__(self, other: Any) -> "Interval":
        other = _interval(other)
        lo, hi = product_range((self.lo, self.hi), (other.lo, other.hi))
        # A subnormal factor may be read as zero, however large the other is.
        flushed = (self.magnitude + other.magnitude) * _NORMAL
        return outward(lo - flushed, hi + flushed, 2)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> "Interval":
        return self * _interval(other)._reciprocal()

    def __rtruediv__(self, other: Any) -> "Interval":
        return self._reciprocal() * other

    @in_float64
    def _reciprocal(self) -> "Interval":
        xp, size = _namespace(self.lo, self.hi), abs(self)
        # The compiler may round two copies of an end differently, so the divisor has its own guard.
        least, most = 1 / size.hi, 1 / xp.maximum(size.lo, _NORMAL)
        positive = self.hi * 0.5 + self.lo * 0.5 > 0
        lo, hi = xp.where(positive, least, -most), xp.where(positive, most, -least)
        return outward(lo, hi, SLOW).only_if((size.lo >= 2 * _NORMAL) & (size.hi <= 1 / _NORMAL))

    @in_float64
    def square(self) -> "Interval":
        """x² for x in the interval, which is tighter than `self * self`."""
        size = abs(self)
        return abs(outward(size.lo * size.lo, size.hi * size.hi))

    @in_float64
    def sqrt(self) -> "Interval":
        """The square roots of the interval's non-negative part."""
        xp = _namespace(self.lo, self.hi)
        # A subnormal end could be flushed where the pad is computed, and kept where the root is.
        lo, hi = xp.where(self.lo < _NORMAL, 0, self.lo), xp.maximum(self.hi, _NORMAL)
        roots = outward(xp.sqrt(lo), xp.sqrt(hi), SLOW)
        return ends(xp.maximum(roots.lo, 0), roots.hi)

    @in_float64
    def sum(self, axis: int = -1) -> "Interval":
        """The sum along an axis."""
        # In any order, n terms add up to within γₙ·Σ|termᵢ|. That sum is rounded too.
        share = gamma(self.shape[axis] + 1)
        lo, hi = self.lo, self.hi
        return outward(
            lo.sum(axis) - share * abs(lo).sum(axis), hi.sum(axis) + share * abs(hi).sum(axis), 2
        )

    def norm(self) -> "Interval":
        """The Euclidean length along the last axis."""
        return self.square().sum().sqrt()

    @in_float64
    def hull(self) -> "Interval":
        """The least intervals that contain all those along the first axis."""
        lo, hi = self.lo.min(0), self.hi.max(0)
        # XLA's minimum and maximum may flush a subnormal number, and drop NaN.
        if _namespace(lo, hi) is jnp:
            lo = jnp.where(abs(lo) < _NORMAL, -_NORMAL, lo)
            hi = jnp.where(abs(hi) < _NORMAL, _NORMAL, hi)
        return ends(lo, hi).only_if((self.lo <= self.hi).all(0))

    @in_float64
    def contains(self, other: Any) -> Any:
        """True proves that `other` lies in the interior. Elementwise."""
        other = _interval(other)
        return (self.lo < other.lo) & (other.hi < self.hi)

    @in_float64
    def misses(self, other: Any) -> Any:
        """True proves that `other` has no point in the interval. Elementwise."""
        other = _interval(other)
        return (self.hi < other.lo) | (other.hi < self.lo)

    @in_float64
    def only_if(self, valid: Any) -> "Interval":
        """These intervals where `valid`, and the whole line elsewhere."""
        xp = _namespace(self.lo, self.hi, valid)
        return ends(xp.where(valid, self.lo, -np.inf), xp.where(valid, self.hi, np.inf))


def ends(lo: Any, hi: Any) -> Interval:
    """The intervals with these float64 ends, unchecked."""
    return Interval.tree_unflatten(None, (lo, hi))


def exactly(number: Any) -> Interval:
    """The intervals of no width at float64 numbers that are known to have one value, unchecked."""
    return ends(number, number)


def outward(lo: Any, hi: Any, units: float = 1) -> Interval:
    """The intervals whose true ends are within `units` units of these. NaN is unbounded."""
    xp = _namespace(lo, hi)
    lo, hi = below(lo, units), above(hi, units)
    return ends(xp.where(xp.isnan(lo), -np.inf, lo), xp.where(xp.isnan(hi), np.inf, hi))


def product_range(a: tuple[Any, Any], b: tuple[Any, Any]) -> tuple[Any, Any]:
    """The least and greatest product of an end of `a` and one of `b`, each within one unit."""
    xp = _namespace(*a, *b)
    p, q, r, s = (x * y for x in a for y in b)
    least = xp.minimum(xp.minimum(p, q), xp.minimum(r, s))
    return least, xp.maximum(xp.maximum(p, q), xp.maximum(r, s))


def _interval(value: Any) -> Interval:
    return value if isinstance(value, Interval) else exactly(exact_float64(value, "An operand"))


def _read(end: Any) -> Any:
    """An end, on the host unless it is traced: the device that holds it may not be trusted."""
    if end.dtype != np.float64:
        raise ValueError(
            f"JAX has rounded an Interval to {end.dtype}. Call the transformed function inside "
            "`with jax.enable_x64(True):`."
        )
    if isinstance(end, np.ndarray | np.generic | jax.core.Tracer):
        return end
    return np.asarray(end)


def _namespace(*arrays: Any) -> Any:
    return jnp if any(isinstance(array, jax.Array) for array in arrays) else np
