"""From validated arrays to an outcome: chunks, the choice of method, and degenerate instances."""

from collections.abc import Callable
from itertools import product

import numpy as np

from fermat_jax._arithmetic.interval import Interval, ends, in_float64
from fermat_jax._newton.exact import settle_exactly
from fermat_jax._newton.multiprecision.ladder import climb
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._proof.boxes.frame import Frame
from fermat_jax._proof.foci import ValidFoci
from fermat_jax._subdivision.batch import Batch
from fermat_jax._subdivision.history import History, Recorder
from fermat_jax._subdivision.pseq import point_sequence
from fermat_jax._subdivision.sub import Subdivision

MAX_DIMENSION = 4
MAX_BOXES = 2**18
"""The default limit on the boxes of one instance in one round."""

_CHUNK = 1024  # Instances at a time,
_CHUNK_FOCI = 2**20  # or fewer, to hold about this many foci.


@in_float64
def solve(
    points: np.ndarray,
    weights: np.ndarray,
    eps: np.ndarray,
    *,
    method: str,
    box: np.ndarray | None = None,
    pca: bool = True,
    max_rounds: int | None = None,
    max_boxes: int | None = None,
    history: bool = False,
    progress: Callable[[int], None] | None = None,
) -> tuple[Outcome, list[History] | None]:
    """Run one of the paper's methods on n instances.

    `points` is (n, k, d) and finite, `weights` (n, k) with zero for an absent focus, `eps` (n,),
    and `box` (n, 2, d) with the lower and upper corner. `progress(m)` hears of m more being done.
    """
    n, k, d = points.shape
    if d > MAX_DIMENSION:
        raise ValueError(
            f'method="{method}" works in up to {MAX_DIMENSION} dimensions, since the cost of '
            f'subdivision is exponential in them, and the points have {d}. Use method="auto".'
        )
    foci, outcome = ValidFoci.of(points, weights), Outcome.unknown(eps, d)
    # An instance that never reaches a method keeps this empty history.
    blank = Recorder(d, False).histories(np.zeros((1, d)), np.eye(d)[None], np.zeros(1, int))
    histories = blank * n
    size = min(_CHUNK, max(1, _CHUNK_FOCI // k))
    for start in range(0, n, size):
        chunk = np.arange(start, min(start + size, n))
        part = outcome[chunk]
        rows = chunk[settle_exactly(foci.select(chunk), part)]
        outcome[chunk] = part
        present = _without_absent(points[rows], weights[rows])
        framed = np.isfinite(present.max(1) - present.min(1)).all(1)
        degenerate, rows = rows[~framed], rows[framed]
        if len(rows):
            batch = Batch(present[framed], weights[rows], eps[rows], pca, history)
            first = None if box is None else _enclosed(box[rows], present[framed], batch.frame)
            if method == "pseq":
                point_sequence(batch, max_rounds, first)
            else:
                limit = MAX_BOXES if max_boxes is None else max_boxes
                Subdivision(batch, method == "esub", max_rounds, limit).run(first)
            batch.bound_values()
            batch.outcome.verdict = outcome.verdict[rows].best(batch.outcome.verdict)
            outcome[rows] = batch.outcome
            degenerate = np.concatenate([degenerate, rows[batch.degenerate]])
            for row, record in zip(rows, batch.histories() if history else (), strict=False):
                histories[row] = record
        climb(foci, outcome, np.sort(degenerate))
        if progress is not None:
            progress(len(chunk))
    return outcome, histories if history else None


def _without_absent(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Absent foci moved onto the heaviest, where they affect no extent."""
    heaviest = points[np.arange(len(points)), weights.argmax(1), None]
    return np.where(weights[..., None] > 0, points, heaviest)


def _enclosed(box: np.ndarray, points: np.ndarray, frame: Frame) -> Interval:
    """In the frame, a box around the part of `box` among the foci; lo > hi if there is none."""
    lo, hi = np.maximum(box[:, 0], points.min(1)), np.minimum(box[:, 1], points.max(1))
    upper = np.array(list(product((False, True), repeat=points.shape[-1])))
    empty = (lo > hi).any(1, keepdims=True)
    corners = frame.enclose(np.where(upper, hi[:, None], lo[:, None]))
    return ends(
        np.where(empty, np.inf, corners.lo.min(1)), np.where(empty, -np.inf, corners.hi.max(1))
    )
