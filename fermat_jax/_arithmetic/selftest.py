"""Try each assumption of `rounding.py` on a device, against exact rational arithmetic."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from fermat_jax._arithmetic.finding import Finding
from fermat_jax._arithmetic.rounding import SLOW, UNIT, above, below
from fermat_jax._arithmetic.settings import Options, kernel_settings
from fermat_jax._arithmetic.sums import BLOCK, blocked, depth, inner_products

_LONG = 8192  # XLA treats a reduction of 4,096 elements or more differently.


class Trial(NamedTuple):
    """A formula, its arguments, and the judge of what the device makes of them."""

    formula: Callable[..., Any]
    arguments: tuple[np.ndarray, ...]
    judge: Callable[[Any], tuple[bool, str]]


def try_assumptions(device: jax.Device, options: Options, samples: int) -> list[Finding]:
    """Compile all the trials as one program, with these options, and judge its results."""
    trials = {name: make(np.random.default_rng(0), samples) for name, make in _TRIALS.items()}

    def program(*given: tuple[Array, ...]) -> list[Any]:
        return [trial.formula(*x) for trial, x in zip(trials.values(), given, strict=True)]

    with jax.core.eval_context(), kernel_settings(), jax.default_device(device):
        try:
            results = _run(options, program, *(trial.arguments for trial in trials.values()))
        except jax.errors.JaxRuntimeError as error:
            return [Finding(name, False, f"did not run: {error}") for name in trials]
    return [
        Finding(name, *trial.judge(result))
        for (name, trial), result in zip(trials.items(), results, strict=True)
    ]


def _run(options: Options, formula: Callable[..., Any], *arguments: Any) -> Any:
    return jax.tree.map(np.asarray, jax.jit(formula, compiler_options=options)(*arguments))


def _spread(rng: np.random.Generator, samples: int, exponent: int = 300) -> np.ndarray:
    return np.ldexp(rng.uniform(1, 2, samples), rng.integers(-exponent, exponent, samples))


def _accuracy(
    formula: Callable[[Array, Array], Array],
    exact: Callable[[Fraction, Fraction], Fraction],
    budget: int,
    power: int,
    rng: np.random.Generator,
    samples: int,
) -> Trial:
    """formula^power must be within power·budget units of `exact`."""
    a = _spread(rng, samples)
    b = a * _spread(rng, samples, 30)

    def judge(got: np.ndarray) -> tuple[bool, str]:
        if not np.isfinite(got).all():
            return False, "a result is not finite"
        errors = (
            abs(Fraction(z) ** power / exact(Fraction(x), Fraction(y)) - 1)
            for x, y, z in zip(a.tolist(), b.tolist(), got.tolist(), strict=True)
        )
        worst = max(errors) / Fraction(UNIT) / power
        return worst <= budget, f"worst error {float(worst):.2f} units of 2^-53; budget {budget}"

    return Trial(formula, (a, b), judge)


def _brackets(rng: np.random.Generator, samples: int) -> Trial:
    a, y = _spread(rng, samples, 5), _spread(rng, samples, 5) * 2.0**-70

    def judge(got: tuple[np.ndarray, np.ndarray]) -> tuple[bool, str]:
        return np.array_equal(got[0], y) and not got[1].any(), "(a − b) + y is evaluated as written"

    return Trial(lambda a, b, y: ((a - b) + y, (a + y) - a), (a, a.copy(), y), judge)


def _blocks(rng: np.random.Generator, samples: int) -> Trial:
    # Added to a running total, every small term is lost.
    terms = np.full(16 * BLOCK, UNIT * 0.99)
    terms[0] = 1

    def judge(got: np.ndarray) -> tuple[bool, str]:
        if not np.isfinite(got):
            return False, "the sum is not finite"
        n, budget = len(terms), depth(len(terms))
        error = abs(Fraction(got.item()) - 1 - (n - 1) * Fraction(terms[1])) / Fraction(UNIT)
        return error <= budget, f"error {float(error):.0f} units in {n} terms; budget {budget}"

    return Trial(lambda x: blocked(lambda x: ([x, x * x], []), [x])[0][0], (terms,), judge)


def _matrix_product(rng: np.random.Generator, samples: int) -> Trial:
    # Rows of very different sizes show a method whose error is relative to the whole matrix.
    rows = _spread(rng, 4)[:, None] * rng.uniform(1, 2, (4, 32))

    def judge(got: np.ndarray) -> tuple[bool, str]:
        if not np.isfinite(got).all():
            return False, "a result is not finite"
        exact = np.frompyfunc(Fraction, 1, 1)
        worst = abs(exact(got) / (exact(rows) @ exact(rows).T) - 1).max() / Fraction(UNIT)
        budget = rows.shape[1]
        return worst <= budget, f"worst error {float(worst):.2f} units of 2^-53; budget {budget}"

    return Trial(lambda x: inner_products(x, x), (rows,), judge)


def _underflow(rng: np.random.Generator, samples: int) -> Trial:
    a, b = (np.ldexp(_spread(rng, samples, 40), -510) for _ in range(2))

    def judge(results: tuple[np.ndarray, ...]) -> tuple[bool, str]:
        low, got, high = results
        exact = [Fraction(x) * Fraction(y) for x, y in zip(a.tolist(), b.tolist(), strict=True)]
        ends = zip(low.tolist(), exact, high.tolist(), strict=True)
        kept = "kept" if ((got > 0) & (got < 2.0**-1022)).any() else "flushed"
        detail = f"subnormals are {kept}; outward rounding must enclose either way"
        return all(p <= q <= r for p, q, r in ends), detail

    return Trial(lambda a, b: (below(a * b), a * b, above(a * b)), (a, b), judge)


def _nan(rng: np.random.Generator, samples: int) -> Trial:
    x = np.ones(_LONG)
    x[rng.integers(len(x))] = np.inf

    def formula(x: Array, zero: Array) -> tuple[Array, ...]:
        total = (x * zero).sum()
        ends = [
            pick(a, b)
            for pick in (jnp.maximum, jnp.minimum)
            for a, b in ((total, zero), (zero, total))
        ]
        return total < jnp.inf, total >= 0, total, *ends

    def judge(results: tuple[np.ndarray, ...]) -> tuple[bool, str]:
        less, more, *numbers = results
        holds = np.isnan(numbers).all() and not less and not more
        return bool(holds), "0·∞ is NaN, which survives sums and fails every comparison"

    return Trial(formula, (x, np.zeros(())), judge)


def _bits(rng: np.random.Generator, samples: int) -> Trial:
    single = rng.standard_normal(samples).astype(np.float32)
    tiny = np.arange(samples).view(np.float64)

    def formula(x: Array, y: Array) -> tuple[Array, Array]:
        return x.astype(jnp.float64), lax.bitcast_convert_type(y, jnp.int64) == 0

    def judge(got: tuple[np.ndarray, np.ndarray]) -> tuple[bool, str]:
        holds = np.array_equal(got[0], single) and np.count_nonzero(got[1]) == 1
        return bool(holds), "float32 widens exactly, and subnormals keep their bits"

    return Trial(formula, (single, tiny), judge)


_TRIALS: dict[str, Callable[[np.random.Generator, int], Trial]] = {
    "addition": partial(_accuracy, lambda a, b: a + b, lambda a, b: a + b, 1, 1),
    "subtraction": partial(_accuracy, lambda a, b: a - b, lambda a, b: a - b, 1, 1),
    "multiplication": partial(_accuracy, lambda a, b: a * b, lambda a, b: a * b, 1, 1),
    "multiply-add": partial(
        _accuracy, lambda a, b: a * a + b * b, lambda a, b: a * a + b * b, 2, 1
    ),
    "division": partial(_accuracy, lambda a, b: a / b, lambda a, b: a / b, SLOW, 1),
    "division by a constant": partial(_accuracy, lambda a, b: a / 7, lambda a, b: a / 7, SLOW, 1),
    "square root": partial(_accuracy, lambda a, b: jnp.sqrt(a), lambda a, b: a, SLOW, 2),
    "reciprocal square root": partial(
        _accuracy, lambda a, b: lax.rsqrt(a), lambda a, b: 1 / a, SLOW, 2
    ),
    "division by a root": partial(
        _accuracy, lambda a, b: a / jnp.sqrt(b), lambda a, b: a * a / b, SLOW, 2
    ),
    "brackets": _brackets,
    "blocked sums": _blocks,
    "matrix product": _matrix_product,
    "underflow": _underflow,
    "NaN": _nan,
    "bit patterns": _bits,
}
