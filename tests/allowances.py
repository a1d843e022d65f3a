"""Check that a function's allowances cover its rounding, whatever its formula is.

The function is evaluated twice: with no allowance and next to no rounding, and with the worst
rounding and no unit to spare in `above` and `below`. The second must be on the safe side of the
first. Whether the formula itself is true is for the tests against an oracle.
"""

import jax
import numpy as np

from tests import noisy_host
from tests.worst_device import (
    LONG,
    no_allowances,
    on_any_device,
    only_the_promise,
    without_rounding,
)

UPPER, LOWER = 1, -1


def _assert_on_side(side, bound, formula):
    bound, formula = np.broadcast_arrays(np.asarray(bound), np.asarray(formula))
    assert np.isfinite(formula).mean() > 0.4
    wrong = np.argwhere(side * bound < side * formula)
    assert not len(wrong), (wrong[0], (bound - formula)[tuple(wrong[0])])


def assert_covered_on_any_device(side, function, modules, *arguments, as_computed=None):
    """`as_computed` are the arguments with the errors that the function must allow for."""
    with no_allowances(*modules):
        formula = without_rounding(function, *arguments)
    with only_the_promise(*modules):
        bound = on_any_device(function, *(as_computed or arguments))
    _assert_on_side(side, bound.least if side == UPPER else bound.most, formula)


def assert_covered_on_the_host(side, function, modules, *arguments):
    """Give it some thousands of cases at once, since each meets only one choice of errors."""
    noisy_host.restart()
    with np.errstate(all="ignore"):
        with no_allowances(*modules):
            formula = function(*jax.tree.map(LONG, arguments))
        with only_the_promise(*modules):
            bound = function(*jax.tree.map(noisy_host.noisy, arguments))
    _assert_on_side(side, bound, formula)
