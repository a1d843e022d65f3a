"""What the float64 rounds tell the host: their progress, and their best claims, in one table."""

from collections.abc import Callable
from typing import Annotated, NamedTuple

import jax.numpy as jnp
import numpy as np

from fermat_jax._arithmetic.axes import DeviceNumbers, DeviceTable, Indices, Places, Rows
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._outcome.status import Status
from fermat_jax._proof.point.claims import chosen, no_claims, read_claims, verdict_of

MAX_STALLS = 2
"""After this many rounds in a row that can prove nothing more, float64 is given up."""


class Progress(NamedTuple):
    """Of the latest round. Every field is float64."""

    sound: DeviceNumbers  # the data are in the certificate's range
    done: DeviceNumbers  # within eps, and it is decided whether the answer is a focus
    stalls: DeviceNumbers
    rounds: DeviceNumbers
    eps: DeviceNumbers
    omitted: DeviceNumbers

    @property
    def is_open(self) -> DeviceNumbers:
        return (self.done == 0) & (self.stalls < MAX_STALLS)


class RoundReport(NamedTuple):
    progress: Progress
    claims: DeviceTable

    @classmethod
    def blank(cls, like: DeviceTable, dimension: int) -> "RoundReport":
        """Before the first round, with as many columns as the table `like`."""
        zero = jnp.zeros_like(like[0])
        return cls(Progress(*[zero] * len(Progress._fields)), no_claims(like, dimension))

    @classmethod
    def read(cls, table: DeviceTable | Annotated[np.ndarray, "fields n"]) -> "RoundReport":
        count = len(Progress._fields)
        return cls(Progress(*table[:count]), table[count:])  # type: ignore[arg-type]

    def table(self) -> DeviceTable:
        return jnp.vstack([*self.progress, self.claims])

    def after(self, latest: "RoundReport") -> "RoundReport":
        """Add one round's report to this, for the instances that are still open."""
        old, new = self.progress, latest.progress
        stalls = jnp.where(new.stalls > 0, old.stalls + new.stalls, 0)
        new = new._replace(stalls=stalls, rounds=old.rounds + new.rounds)
        better = (new.done > 0) | (
            read_claims(latest.claims).error <= read_claims(self.claims).error
        )
        return RoundReport(
            Progress(*(jnp.where(old.is_open, *pair) for pair in zip(new, old, strict=True))),
            chosen(latest.claims, self.claims, old.is_open & better),
        )


def record(
    out: Outcome, rows: Rows, report: RoundReport, place_of: Callable[[Rows, Indices], Places]
) -> None:
    """Add a report on `rows` to `out`. `place_of` looks up foci of the instances of `out`."""
    sound, done, stalls, rounds, eps, omitted = map(np.asarray, report.progress)
    out.learn(rows, verdict_of(np.asarray(report.claims), lambda at, i: place_of(rows[at], i)))
    out.rounds[rows] += rounds.astype(int)
    out.omitted[rows] = omitted
    out.default_to(rows, np.where(done > 0, eps, np.nan))
    out.settled[rows] = done > 0
    exhausted = (sound > 0) & (stalls >= MAX_STALLS)
    out.stop[rows] = np.where(exhausted, Status.PRECISION_LIMIT.value, Status.ROUND_LIMIT.value)
