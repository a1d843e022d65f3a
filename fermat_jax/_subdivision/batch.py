"""What the three methods share: instances on a device, their tolerances, and which are open."""

import jax
import numpy as np

from fermat_jax._arithmetic.axes import Flags, Indices, Numbers, Places, Rows
from fermat_jax._arithmetic.interval import Interval
from fermat_jax._batching.capacity import pad
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._outcome.status import Status
from fermat_jax._outcome.tolerance import default_eps
from fermat_jax._proof.boxes import soft_functions
from fermat_jax._proof.boxes.frame import Frame
from fermat_jax._proof.boxes.location import Location
from fermat_jax._proof.boxes.rounds import Findings
from fermat_jax._proof.foci import ValidFoci
from fermat_jax._proof.verdict import within
from fermat_jax._subdivision import tiles
from fermat_jax._subdivision.history import History, Recorder


class Batch:
    """Instances that are not collinear, and whose foci have finite differences.

    Absent foci must sit on a present one. A method runs rounds and hands their findings to
    `location` until it has ended every instance. Nothing here makes a claim.
    """

    def __init__(
        self,
        foci: ValidFoci,
        frame: Frame,
        outcome: Outcome,
        history: bool = False,
        devices: "tiles.Devices | None" = None,
    ) -> None:
        n, _, d = foci.points.shape
        self.location, self.frame, self.outcome = Location(foci, frame), frame, outcome
        self.table = tiles.tabulate(self.location.foci, devices)
        self.keeps_history, self.recorder = history, Recorder(d)
        self.open = np.ones(n, bool)
        self.by_default = np.isnan(outcome.eps)
        """Whether eps is the default, which is known only as well as the answer is."""
        self.eps = np.nan_to_num(np.ldexp(outcome.eps, -frame.exponent), posinf=np.inf)
        """In the frame."""
        self._measured = np.zeros(n, bool)  # whether the default was taken at the final point
        self._tested: set[tuple[int, int]] = set()
        # Well above what leaving the frame adds to the error of a point near its origin.
        self._rounding = np.ldexp(abs(frame.origin).max(1) + 2.0**-1020, -frame.exponent - 48)

    def __len__(self) -> int:
        return len(self.open)

    def padded(self, arrays: tiles.Arrays, fill: int = 0) -> tiles.Arrays:
        """With a row for each of the table's."""
        return jax.tree.map(lambda array: pad(array, self.table.shape[:1], fill), arrays)

    def download(self, arrays: tiles.Arrays) -> tiles.Arrays:
        """The rows of these instances, in the order in which NumPy reduces a short axis quickly."""
        return jax.tree.map(lambda a: np.asfortranarray(a[: len(self)]), tiles.download(arrays))

    def end(self, rows: Rows | Flags, status: Status = Status.PRECISION_LIMIT) -> None:
        """End those of `rows` that are still open.

        The status counts only if they miss eps. The default then leaves them to multiprecision.
        """
        self.outcome.stop[rows] = np.where(self.open[rows], status, self.outcome.stop[rows])
        self.open[rows] = False

    def learn(self, findings: Findings) -> tuple[Flags, Rows]:
        """Returns which passed a Newton test, and the rows whose focus test float64 cannot tell."""
        passed, focus = self.location.learn(findings), np.asarray(findings.focus)
        doubts = [(row, focus[row]) for row in np.flatnonzero(findings.in_doubt).tolist()]
        rows = np.array([row for row, index in doubts if (row, index) not in self._tested], int)
        self._tested.update(doubts)
        if len(rows):
            rows = rows[self.location.test_foci(rows, focus[rows])]
        self.end(self.location.focus >= 0)
        return passed, rows

    def take_default(self, rows: Rows, places: Places) -> None:
        """Take the default eps as if these points in the frame were the answers."""
        if len(rows):
            frame = self.frame.select(rows)
            offsets = np.ldexp((frame.axes @ places[..., None])[..., 0], frame.exponent[:, None])
            self._take_default_at(rows, frame.origin + offsets)

    def _take_default_at(self, rows: Rows, answers: Places) -> None:
        foci = self.location.given if len(rows) == len(self) else self.location.given.select(rows)
        self.outcome.eps[rows] = eps = default_eps(foci.points, foci.weights, answers)
        self.eps[rows] = np.ldexp(eps, -self.frame.exponent[rows])

    def end_within_eps(self) -> None:
        """Cε. The proven error is worked out only where an estimate of it leaves a doubt."""
        known = self.location.enclosure
        radius = radii(known)
        if not len(rows := np.flatnonzero(self.open & (radius <= self.eps))):
            return
        lo, hi = known.lo[rows], known.hi[rows]
        margin = self._rounding[rows] + 2.0**-44 * (abs(lo) + abs(hi)).sum(1) + 2.0**-470
        close = radius[rows] + margin <= self.eps[rows]
        if len(doubt := rows[~close | self.by_default[rows]]):
            verdict = self.location.verdict(doubt)
            if (default := self.by_default[doubt]).any():
                self._take_default_at(doubt[default], verdict.point[default])
            met = within(verdict.error, self.outcome.eps[doubt])
            close[np.isin(rows, doubt)], self._measured[doubt] = met, met
        self.end(rows[close])

    def close_round(self, searched: Flags, boxes: Indices | Flags) -> None:
        self.outcome.rounds += searched
        self.outcome.boxes += boxes
        if self.keeps_history:
            rows = np.flatnonzero(searched)
            self.recorder.errors(rows, self.location.verdict(rows).error)

    def finish(self) -> None:
        """Put all that is proven into the outcome."""
        everyone, outcome = np.arange(len(self)), self.outcome
        values = tiles.evaluate(soft_functions.value, self.table, everyone, self.location.enclosure)
        outcome.learn(everyone, self.location.final_verdict(values))
        if len(rows := np.flatnonzero(self.by_default & ~self._measured)):
            self._take_default_at(rows, outcome.point[rows])

    def histories(self) -> list[History]:
        return self.recorder.histories(self.frame.origin, self.frame.axes, self.frame.exponent)


def radii(boxes: Interval) -> Numbers:
    """An estimate for each of (n, d) boxes."""
    return np.sqrt(np.square(boxes.hi - boxes.lo).sum(1)) / 2
