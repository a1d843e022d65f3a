"""Newton's method in double-double, which holds only a few tiles and vectors at a time."""

import numpy as np
from flint import arb

from fermat_jax._arithmetic.axes import Vector
from fermat_jax._arithmetic.double_double import Pair, add
from fermat_jax._batching.shares import TiledFoci
from fermat_jax._newton.multiprecision.newton import Newton
from fermat_jax._outcome.estimates import length
from fermat_jax._proof.point.pairs import PairEvaluation, Units

MAX_PASSES = 100


class PairNewton(Newton[PairEvaluation, Vector]):
    """Steps are in the units of the pass. It ends when rounding hides the way on."""

    resolving_bits = 3

    def __init__(self, foci: TiledFoci, first: Vector, probe: Vector, units: Units) -> None:
        super().__init__()
        self._foci, self._first, self._probe, self._units = foci, first, probe, units
        self.passes = 0
        self._last_sharpened: Pair | None = None

    def _evaluate(self, x: Pair, probe: Vector) -> PairEvaluation:
        self.passes += 1
        return PairEvaluation(self._foci.fold, x, probe, self._units)

    def start(self) -> PairEvaluation:
        return self._evaluate(Pair.of(self._first), self._probe)

    def dominant(self, here: PairEvaluation) -> int:
        return here.sums.dominant[1]

    def at_focus(self, here: PairEvaluation, focus: int) -> PairEvaluation:
        return self._evaluate(Pair.of(self._foci.place(focus)), _next_probe(here))

    def step(self, here: PairEvaluation) -> tuple[Vector, arb]:
        with np.errstate(all="ignore"):
            step = _newton_step(here) if here.focus < 0 else self._step_off_focus(here)
        return step, arb(float(length(step)))

    def _step_off_focus(self, here: PairEvaluation) -> Vector:
        g = here.sums.gradient.hi
        down = -g / length(g)
        *_, trace, _, across = here.sums.scalars.hi
        along = down @ here.v
        side = down - along * here.v
        curvature = along * (across * along - 2 * here.sums.mixed.hi @ side) + trace * side @ side
        return float(here.slope / arb(2) ** self._units.weight) / curvature * down

    def along(self, here: PairEvaluation, step: Vector, t: arb) -> PairEvaluation:
        with np.errstate(all="ignore"):
            x = add(here.x, Pair.of(np.ldexp(float(t) * step, self._units.length)))
        return self._evaluate(x, _next_probe(here))

    def rise(self, at: PairEvaluation, step: Vector) -> arb:
        with np.errstate(all="ignore"):
            return float(at.sums.gradient.hi @ step) * arb(2) ** self._units.weight

    def sharpened(self, here: PairEvaluation) -> PairEvaluation | None:
        """All that can be improved is the probe, and once is enough."""
        if not here.sound or here.x is self._last_sharpened:
            return None
        self._last_sharpened = here.x
        return self._evaluate(here.x, _next_probe(here))

    def is_spent(self) -> bool:
        return self.passes >= MAX_PASSES


def _next_probe(here: PairEvaluation) -> Vector:
    """Av: a step of the power method."""
    with np.errstate(all="ignore"):
        product = here.sums.scalars.hi[3] * here.v + here.sums.mixed.hi
    return product if np.isfinite(product).all() and product.any() else here.v


def _newton_step(here: PairEvaluation) -> Vector:
    """Along v and across it the Hessian is [[τ, −bᵀ], [−b, M]], with M = C·I − Σ cᵢpᵢpᵢᵀ.

    Eliminating M leaves the weak curvature without cancellation. In high dimension M is taken as
    C·I, which is nearly true of the thin instances that float64 cannot settle.
    """
    sums, v = here.sums, here.v
    *_, trace, _, across = sums.scalars.hi
    along, mixed = sums.gradient.hi @ v, sums.mixed.hi / trace
    sides = np.stack([sums.gradient.hi - along * v, mixed], 1)
    if np.ndim(sums.across):
        # The small excess keeps the matrix regular where v is no good.
        sides = np.linalg.solve((1 + 2.0**-30) * np.eye(len(v)) - sums.across / trace, sides)
    g, b = sides.T
    forward = -(along + mixed @ g) / (across / trace - mixed @ b)
    return (forward * (v + b) - g) / trace
