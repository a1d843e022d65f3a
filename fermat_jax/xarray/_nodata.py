"""The values that mean "missing": those that the data declares, and that of the composite."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Real

import numpy as np

KEYS = ("nodata", "nodatavals", "_FillValue", "missing_value")

Marks = list[float]
Attributes = Mapping[Hashable, object]


def declared_marks(attrs: Attributes, name: Hashable, bands: int, nodata: object) -> list[Marks]:
    """For each of the bands that `attrs` describes. The argument `nodata` overrides them."""
    given = {key: attrs.get(key) for key in KEYS} if nodata is None else {"nodata": nodata}
    marks: list[Marks] = [[] for _ in range(bands)]
    for key, value in given.items():
        values = np.asarray(value).ravel().tolist()
        if not all(each is None or isinstance(each, Real) for each in values):
            raise ValueError(f"{key} of {name} must be a number, not {value!r}")
        # The CF conventions allow several missing values. Any other list has one for each band.
        by_band = key != "missing_value" and len(set(map(str, values))) > 1
        if by_band and len(values) != bands:
            raise ValueError(f"{key} has {len(values)} values, but there are {bands} bands")
        for j, found in enumerate(marks):
            for each in [values[j]] if by_band else values:
                if each is not None and each not in found:
                    found.append(each)
    return marks


def output_mark(dtype: np.dtype, candidates: Sequence[object]) -> float:
    """NaN for a float. For an integer, the first candidate that it holds, or else its far end."""
    if dtype.kind == "f":
        return np.nan
    limits = np.iinfo(dtype)
    for mark in candidates:
        if isinstance(mark, int | float) and limits.min <= mark <= limits.max and mark % 1 == 0:
            return int(mark)
    return limits.min or limits.max


def with_mark(attrs: Attributes, mark: float, declare: bool) -> dict[Hashable, object]:
    """`attrs` for a composite, in which the old marks are ordinary values."""
    kept = {key: value for key, value in attrs.items() if key not in KEYS}
    return kept | ({"nodata": mark} if declare else {})
