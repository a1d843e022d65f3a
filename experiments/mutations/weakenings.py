"""What takes the place of a call that rounds outward, or of a constant, in a mutant."""

import decimal
import math

import numpy as np
from flint import arb


def _quietly(function):
    return np.errstate(all="ignore")(function)


def _ends(lo, hi, units=1):
    from fermat_jax._arithmetic.interval import ends

    return ends(lo, hi)


def _scaled(bound, shift, dtype):
    from fermat_jax._proof.traced.scaling import scaled

    return scaled(bound, shift, bound.dtype).astype(dtype)


@_quietly
def _distance(a, b=0.0):
    return np.hypot.reduce(abs(a - b), -1)


@_quietly
def _distance_sum(points, weights, x):
    return np.stack([(weights * _distance(points, x[..., None, :])).sum(-1)] * 2, -1)


def _first(x, *_, **__):
    return x


def _zero(x):
    return x * 0


CALLS = {
    "above": _first,
    "below": _first,
    "nextafter": _first,
    "outward": _ends,
    "gamma": _zero,
    "slack": _zero,
    "depth": _zero,
    "tree_depth": _zero,
    "spacing": _zero,
    "add_up": _quietly(lambda a, b: np.asarray(a + b)),
    "scale_up": _quietly(lambda x, exponent: np.asarray(np.ldexp(x, exponent))),
    "scale_down": _quietly(lambda x, exponent: np.asarray(np.ldexp(x, exponent))),
    "scaled_up": _scaled,
    "length_above": _distance,
    "distance_above": _distance,
    "distance_sum": _distance_sum,
    "float_above": float,
    "float_below": float,
}
"""By the name of the function, and taking its arguments."""


def _to_nearest(rounding):
    if not isinstance(rounding, decimal.Context):
        return decimal.ROUND_HALF_EVEN
    context = rounding.copy()
    context.rounding = decimal.ROUND_HALF_EVEN
    return context


VALUES = {
    "zero": _zero,
    "infinity": lambda limit: math.inf,
    "nearest": _to_nearest,
    "centre": lambda ball: arb(ball).mid(),
}
"""Taking the value of the expression."""
