"""Turn what callers pass into real arrays, without changing a single value.

NumPy's own conversion rounds when it mixes types, and drops the masks of nested arrays. So here a
container is taken apart until each piece has one type, and the pieces are joined only in a type
that holds them all.
"""

import math
from itertools import chain
from numbers import Number
from typing import NamedTuple

import numpy as np

from fermat_jax._arithmetic.conversion import containers
from fermat_jax._arithmetic.conversion.containers import MOST_AXES, Given

# Float64 holds every integer up to this size, and any larger one rounds to at least this.
_EXACT = 2**53

_NUMPY_TYPES = frozenset(map(np.dtype, "?bBhHiIlLqQefd"))
_ALWAYS_EXACT = _NUMPY_TYPES - {np.dtype(np.int64), np.dtype(np.uint64)}
_PLAIN_NUMBERS = frozenset({bool, int, float, np.float64})


class Place(NamedTuple):
    """A part of an argument, as errors name it."""

    name: str
    at: tuple[int, ...] = ()

    def item(self, *index: int) -> "Place":
        return Place(self.name, (*self.at, *index))

    def __str__(self) -> str:
        return f"{self.name}[{', '.join(map(str, self.at))}]" if self.at else self.name


def exact_array(given: Given, name: str) -> np.ndarray:
    """A plain NumPy array of exactly the numbers given, with NaN for those masked or missing.

    Its type is one of NumPy's real types of up to 64 bits, or bfloat16, in the machine's byte
    order, and float64 holds every value. It shares the caller's memory where it can.

    Raises:
        ValueError: Naming the first thing that cannot be taken exactly.
    """
    if type(given) is np.ndarray and given.dtype in _ALWAYS_EXACT:
        return given
    if given is None or isinstance(given, str | bytes):
        raise ValueError(f"{name} is {given!r:.80}, not a real number or an array of real numbers")
    return _converted(given, Place(name))


def _converted(given: Given, place: Place) -> np.ndarray:
    if isinstance(given, list | tuple):
        return _from_sequence(given, place)
    if isinstance(given, np.ndarray | np.generic):
        return _from_numpy(np.asanyarray(given), place)
    if given is None or isinstance(given, Number):
        return _from_scalar(given, place)
    if (inside := containers.unwrapped(given)) is not given:
        return _converted(inside, place)
    if containers.is_sparse(given):
        raise ValueError(f"{place} is sparse; if its gaps are zeros, pass {place}.todense()")
    if containers.is_a(given, "polars", "LazyFrame"):
        raise ValueError(f"{place} is a LazyFrame; pass {place}.collect()")
    if columns := containers.columns(given):
        parts = [_converted(column, Place(f"{place}[{label!r}]")) for label, column in columns]
        return np.stack(parts, axis=1, dtype=np.float64)
    if containers.is_array(given):
        return _from_other_array(given, place)
    if containers.is_sequence(given):
        return _from_sequence(list(given), place)
    return _from_scalar(given, place)


def _from_numpy(array: np.ndarray, place: Place) -> np.ndarray:
    if type(array) is not np.ndarray:
        mask, array = containers.mask_of(array), np.asarray(array)
        if mask is not None:
            # What lies under a mask is no value, and must not be refused.
            shown = array.copy()
            shown[mask] = 0
            return np.where(mask, np.nan, _in_numpy_type(_from_numpy(shown, place)))
    if not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder())
    dtype = array.dtype
    if dtype in _ALWAYS_EXACT or dtype.type.__name__ == "bfloat16":
        return array
    if dtype.kind in "OUST":
        if not array.size:
            return np.empty(array.shape)
        values = array.tolist()
        return _from_sequence(values, place) if array.ndim else _from_scalar(values, place)
    if dtype.kind in "iu" or dtype == np.longdouble:
        return _from_long(array, place)
    if dtype.type.__module__ == "ml_dtypes" and "complex" not in dtype.name:
        return array.astype(np.float32)  # These have at most 8 bits, and float32's range.
    raise ValueError(f"{place} must hold real numbers, not {dtype}")


def _from_long(array: np.ndarray, place: Place) -> np.ndarray:
    """64-bit integers or long doubles, of which float64 holds only some."""
    integers = array.dtype.kind in "iu"
    if integers and (not array.size or max(int(array.max()), -int(array.min())) <= _EXACT):
        return array
    with np.errstate(all="ignore"):
        rounded = array.astype(np.float64)
        changed = (rounded.astype(array.dtype) != array) & ~np.isnan(rounded)
    if integers:
        changed |= rounded >= float(np.iinfo(array.dtype).max)  # The way back has overflowed.
    if changed.any():
        index = np.argwhere(changed)[0].tolist()
        raise _inexact(array[tuple(index)], place.item(*index))
    return rounded


def _from_other_array(given: Given, place: Place) -> np.ndarray:
    array = containers.read_whole(given, place)
    if array.dtype == object and (values := containers.own_values(given, array)) is not None:
        return _converted(values, place)
    numbers = _from_numpy(array, place)
    if array.dtype.kind == "f" and (large := _may_be_rounded(numbers)).any():
        values = containers.own_values(given, array)
        for index in np.argwhere(large).tolist() if values is not None else ():
            value: Given = values
            for i in index:
                value = value[i]
            _exact_float(value, place, index)
    return numbers


def _may_be_rounded(numbers: np.ndarray) -> np.ndarray:
    """Where an integer may have changed on its way into an array of floats."""
    return abs(numbers) >= np.float64(_EXACT)


def _from_sequence(items: list[Given] | tuple[Given, ...], place: Place) -> np.ndarray:
    if len(place.at) >= MOST_AXES:
        raise ValueError(f"{place.name} is nested more than {MOST_AXES} deep")
    if (plain := _from_plain_lists(items, place)) is not None:
        return plain
    parts = [
        item
        if type(item) is np.ndarray and item.dtype in _ALWAYS_EXACT
        else _converted(item, place.item(i))
        for i, item in enumerate(items)
    ]
    for i, part in enumerate(parts):
        if part.shape != parts[0].shape:
            raise ValueError(
                f"{place.name} is not rectangular: {place.item(i)} has shape {part.shape}, "
                f"but {place.item(0)} has shape {parts[0].shape}"
            )
    if len(dtypes := {part.dtype for part in parts}) == 1:
        return np.array(parts, dtypes.pop())
    # Among NumPy's own types, promotion rounds only long integers, and those have been checked.
    parts = list(map(_in_numpy_type, parts))
    return np.array(parts, np.result_type(*{part.dtype for part in parts}))


def _from_plain_lists(items: list[Given] | tuple[Given, ...], place: Place) -> np.ndarray | None:
    """Rectangular nested lists of Python's numbers, with no loop in Python; None for any other."""
    shape, types = [len(items)], set(map(type, items))
    while types and types <= {list, tuple}:
        if len(lengths := set(map(len, items))) > 1 or len(shape) == MOST_AXES:
            return None
        shape.append(lengths.pop())
        items = list(chain.from_iterable(items))
        types = set(map(type, items))
    if not types <= _PLAIN_NUMBERS:
        return None
    try:
        numbers = np.array(items, np.float64)
    except OverflowError:
        return None
    if int in types and (large := _may_be_rounded(numbers)).any():
        for i in np.flatnonzero(large).tolist():
            if numbers.item(i) != items[i]:
                raise _inexact(items[i], place.item(*map(int, np.unravel_index(i, shape))))
    elif types == {int}:
        numbers = numbers.astype(np.int64)
    return numbers.reshape(shape)


def _from_scalar(value: Given, place: Place) -> np.ndarray:
    number = _exact_float(value, place, [])
    return np.array(value if type(value) in (bool, int) and abs(number) <= _EXACT else number)


def _exact_float(value: Given, place: Place, index: list[int]) -> float:
    """Python compares a float with an int, a Fraction or a Decimal exactly."""
    if isinstance(value, np.generic | np.ndarray):
        return float(_from_numpy(np.asanyarray(value), place.item(*index)))
    if containers.is_missing(value):
        return math.nan
    try:
        if not isinstance(value, Number):
            raise TypeError
        rounded = float(value)  # type: ignore[arg-type]
    except TypeError:
        raise ValueError(f"{place.item(*index)} is {value!r:.80}, not a real number") from None
    except OverflowError:
        raise ValueError(f"{place.item(*index)} is too large for float64") from None
    if rounded != value:
        raise _inexact(value, place.item(*index))
    return rounded


def _in_numpy_type(array: np.ndarray) -> np.ndarray:
    return array if array.dtype in _NUMPY_TYPES else array.astype(np.float32)


def _inexact(value: object, place: Place) -> ValueError:
    return ValueError(
        f"{place} is {value!s}, which float64 cannot represent exactly; "
        "shift the origin, or convert to float64 to accept the rounding"
    )
