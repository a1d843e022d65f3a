"""The precision ladder: Newton's method in ball arithmetic, for foci that lie on no line.

The search is not trusted. It yields evaluations, each of which carries its own proof, and doubles
the precision whenever rounding hides the gradient or the curvature.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from flint import arb, arb_mat

from fermat_jax._proof.point.balls import EXACT_BITS, BallFoci, Evaluation, inner, length, precision
from fermat_jax._proof.point.radicals import on_boundary

FIRST_BITS = 128
# From this precision on, a focus whose test is still undecided no longer holds up an answer. A test
# can hang on the square of a ratio of two floats, which takes up to 4,200 bits.
_PATIENT_BITS = 8192
_LINE_SEARCH_TRIALS = 60


@dataclass(frozen=True)
class Rung:
    """Every minimiser is within `radius` of `evaluation.x`."""

    evaluation: Evaluation
    radius: arb
    focus: int | None  # the position of the focus that is proven to be the answer
    final: bool  # whether the answer is a focus has been decided, or given up on


class Ladder:
    """Iterate to get ever better rungs. They end when one proves a focus, or `spent` says so."""

    def __init__(
        self,
        foci: BallFoci,
        start: Sequence[float],
        spent: Callable[["Ladder"], bool] = lambda _: False,
    ) -> None:
        self.spent = spent
        self.foci = foci
        self.start = start
        self.bits = FIRST_BITS
        self.evaluations = 0
        self.work = 0  # coordinates of foci evaluated, in multiples of the cost at FIRST_BITS
        self._tested: dict[int, Evaluation] = {}
        self._visited: set[int] = set()

    def __iter__(self) -> Iterator[Rung]:
        with precision(self.bits):
            here = self._evaluate(self.start)
        while True:
            with precision(self.bits):
                rung = self._judge(here)
            yield rung
            if rung.focus is not None or self.spent(self):
                return
            here = rung.evaluation
            with precision(self.bits):
                moved = self._move(here) if _resolved(here) else None
            if moved is None:
                self.bits *= 2
                self._tested.clear()
                with precision(self.bits):
                    moved = self._evaluate(here.x)
            here = moved

    def _evaluate(self, x: Sequence[arb | float]) -> Evaluation:
        k, d = len(self.foci.points), len(x)
        self.evaluations += 1
        self.work += k * d * (1 + min(k, d) // 32) * (1 + self.bits // 512)
        return Evaluation(self.foci, x)

    def _judge(self, here: Evaluation) -> Rung:
        """The rung at `here`, or at its strongest focus if that may be the better point."""
        if here.focus is None:
            if here.radius < here.clearance:
                return Rung(here, here.radius, None, True)
            strongest = max(zip((c.mid() for c in here.c), here.others, strict=True))[1]
            if strongest not in self._tested:
                self._tested[strongest] = self._evaluate(self.foci.points[strongest])
            at = self._tested[strongest]
            # Newton's method can jam against a focus. From the focus itself the way on is clear.
            lower = at.value < here.value or (
                strongest not in self._visited and not at.value > here.value
            )
            if at.slope > 0 and not lower:
                return Rung(here, here.radius, None, False)
            here = at
        assert here.focus is not None
        self._visited.add(here.focus)
        if here.slope < 0 or (not here.slope > 0 and on_boundary(self.foci, here.focus)):
            return Rung(here, arb(), here.focus, True)
        decided = here.slope > 0 or self.bits >= _PATIENT_BITS
        return Rung(here, here.radius, None, decided and here.radius < here.clearance)

    def _move(self, here: Evaluation) -> Evaluation | None:
        """Search along the step, over any range of scales, for where the slope has halved."""
        step = _newton_step(here) if here.focus is None else _step_off_focus(here)
        size = length(step)
        descent = -(inner(here.gradient, step) + here.anchor_weight * size)
        if not descent > 0:
            return None
        t, leap = arb(1), arb(2)
        short = long = best = None
        for _ in range(_LINE_SEARCH_TRIALS):
            move = [(t * s).mid() for s in step]
            with precision(2 * self.bits + EXACT_BITS):
                x = [(a + b).mid() for a, b in zip(here.x, move, strict=True)]
            there = self._evaluate(x)
            rise = ((inner(there.gradient, step) - there.anchor_weight * size) / descent).mid()
            if abs(rise) <= 0.5 and not there.value > here.value:
                return there
            if rise < 0:
                short, best = t, there
            else:
                long = t
            if self.spent(self):
                return best or here
            if short is None or long is None:
                t, leap = (t * leap if long is None else t / leap), leap * leap
            elif long < 1.25 * short:
                break
            else:
                t = (short * long).sqrt().mid()
        return best


def _resolved(here: Evaluation) -> bool:
    """Whether the precision shows the slope and the curvature to several digits."""
    return all(x > 0 and x.rel_accuracy_bits() >= 16 for x in (here.slope, here.curvature))


def _newton_step(here: Evaluation) -> list[arb]:
    """−(C·I − SᵀS)⁻¹g, by Woodbury's identity when there are fewer foci than dimensions."""
    g, s = arb_mat([[x] for x in here.gradient]), here.factor
    system = -here.gram
    for j in range(system.nrows()):
        system[j, j] += here.trace
    if s.ncols() <= s.nrows():
        step = system.solve(g, nonstop=True, algorithm="approx")
    else:
        step = (
            g + s.transpose() * system.solve(s * g, nonstop=True, algorithm="approx")
        ) / here.trace
    return [-x.mid() for x in step.entries()]


def _step_off_focus(here: Evaluation) -> list[arb]:
    """Newton's step along the direction of steepest descent."""
    size = length(here.gradient)
    direction = [x / size for x in here.gradient]
    along = (here.factor * arb_mat([[x] for x in direction])).entries()
    distance = here.slope / (here.trace - inner(along, along))
    return [(-distance * x).mid() for x in direction]
