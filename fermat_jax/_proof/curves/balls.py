"""φ − r and its gradient in ball arithmetic: slow, and all but exact."""

import numpy as np
from flint import arb

from fermat_jax._arithmetic.balls import float_above, float_below, precision
from fermat_jax._arithmetic.rounding import above, below
from fermat_jax._proof.curves.frame import LevelFrame
from fermat_jax._proof.curves.sandwich import Probes
from fermat_jax._proof.point.balls import BallEvaluation, BallFoci

_BITS = 256


def probe_in_balls(frame: LevelFrame, radius: float, points: np.ndarray) -> Probes:
    """Probes whose only loss is the final rounding to float64.

    At a focus, the gradient of the others is a subgradient, which is all that a cut needs. What
    scaling lost to underflow is within the floor, but for weights, whose loss moves the gradient
    by less than the floor of `above`.
    """
    foci = BallFoci(frame.points, frame.weights)
    with precision(_BITS):
        evaluations = (BallEvaluation(foci, point) for point in points.tolist())
        balls = ([at.value - radius, *(at.gradient or [arb(), arb()])] for at in evaluations)
        ends = np.array([list(map(_ends, row)) for row in balls])
    low, high = ends[..., 0], ends[..., 1]
    return Probes(
        point=points,
        lower=below(low[:, 0] - frame.floor),
        upper=above(high[:, 0] + frame.floor),
        gradient=low[:, 1:],
        drift=above((high - low)[:, 1:].sum(axis=1), 2),
    )


def _ends(ball: arb) -> tuple[float, float]:
    return float_below(ball), float_above(ball)
