"""What is proven of n instances. Only this package makes a verdict, or derives one from another.

Other code proposes points, and carries whole verdicts: it may select rows, put them together, and
take the better of two about the same instances. `tests/proof/test_boundary.py` holds it to that.
"""

from collections.abc import Iterable
from typing import Annotated, NoReturn, TypeVar

import numpy as np

from fermat_jax._arithmetic.axes import Bounds, Flags, Indices, Numbers, Places, Rows, Segments

Error = TypeVar("Error", float, np.ndarray)

_FIELDS = ("point", "error", "value", "focus", "unique", "tied")


def within(error: Error, eps: Error) -> Error:
    """Whether a result with this proven error is certified. Nothing else decides that."""
    return (error <= eps) & (error < np.inf)


class Verdict:
    """Immutable, with read-only arrays."""

    point: Places
    error: Numbers
    """A minimiser lies within this distance of `point`."""
    value: Bounds
    """The minimum of φ lies between these."""
    focus: Indices
    """Unless −1: this focus is the only minimiser, and `point` equals it."""
    unique: Flags
    """True proves that there is only one minimiser."""
    tied: Flags
    """True proves that a whole segment is optimal. `point` is then its middle."""
    ends: Annotated[np.ndarray, "ties 2 d"]
    """The ends of those segments, in the order of their instances."""

    def __init__(
        self,
        point: Places,
        error: Numbers,
        value: Bounds,
        focus: Indices,
        unique: Flags,
        tied: Flags,
        ends: Annotated[np.ndarray, "ties 2 d"],
    ) -> None:
        """The verdict takes the arrays for its own."""
        for array in (point, error, value, focus, unique, tied, ends):
            array.setflags(write=False)
        vars(self).update(
            point=point, error=error, value=value, focus=focus, unique=unique, tied=tied, ends=ends
        )

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a verdict cannot be changed")

    def __reduce__(self) -> tuple[type["Verdict"], tuple[np.ndarray, ...]]:
        return Verdict, (*self._arrays(), self.ends)

    def __len__(self) -> int:
        return len(self.error)

    @staticmethod
    def unknown(n: int, dimension: int) -> "Verdict":
        """True of any instances, and uninformative."""
        return bounded(np.full((n, dimension), np.nan), np.full(n, np.inf))

    @staticmethod
    def gathered(n: int, dimension: int, parts: Iterable[tuple[Rows, "Verdict"]]) -> "Verdict":
        """One verdict from those on disjoint rows. Nothing is known of any other row."""
        arrays = Verdict.unknown(n, dimension)._arrays()
        for array in arrays:
            array.setflags(write=True)
        tied, ends = [np.zeros(0, int)], [np.zeros((0, 2, dimension))]
        for rows, part in parts:
            at = as_index(rows)
            for array, given in zip(arrays, part._arrays(), strict=True):
                array[at] = given
            tied.append(rows[part.tied])
            ends.append(part.ends)
        order = np.argsort(np.concatenate(tied), kind="stable")
        return _of(arrays, np.concatenate(ends)[order])

    def __getitem__(self, rows: Rows | Flags | slice) -> "Verdict":
        ends = self.ends
        if len(ends):
            ends = ends[(np.cumsum(self.tied) - 1)[rows][self.tied[rows]]]
        return _of([array[rows] for array in self._arrays()], ends)

    def updated(self, rows: Rows, other: "Verdict") -> "Verdict":
        """This verdict, with `other` in place of its `rows`."""
        if len(rows) in (0, len(self)):
            return other if len(rows) else self
        arrays = [array.copy() for array in self._arrays()]
        for array, given in zip(arrays, other._arrays(), strict=True):
            array[rows] = given
        before = np.flatnonzero(self.tied)
        stay = ~np.isin(before, rows)
        order = np.argsort(np.concatenate([before[stay], rows[other.tied]]), kind="stable")
        return _of(arrays, np.concatenate([self.ends[stay], other.ends])[order])

    def best(self, other: "Verdict") -> "Verdict":
        """All that two verdicts on the same instances prove, with the better point of each.

        A proven focus or tie is the best there is. Both enclose the minimum, as does their overlap.
        """
        rows = np.flatnonzero(other.exact | (~self.exact & (other.error < self.error)))
        better = self.updated(rows, other if len(rows) == len(self) else other[rows])
        value = np.empty_like(self.value)
        np.maximum(self.value[:, 0], other.value[:, 0], out=value[:, 0])
        np.minimum(self.value[:, 1], other.value[:, 1], out=value[:, 1])
        unique = self.unique | other.unique
        return Verdict(
            better.point, better.error, value, better.focus, unique, better.tied, better.ends
        )

    def with_guess(self, guess: Places) -> "Verdict":
        """With `guess` for the point wherever the error is infinite, and so true of any point."""
        point = np.where(self.error[:, None] == np.inf, guess, self.point)
        return _of([point, *self._arrays()[1:]], self.ends)

    @property
    def exact(self) -> Flags:
        """Whether the minimisers are known exactly, as a focus or as a segment."""
        return (self.focus >= 0) | self.tied

    def _arrays(self) -> list[np.ndarray]:
        return [getattr(self, name) for name in _FIELDS]


def as_index(rows: Rows) -> Rows | slice:
    """Increasing rows as an index: a slice if they are consecutive, which is much the faster."""
    return slice(rows[0], rows[-1] + 1) if len(rows) and rows[-1] - rows[0] < len(rows) else rows


def _of(arrays: list[np.ndarray], ends: np.ndarray) -> Verdict:
    point, error, value, focus, unique, tied = arrays
    return Verdict(point, error, value, focus, unique, tied, ends)


def bounded(
    point: Places,
    error: Numbers,
    value: Bounds | None = None,
    unique: Flags | None = None,
    focus: Indices | None = None,
) -> Verdict:
    """A verdict with no ties. What is left out is not claimed."""
    n, d = point.shape
    return Verdict(
        point,
        error,
        np.full((n, 2), (0.0, np.inf)) if value is None else value,
        np.full(n, -1) if focus is None else focus,
        np.zeros(n, bool) if unique is None else unique,
        np.zeros(n, bool),
        np.zeros((0, 2, d)),
    )


def at_foci(places: Places, index: Indices, value: Bounds | None = None) -> Verdict:
    """These foci are the only minimisers."""
    n = len(places)
    return bounded(places, np.zeros(n), value, np.ones(n, bool), index)


def on_segments(ends: Segments, middle: Places, error: Numbers, value: Bounds) -> Verdict:
    """These segments are the minimisers, and `middle` is within `error` of their middles."""
    n = len(ends)
    return Verdict(middle, error, value, np.full(n, -1), np.zeros(n, bool), np.ones(n, bool), ends)
