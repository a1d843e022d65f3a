"""From valid foci to an outcome: parts in threads, the choice of method, and hard instances."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from fermat_jax._arithmetic.axes import Numbers, Points, Rows, Segments, Weights
from fermat_jax._arithmetic.devices import proving_device
from fermat_jax._arithmetic.interval import Interval, ends, in_float64
from fermat_jax._batching.threads import cores, in_threads
from fermat_jax._newton.exact import settle_exactly
from fermat_jax._newton.multiprecision.driver import settle_in_multiprecision
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._outcome.status import Status
from fermat_jax._proof.boxes.frame import Axes, Frame
from fermat_jax._proof.foci import ValidFoci
from fermat_jax._subdivision.batch import Batch
from fermat_jax._subdivision.history import History, Recorder
from fermat_jax._subdivision.orientation import choose_frame
from fermat_jax._subdivision.pseq import point_sequence
from fermat_jax._subdivision.sub import Subdivision
from fermat_jax._subdivision.tiles import Devices, platform_of

MAX_DIMENSION = 4
MAX_BOXES = 2**18
"""The default limit on the boxes of one instance in one round."""

_PART = 4096  # Instances at a time on a CPU,
_PART_FOCI = 2**20  # or fewer, to hold about this many foci.
_ACCELERATOR_PARTS = 4  # An accelerator takes so many times more.
_THREAD_FOCI = 2**16  # Fewer are not worth a thread.
_ROTATIONS = 2  # How often an instance may start again along better axes.


def solve(
    points: Points,
    weights: Weights,
    eps: Numbers,
    *,
    method: str,
    box: Segments | None = None,
    pca: bool = True,
    max_rounds: int | None = None,
    max_boxes: int | None = None,
    history: bool = False,
    progress: Callable[[int], None] | None = None,
    devices: "Devices | None" = None,
) -> tuple[Outcome, list[History] | None]:
    """Run one of the box methods on n valid instances.

    A weight of zero marks an absent focus, and an eps of NaN the default. `box` has the lower and
    the upper corner. `progress(m)` hears of m more being done.
    """
    n, k, d = points.shape
    if d > MAX_DIMENSION:
        raise ValueError(
            f'method="{method}" works in up to {MAX_DIMENSION} dimensions, since the cost of '
            f'subdivision is exponential in them, and the points have {d}. Use method="auto".'
        )
    devices = proving_device() if devices is None else devices
    limit = MAX_BOXES if max_boxes is None else max_boxes
    settings = _Settings(method, pca, max_rounds, limit, history, devices)
    foci, parts = ValidFoci.of(points, weights), _parts(n, k, platform_of(devices))
    histories: list[History] = []

    def solved(part: slice) -> tuple[Outcome, list[History]]:
        return settings.solve(foci.select(part), eps[part], None if box is None else box[part])

    def outcomes() -> Iterator[tuple[Rows, Outcome]]:
        for part, (outcome, records) in zip(parts, in_threads(solved, parts), strict=True):
            histories.extend(records)
            if progress is not None:
                progress(len(outcome))
            yield np.arange(part.start, part.stop), outcome

    return Outcome.gathered(eps, d, outcomes()), histories if history else None


def _parts(n: int, k: int, platform: str) -> list[slice]:
    """Of about equal size, so that they share their kernels, and enough to occupy the cores."""
    most = min(_PART, max(1, _PART_FOCI // k)) * (1 if platform == "cpu" else _ACCELERATOR_PARTS)
    count = -(-n // most)
    if platform == "cpu" and (threads := min(cores(), n, n * k // _THREAD_FOCI)) > 1:
        count = -(-count // threads) * threads
    size = -(-n // count) if n else 1
    return [slice(start, min(start + size, n)) for start in range(0, n, size)]


@dataclass(frozen=True)
class _Settings:
    method: str
    pca: bool
    max_rounds: int | None
    max_boxes: int
    history: bool
    devices: Devices

    @in_float64
    def solve(
        self, foci: ValidFoci, eps: Numbers, box: Segments | None
    ) -> tuple[Outcome, list[History]]:
        n, _, d = foci.points.shape
        outcome, present = Outcome.unknown(eps, d), _without_absent(foci)
        # An instance that never reaches a method keeps this empty history.
        blank = Recorder(d).histories(np.zeros((1, d)), np.eye(d)[None], np.zeros(1, int))
        histories = blank * (n * self.history)
        searched = settle_exactly(foci, outcome)
        outcome.stop[searched] = Status.PRECISION_LIMIT
        in_range = np.isfinite(present.points.max(1) - present.points.min(1)).all(1)
        rows, axes = searched[in_range[searched]], None
        for attempt in range(_ROTATIONS + 1):
            if not len(rows):
                break
            some, part = present if len(rows) == n else present.select(rows), outcome[rows]
            part.eps = eps[rows].astype(np.float64)
            frame = choose_frame(some.points, some.weights, self.pca, axes)
            batch = Batch(some, frame, part, self.history, self.devices)
            first = None if box is None else _enclosed(box[rows], some.points, frame)
            rotated, axes = self._run(batch, first, may_rotate=self.pca and attempt < _ROTATIONS)
            outcome[rows] = part
            if self.history:
                for row, record in zip(rows, batch.histories(), strict=True):
                    histories[row] = record
            rows = rows[rotated]
        hard = searched[(outcome.status == Status.PRECISION_LIMIT)[searched]]
        outcome.eps[hard] = eps[hard]
        settle_in_multiprecision(foci, outcome, hard)
        return outcome, histories

    def _run(self, batch: Batch, box: Interval | None, may_rotate: bool) -> tuple[Rows, Axes]:
        """Returns the instances that are to start again, and their new axes."""
        rotated, axes = np.empty(0, int), batch.frame.axes
        if self.method == "pseq":
            point_sequence(batch, self.max_rounds, box)
        else:
            newton = self.method == "esub"
            search = Subdivision(batch, newton, self.max_rounds, self.max_boxes, may_rotate)
            search.run(box)
            rotated, axes = np.flatnonzero(search.rotated), search.axes
        batch.finish()
        return rotated, axes[rotated]


def _without_absent(foci: ValidFoci) -> ValidFoci:
    """Absent foci moved onto the heaviest, where they affect no extent.

    Each coordinate becomes one block of memory, over which NumPy works several times faster.
    """
    points, weights = foci.points.transpose(2, 0, 1).copy().transpose(1, 2, 0), foci.weights
    if not weights.all():
        heaviest = points[np.arange(len(points)), weights.argmax(1), None]
        np.copyto(points, heaviest, where=weights[..., None] == 0)
    return foci._replace(points=points)


def _enclosed(box: Segments, points: Points, frame: Frame) -> Interval:
    """In the frame, a box around the part of `box` among the foci; lo > hi if there is none."""
    lo, hi = np.maximum(box[:, 0], points.min(1)), np.minimum(box[:, 1], points.max(1))
    upper = np.array(list(product((False, True), repeat=points.shape[-1])))
    empty = (lo > hi).any(1, keepdims=True)
    corners = frame.enclose(np.where(upper, hi[:, None], lo[:, None]))
    return ends(
        np.where(empty, np.inf, corners.lo.min(1)), np.where(empty, -np.inf, corners.hi.max(1))
    )
