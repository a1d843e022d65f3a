"""What every method hands back for a flat batch of instances."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Self

import numpy as np

from fermat_jax._arithmetic.axes import Bounds, Flags, Indices, Numbers, Places, Rows
from fermat_jax._outcome.status import Status
from fermat_jax._proof.verdict import Verdict, as_index, within

_RECORDS = ("eps", "settled", "stop", "route", "rounds", "boxes", "omitted")
_CERTIFIED = np.int8(Status.CERTIFIED.value)


@dataclass
class Outcome:
    """A verdict, and a record of the work on it that proves nothing. A method fills both in."""

    verdict: Verdict
    eps: Numbers
    """NaN until the default is known."""
    settled: Flags
    """No later stage has anything to add. An error within eps is not enough for that: it is also
    to be decided whether the answer is a focus."""
    stop: Numbers
    """The `Status` that explains the end of work, should the result not be certified."""
    route: Numbers
    rounds: Numbers
    boxes: Numbers
    omitted: Numbers
    """How many foci were dropped for a NaN."""

    @classmethod
    def unknown(cls, eps: Numbers, dimension: int) -> Self:
        """The outcome of no work at all."""
        return cls.of(Verdict.unknown(len(eps), dimension), eps)

    @classmethod
    def of(cls, verdict: Verdict, eps: Numbers) -> Self:
        """A verdict with a blank record."""
        n = len(eps)
        return cls(
            verdict,
            eps=np.array(eps, np.float64),
            settled=np.zeros(n, bool),
            stop=np.full(n, Status.ROUND_LIMIT.value, np.int8),
            route=np.zeros(n, np.int8),
            rounds=np.zeros(n, np.int64),
            boxes=np.zeros(n, np.int64),
            omitted=np.zeros(n, np.int64),
        )

    @staticmethod
    def gathered(
        eps: Numbers, dimension: int, parts: Iterable[tuple[Rows, "Outcome"]]
    ) -> "Outcome":
        """One outcome from those of disjoint rows, which are taken one at a time."""
        parts = iter(parts)
        if (first := next(parts, None)) is None:
            return Outcome.unknown(eps, dimension)
        if len(first[0]) == len(eps):
            deque(parts, 0)  # There may be progress left to report.
            return first[1]
        out = Outcome.of(Verdict.unknown(0, dimension), eps)

        def verdicts() -> Iterator[tuple[Rows, Verdict]]:
            for rows, part in chain([first], parts):
                out._copy_record(rows, part)
                yield rows, part.verdict

        out.verdict = Verdict.gathered(len(eps), dimension, verdicts())
        return out

    def __len__(self) -> int:
        return len(self.eps)

    def __getitem__(self, rows: Rows) -> Self:
        return type(self)(self.verdict[rows], *(getattr(self, name)[rows] for name in _RECORDS))

    def __setitem__(self, rows: Rows, other: "Outcome") -> None:
        self.verdict = self.verdict.updated(rows, other.verdict)
        self._copy_record(rows, other)

    def _copy_record(self, rows: Rows, other: "Outcome") -> None:
        at = as_index(rows)
        for name in _RECORDS:
            getattr(self, name)[at] = getattr(other, name)

    def learn(self, rows: Rows, verdict: Verdict) -> None:
        """Keep the best of what was known of `rows`, and of this."""
        known = self.verdict if len(rows) == len(self) else self.verdict[rows]
        self.verdict = self.verdict.updated(rows, known.best(verdict))

    def default_to(self, rows: Rows, eps: Numbers) -> None:
        """Use these for those of `rows` that have no eps yet."""
        self.eps[rows] = np.where(np.isnan(self.eps[rows]), eps, self.eps[rows])

    def settle(self, rows: Rows | Flags, stop: Status) -> None:
        self.settled[rows], self.stop[rows] = True, stop.value

    @property
    def certified(self) -> Flags:
        return within(self.verdict.error, self.eps)

    @property
    def status(self) -> Numbers:
        return np.where(self.certified, _CERTIFIED, self.stop)

    def status_of(self, row: int) -> np.int8:
        return _CERTIFIED if within(self.verdict.error[row], self.eps[row]) else self.stop[row]

    @property
    def point(self) -> Places:
        return self.verdict.point

    @property
    def error(self) -> Numbers:
        return self.verdict.error

    @property
    def value(self) -> Bounds:
        return self.verdict.value

    @property
    def focus(self) -> Indices:
        return self.verdict.focus
