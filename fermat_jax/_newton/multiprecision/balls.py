"""Newton's method in balls, doubling the precision whenever rounding hides the way on."""

from collections.abc import Callable, Sequence

from flint import arb, arb_mat

from fermat_jax._arithmetic.balls import EXACT_BITS, inner, length, precision
from fermat_jax._newton.multiprecision.newton import Newton
from fermat_jax._proof.point.balls import BallEvaluation, BallFoci

# From this precision on, a focus whose test is still undecided no longer holds up an answer. A test
# can hang on the square of a ratio of two floats, which takes up to 4,200 bits.
_WAITING_BITS = 8192


class BallNewton(Newton[BallEvaluation, list[arb]]):
    """It ends when it proves a focus, or when `spent` says so."""

    def __init__(
        self,
        foci: BallFoci,
        first: Sequence[float],
        spent: Callable[["BallNewton"], bool] = lambda _: False,
    ) -> None:
        super().__init__()
        self._foci, self._first, self._spent = foci, first, spent
        self.evaluations = 0
        self.work = 0  # coordinates of foci evaluated, in multiples of the cost at first

    def _evaluate(self, x: Sequence[arb | float]) -> BallEvaluation:
        k, d = len(self._foci.points), len(x)
        self.evaluations += 1
        self.work += k * d * (1 + min(k, d) // 32) * (1 + self.bits // 512)
        return BallEvaluation(self._foci, x)

    def start(self) -> BallEvaluation:
        return self._evaluate(self._first)

    def dominant(self, here: BallEvaluation) -> int:
        return max(zip((c.mid() for c in here.c), here.others, strict=True))[1]

    def at_focus(self, here: BallEvaluation, focus: int) -> BallEvaluation:
        return self._evaluate(self._foci.points[focus])

    def step(self, here: BallEvaluation) -> tuple[list[arb], arb]:
        step = _newton_step(here) if here.focus < 0 else _step_off_focus(here)
        return step, length(step)

    def along(self, here: BallEvaluation, step: list[arb], t: arb) -> BallEvaluation:
        move = [(t * s).mid() for s in step]
        with precision(2 * self.bits + EXACT_BITS):
            x = [(a + b).mid() for a, b in zip(here.x, move, strict=True)]
        return self._evaluate(x)

    def rise(self, at: BallEvaluation, step: list[arb]) -> arb:
        return inner(at.gradient, step)

    def sharpened(self, here: BallEvaluation) -> BallEvaluation:
        self.bits *= 2
        with precision(self.bits):
            return self._evaluate(here.x)

    def is_spent(self) -> bool:
        return self._spent(self)

    def waits_for_focus(self) -> bool:
        return self.bits < _WAITING_BITS


def _newton_step(here: BallEvaluation) -> list[arb]:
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


def _step_off_focus(here: BallEvaluation) -> list[arb]:
    """Newton's step along the direction of steepest descent."""
    size = length(here.gradient)
    direction = [x / size for x in here.gradient]
    along = (here.factor * arb_mat([[x] for x in direction])).entries()
    distance = here.slope / (here.trace - inner(along, along))
    return [(-distance * x).mid() for x in direction]
