"""Try the arithmetic of the kernel's proof against exact rational arithmetic."""

from collections.abc import Callable
from enum import IntEnum
from fractions import Fraction
from functools import partial

import numpy as np

from fermat_jax._arithmetic.finding import Finding
from fermat_jax._arithmetic.rounding import UNIT
from fermat_jax._newton.native.kernel import instruction_set, loaded

_SAMPLES = 256

# As in `proof.hpp`.
Operation = IntEnum(
    "Operation",
    "ADD SUBTRACT MULTIPLY SQUARES DIVIDE ROOT INVERSE_ROOT BRACKETS MAXIMUM LESS WIDEN SUM",
    start=0,
)
Operate = Callable[[Operation, np.ndarray, np.ndarray], np.ndarray]
Result = tuple[bool, str]


def check_kernel() -> list[Finding]:
    """The first finding says which kernel this is. To have none breaks no assumption."""
    if isinstance(kernel := loaded(), str):
        return [Finding("compiled kernel", True, f"absent, so JAX does its work: {kernel}")]

    def operate(operation: Operation, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        kernel.operate(operation, a, b, out := np.empty(len(a)))
        return out

    found = Finding("compiled kernel", True, f"loaded, for the instruction set {instruction_set()}")
    return [found, *try_operations(operate)]


def try_operations(operate: Operate) -> list[Finding]:
    return [Finding(f"kernel's {name}", *trial(operate)) for name, trial in _TRIALS.items()]


def _spread(seed: int, exponent: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    return np.ldexp(rng.uniform(1, 2, _SAMPLES), rng.integers(-exponent, exponent, _SAMPLES))


def _accuracy(
    operation: Operation,
    exact: Callable[[Fraction, Fraction], Fraction],
    budget: int,
    power: int,
    operate: Operate,
) -> Result:
    """The result to this power must be within power·budget units of `exact`."""
    a = _spread(0, 300)
    b = a * _spread(1, 30)
    got = operate(operation, a, b)
    if not np.isfinite(got).all():
        return False, "a result is not finite"
    errors = (
        abs(Fraction(z) ** power / exact(Fraction(x), Fraction(y)) - 1)
        for x, y, z in zip(a.tolist(), b.tolist(), got.tolist(), strict=True)
    )
    worst = max(errors) / Fraction(UNIT) / power
    return worst <= budget, f"worst error {float(worst):.2f} units of 2^-53; budget {budget}"


def _brackets(operate: Operate) -> Result:
    lost = operate(Operation.BRACKETS, _spread(0, 5), _spread(1, 5) * 2.0**-70)
    return not lost.any(), "(a + y) − a is evaluated as written"


def _sums(operate: Operate) -> Result:
    # Added to a running total, every small term is lost.
    terms = np.full(2**16 + 3, UNIT * 0.99)
    terms[0] = 1
    total, depth = operate(Operation.SUM, terms, terms)[:2].tolist()
    error = abs(Fraction(total) - 1 - (len(terms) - 1) * Fraction(terms[1])) / Fraction(UNIT)
    return (
        error <= depth,
        f"error {float(error):.0f} units in {len(terms)} terms; budget {depth:.0f}",
    )


def _subnormals(operate: Operate) -> Result:
    # Made and compared as bit patterns, in case this thread flushes them.
    steps = np.arange(1, _SAMPLES + 1)
    least = np.full(_SAMPLES, 2**52)
    apart = operate(Operation.SUBTRACT, (least + steps).view(float), least.view(float))
    positive = operate(Operation.LESS, np.zeros(_SAMPLES), steps.view(float))
    holds = np.array_equal(apart.view(np.int64), steps) and bool(positive.all())
    return holds, "subnormals are kept, as results and as operands"


def _nan(operate: Operate) -> Result:
    one, nan = np.ones(8), operate(Operation.MULTIPLY, np.zeros(8), np.full(8, np.inf))
    kept = [operate(Operation.SUM, nan, one)[0], *operate(Operation.MAXIMUM, one, nan)]
    passes = operate(Operation.LESS, nan, one).any() or operate(Operation.LESS, one, nan).any()
    holds = bool(np.isnan(kept).all()) and not passes
    return holds, "0·∞ is NaN, which survives sums and fails every comparison"


def _widening(operate: Operate) -> Result:
    single = np.concatenate([_spread(0, 100).astype(np.float32), np.arange(9) * 2.0**-149])
    holds = np.array_equal(operate(Operation.WIDEN, single, single), single)
    return holds, "float32 widens exactly, subnormals too"


_TRIALS: dict[str, Callable[[Operate], Result]] = {
    "addition": partial(_accuracy, Operation.ADD, lambda a, b: a + b, 1, 1),
    "subtraction": partial(_accuracy, Operation.SUBTRACT, lambda a, b: a - b, 1, 1),
    "multiplication": partial(_accuracy, Operation.MULTIPLY, lambda a, b: a * b, 1, 1),
    "multiply-add": partial(_accuracy, Operation.SQUARES, lambda a, b: a * a + b * b, 2, 1),
    "division": partial(_accuracy, Operation.DIVIDE, lambda a, b: a / b, 1, 1),
    "square root": partial(_accuracy, Operation.ROOT, lambda a, b: a, 1, 2),
    "reciprocal square root": partial(_accuracy, Operation.INVERSE_ROOT, lambda a, b: 1 / a, 2, 2),
    "brackets": _brackets,
    "blocked sums": _sums,
    "subnormals": _subnormals,
    "NaN": _nan,
    "widening": _widening,
}
