"""Newton's method in any arithmetic, for one instance whose foci lie on no line.

The search is not trusted. It yields evaluations, each of which carries its own proof.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Generic, TypeVar

from flint import arb

from fermat_jax._arithmetic.balls import precision
from fermat_jax._proof.point.evaluation import Evaluation

At = TypeVar("At", bound=Evaluation)
Step = TypeVar("Step")

FIRST_BITS = 128
_LINE_SEARCH_TRIALS = 60


class Newton(ABC, Generic[At, Step]):
    bits = FIRST_BITS
    """The working precision of balls."""
    resolving_bits = 16
    """The slope and the curvature must be known to so many bits for a step to be taken."""

    def __init__(self) -> None:
        self._tested: dict[int, At] = {}
        self._visited: set[int] = set()
        self._last_move = arb.pos_inf(), arb(1)  # the step's length, and the multiple taken

    @abstractmethod
    def start(self) -> At: ...

    @abstractmethod
    def dominant(self, here: At) -> int:
        """The focus of the largest wᵢ/rᵢ, in the numbering of `at_focus`."""

    @abstractmethod
    def at_focus(self, here: At, focus: int) -> At: ...

    @abstractmethod
    def step(self, here: At) -> tuple[Step, arb]:
        """Newton's step, or from a focus that along the steepest descent; and its length."""

    @abstractmethod
    def along(self, here: At, step: Step, t: arb) -> At: ...

    @abstractmethod
    def rise(self, at: At, step: Step) -> arb:
        """g·step."""

    @abstractmethod
    def sharpened(self, here: At) -> At | None:
        """A better evaluation at the same point, if there is one."""

    @abstractmethod
    def is_spent(self) -> bool: ...

    def waits_for_focus(self) -> bool:
        """Whether a focus whose test is undecided should still hold up the answer."""
        return True

    def __iter__(self) -> Iterator[tuple[At, bool]]:
        """Ever better evaluations, and whether each has decided if the answer is a focus."""
        here: At | None
        with precision(self.bits):
            here = self.start()
        while here is not None:
            with precision(self.bits):
                here = self._with_focus_tested(here)
                decided = self._is_decided(here)
            yield here, decided
            if here.is_answer or self.is_spent():
                return
            with precision(self.bits):
                moved = self._move(here) if self._is_resolved(here) else None
            if moved is None:
                self._tested.clear()
            here = moved or self.sharpened(here)

    def _with_focus_tested(self, here: At) -> At:
        """`here`, or its dominant focus if that may be the better point."""
        if here.focus < 0 and not here.radius < here.clearance:
            dominant = self.dominant(here)
            if dominant not in self._tested:
                self._tested[dominant] = self.at_focus(here, dominant)
            at = self._tested[dominant]
            # Newton's method can jam against a focus. From the focus itself the way on is clear.
            lower = at.value < here.value or (
                at.focus not in self._visited and not at.value > here.value
            )
            if lower or not at.slope > 0:
                here = at
        self._visited.add(here.focus)
        return here

    def _is_decided(self, here: At) -> bool:
        off_focus = here.focus < 0 or here.slope > 0 or not self.waits_for_focus()
        return here.is_answer or (off_focus and here.radius < here.clearance)

    def _is_resolved(self, here: At) -> bool:
        return all(
            x > 0 and x.rel_accuracy_bits() >= self.resolving_bits
            for x in (here.slope, here.curvature)
        )

    def _move(self, here: At) -> At | None:
        """Search along the step, over any range of scales, for where the slope has halved."""
        step, size = self.step(here)
        descent = -(self.rise(here, step) + here.focus_weight * size)
        if not descent > 0:
            return None
        # Out of a cluster each Newton step is only half as long again as the last, so stretch them.
        last_size, last_t = self._last_move
        t, leap = 4 * last_t if size > 1.25 * last_size else arb(1), arb(2)
        self._last_move = size, arb(1)
        short = long = best = None
        for _ in range(_LINE_SEARCH_TRIALS):
            there = self.along(here, step, t)
            rise = ((self.rise(there, step) - there.focus_weight * size) / descent).mid()
            if abs(rise) <= 0.5 and not there.value > here.value:
                self._last_move = size, t.max(1)
                return there
            if rise < 0:
                short, best = t, there
            else:
                long = t
            if self.is_spent():
                return best or here
            if short is None or long is None:
                t, leap = (t * leap if long is None else t / leap), leap * leap
            elif long < 1.25 * short:
                break
            else:
                t = (short * long).sqrt().mid()
        return best
