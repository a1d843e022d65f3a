"""The clock and the caller, either of which may stop the work."""

import time
from collections.abc import Callable

import numpy as np

from fermat_jax._facilities.status import PlanStatus

Progress = Callable[[float, float], object]
"""Is told estimates of the cost and the gap, and stops the work by returning True."""
Stopped = Callable[[], bool]
"""Whether to return now, with the best so far."""

_LEAST_PROOF = 0.5  # Seconds
_GRACE = 2.0  # Seconds that a proof may take after an interruption.
_RESERVE = 0.25  # The share of the time that the search leaves for the proof.


class Watch:
    def __init__(self, max_seconds: float, progress: Progress | None = None) -> None:
        now = time.monotonic()
        self._search_ends, self._ends = now + (1 - _RESERVE) * max_seconds, now + max_seconds
        self._progress = progress
        self.cost, self.gap = float("inf"), 1.0
        self.reason: PlanStatus | None = None
        """Why the search has stopped, if it has."""

    def search_stopped(self) -> bool:
        self._report()
        if self.reason is None and time.monotonic() >= self._search_ends:
            self.reason = PlanStatus.TIME_LIMIT
        return self.reason is not None

    def proof_stopped(self) -> bool:
        self._report()
        if time.monotonic() < self._ends:
            return False
        self.reason = self.reason or PlanStatus.TIME_LIMIT
        return True

    def new_proof(self) -> Stopped:
        """`proof_stopped`, but a proof that has compiled its kernels gets a moment to use them."""
        launches, earliest = 0, float("inf")

        def stopped() -> bool:
            nonlocal launches, earliest
            launches += 1
            if launches == 2:  # The first to follow a split.
                earliest = time.monotonic() + _LEAST_PROOF
            return self.proof_stopped() and time.monotonic() >= earliest

        return stopped

    def _report(self) -> None:
        answer = self._progress(self.cost, self.gap) if self._progress else None
        if isinstance(answer, bool | np.bool_) and answer:
            self.reason = PlanStatus.INTERRUPTED
            self._ends = min(self._ends, time.monotonic() + _GRACE)
