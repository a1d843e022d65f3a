"""Test on a device each assumption that `rounding.py` makes, and choose where proofs may run."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from fermat_jax._arithmetic.rounding import SLOW, UNIT, above, below
from fermat_jax._arithmetic.settings import compiler_options, kernel_settings
from fermat_jax._arithmetic.sums import BLOCK, blocked, depth

# Platforms whose float64 is documented to be IEEE 754. Passing tests alone proves too little.
IEEE_PLATFORMS = ("cpu", "gpu")
_SAMPLES = 4096


@dataclass(frozen=True)
class Finding:
    """The result of testing one assumption."""

    name: str
    holds: bool
    detail: str


def check(device: Any = None) -> list[Finding]:
    """Test the arithmetic of a JAX device, by default the one that JAX would use.

    Results are compared with exact rational arithmetic. A test can refute an assumption; passing
    is evidence for it, and no proof.
    """
    device = device or search_device()
    known = device.platform in IEEE_PLATFORMS
    detail = f"{device.platform} is {'' if known else 'not '}documented as IEEE 754"
    fast = device.platform == "cpu" and _fast_math()
    findings = [
        Finding("float64 format", known, detail),
        Finding(
            "compiler flags", not fast, f"XLA_FLAGS {'turns on' if fast else 'has no'} fast-math"
        ),
    ]
    # Proofs are compiled with our options, and inside a caller's `jit` with none.
    runs = [partial(_run, {})]
    if options := compiler_options(device.platform):
        runs.append(partial(_run, options))
    with kernel_settings(), jax.default_device(device):
        for name, test in _TESTS.items():
            try:
                results = [test(np.random.default_rng(0), run) for run in runs]
                findings.append(Finding(name, *min(results, key=lambda result: result[0])))
            except jax.errors.JaxRuntimeError as error:
                findings.append(Finding(name, False, f"did not run: {error}"))
    return findings


def _fast_math() -> bool:
    return bool(re.search(r"enable_fast_math(?!=(false|0))", os.environ.get("XLA_FLAGS", ""), re.I))


def search_device() -> Any:
    """JAX's default device."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return jax.local_devices(backend=chosen)[0] if isinstance(chosen, str | None) else chosen


@cache
def trusted(device: Any) -> bool:
    """Whether proofs may run on a device.

    The test suite covers the CPU. Anything else must be IEEE, and pass `check` first.
    """
    if device.platform == "cpu":
        return not _fast_math()
    return device.platform in IEEE_PLATFORMS and all(found.holds for found in check(device))


def proving_device(device: Any = None) -> Any:
    """The given or default device if it is trusted, and otherwise the host's CPU."""
    if trusted(device := device or search_device()):
        return device
    host = jax.local_devices(backend="cpu")[0]
    if not trusted(host):
        raise RuntimeError(
            "no device passes the arithmetic self-test, so nothing can be proven: "
            "remove fast-math options from XLA_FLAGS, and run `fermat check` for details"
        )
    return host


Run = Callable[..., Any]
Test = Callable[[np.random.Generator, Run], tuple[bool, str]]


def _run(options: dict[str, Any], formula: Callable[..., Any], *arrays: np.ndarray) -> Any:
    return jax.tree.map(np.asarray, jax.jit(formula, compiler_options=options)(*arrays))


def _spread(rng: np.random.Generator, exponent: int = 300) -> np.ndarray:
    return np.ldexp(rng.uniform(1, 2, _SAMPLES), rng.integers(-exponent, exponent, _SAMPLES))


def _accuracy(
    formula: Callable[[Array, Array], Array],
    exact: Callable[[Fraction, Fraction], Fraction],
    budget: int,
    power: int = 1,
) -> Test:
    """Test that formula^power is within power·budget units of `exact`."""

    def test(rng: np.random.Generator, run: Run) -> tuple[bool, str]:
        a = _spread(rng)
        b = a * _spread(rng, 30)
        got = run(formula, a, b)
        if not np.isfinite(got).all():
            return False, "a result is not finite"
        errors = (
            abs(Fraction(z) ** power / exact(Fraction(x), Fraction(y)) - 1)
            for x, y, z in zip(a.tolist(), b.tolist(), got.tolist(), strict=True)
        )
        worst = max(errors) / Fraction(UNIT) / power
        return worst <= budget, f"worst error {float(worst):.2f} units of 2^-53; budget {budget}"

    return test


def _brackets(rng: np.random.Generator, run: Run) -> tuple[bool, str]:
    a, y = _spread(rng, 5), _spread(rng, 5) * 2.0**-70
    got = run(lambda a, b, y: ((a - b) + y, (a + y) - a), a, a.copy(), y)
    return np.array_equal(got[0], y) and not got[1].any(), "(a − b) + y is evaluated as written"


def _blocks(rng: np.random.Generator, run: Run) -> tuple[bool, str]:
    # Added to a running total, every small term is lost.
    terms = np.full(256 * BLOCK + 3, UNIT * 0.99)
    terms[0] = 1
    got = run(lambda x: blocked(lambda x: ([x, x * x], []), [x])[0][0], terms)
    error = abs(Fraction(got.item()) - 1 - (len(terms) - 1) * Fraction(terms[1])) / Fraction(UNIT)
    budget = depth(len(terms))
    return error <= budget, f"error {float(error):.0f} units in {len(terms)} terms; budget {budget}"


def _underflow(rng: np.random.Generator, run: Run) -> tuple[bool, str]:
    a, b = np.ldexp(_spread(rng, 40), -510), np.ldexp(_spread(rng, 40), -510)
    low, got, high = run(lambda a, b: (below(a * b), a * b, above(a * b)), a, b)
    exact = [Fraction(x) * Fraction(y) for x, y in zip(a.tolist(), b.tolist(), strict=True)]
    inside = all(p <= q <= r for p, q, r in zip(low.tolist(), exact, high.tolist(), strict=True))
    kept = "kept" if ((got > 0) & (got < 2.0**-1022)).any() else "flushed"
    return inside, f"subnormals are {kept}; outward rounding must enclose either way"


def _nan(rng: np.random.Generator, run: Run) -> tuple[bool, str]:
    x = np.ones(2 * _SAMPLES)
    x[rng.integers(len(x))] = np.inf

    def formula(x: Array, zero: Array) -> tuple[Array, ...]:
        total = blocked(lambda x: ([x * zero, x], []), [x])[0][0]
        return total, total < jnp.inf, total >= 0, jnp.maximum(total, 0), jnp.minimum(total, 0)

    total, less, more, *ends = run(formula, x, np.zeros(()))
    holds = np.isnan([total, *ends]).all() and not less and not more
    return bool(holds), "0·∞ is NaN, which survives sums and fails every comparison"


def _bits(rng: np.random.Generator, run: Run) -> tuple[bool, str]:
    single = rng.standard_normal(_SAMPLES).astype(np.float32)
    tiny = np.arange(_SAMPLES) * 2.0**-1074
    wide, zero = run(
        lambda x, y: (x.astype(jnp.float64), lax.bitcast_convert_type(y, jnp.int64) == 0),
        single,
        tiny,
    )
    holds = np.array_equal(wide, single) and np.count_nonzero(zero) == 1
    return bool(holds), "float32 widens exactly, and subnormals keep their bits"


def _host(rng: np.random.Generator, run: Run) -> tuple[bool, str]:
    with np.errstate(under="ignore"):
        tiny = np.full(64, 2.0**-1022) / 4
    return bool((tiny * 4 == 2.0**-1022).all()), "NumPy on the host keeps subnormals"


_TESTS: dict[str, Test] = {
    "addition": _accuracy(lambda a, b: a + b, lambda a, b: a + b, 1),
    "subtraction": _accuracy(lambda a, b: a - b, lambda a, b: a - b, 1),
    "multiplication": _accuracy(lambda a, b: a * b, lambda a, b: a * b, 1),
    "multiply-add": _accuracy(lambda a, b: a * a + b * b, lambda a, b: a * a + b * b, 2),
    "division": _accuracy(lambda a, b: a / b, lambda a, b: a / b, SLOW),
    "division by a constant": _accuracy(lambda a, b: a / 7, lambda a, b: a / 7, SLOW),
    "square root": _accuracy(lambda a, b: jnp.sqrt(a), lambda a, b: a, SLOW, 2),
    "reciprocal square root": _accuracy(lambda a, b: lax.rsqrt(a), lambda a, b: 1 / a, SLOW, 2),
    "division by a root": _accuracy(lambda a, b: a / jnp.sqrt(b), lambda a, b: a * a / b, SLOW, 2),
    "brackets": _brackets,
    "blocked sums": _blocks,
    "underflow": _underflow,
    "NaN": _nan,
    "bit patterns": _bits,
    "host subnormals": _host,
}
