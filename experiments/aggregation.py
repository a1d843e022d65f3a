"""`geometric_median` on gradients of a million coordinates, beside ten Weiszfeld steps.

    python -m experiments.aggregation [WORKLOAD ...]

Both run under `jit`. Temporaries are those of XLA's memory analysis, in copies of the input.
Compilation includes tracing; run it without a compilation cache.
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

import fermat_jax as fj
from experiments.measure import machine, table, timed, warm

COORDINATES, STEPS = 1_000_000, 10


def gradients(workers=20, leaves=1, dtype=np.float32, faulty=0):
    rows = np.random.default_rng(0).standard_normal((workers, COORDINATES), np.float32)
    rows[:faulty, COORDINATES // 2 :] *= 1e30
    rows[: faulty // 2, -1] = np.nan
    return {i: jnp.asarray(leaf, dtype) for i, leaf in enumerate(np.split(rows, leaves, 1))}


def weiszfeld(tree):
    """The usual code, with no guard against NaN or overflow. Its sums are matrix products, which
    on a CPU are three times as fast as `mean` and `sum`."""
    points = jnp.concatenate(jax.tree.leaves(tree), 1, jnp.float32)

    def average(weights):
        return weights @ points / weights.sum()

    def step(_, x):
        return average(1 / jnp.maximum(jnp.linalg.norm(points - x, axis=1), 1e-6))

    return lax.fori_loop(0, STEPS, step, average(jnp.ones(len(points))))


def median(tree):
    return fj.geometric_median(tree, nan_policy="omit", return_error=True)


def slope_of(function):
    return jax.grad(lambda tree: sum((x**2).sum() for x in jax.tree.leaves(function(tree))))


WORKLOADS = {
    "plain": ("20 workers, float32", {}, False),
    "faulty": ("6 of them at 1e30 or NaN", {"faulty": 6}, False),
    "bfloat16": ("20 workers, bfloat16", {"dtype": jnp.bfloat16}, False),
    "leaves": ("20 workers, 200 leaves", {"leaves": 200}, False),
    "few": ("4 workers", {"workers": 4}, False),
    "many": ("100 workers", {"workers": 100}, False),
    "grad": ("20 workers, under `grad`", {}, True),
    "leaves-grad": ("200 leaves, under `grad`", {"leaves": 200}, True),
    "bfloat16-grad": ("bfloat16, under `grad`", {"dtype": jnp.bfloat16}, True),
}


def measured(function, tree):
    """Seconds to compile, seconds to run, and temporaries."""
    compiling, program = timed(lambda: jax.jit(function).lower(tree).compile())
    running, _ = warm(lambda: jax.block_until_ready(program(tree)), 3)
    memory = program.memory_analysis()
    return compiling, running, memory.temp_size_in_bytes / memory.argument_size_in_bytes


def row(title, shape, differentiated):
    tree = gradients(**shape)
    jax.clear_caches()
    ours = slope_of(lambda tree: median(tree)[0]) if differentiated else median
    compiling, running, temporaries = measured(ours, tree)
    _, steps, _ = measured(slope_of(weiszfeld) if differentiated else weiszfeld, tree)
    return title, f"{running:.2f} s", f"{steps:.2f} s", f"{temporaries:.2f}", f"{compiling:.1f} s"


def main(names):
    jax.eval_shape(median, np.ones((2, 2), np.float32))  # The self-test runs once a process.
    header = "Workload", "Median", "Ten Weiszfeld steps", "Temporaries", "Compilation"
    table(machine(), header, (row(*WORKLOADS[name]) for name in names or WORKLOADS))


if __name__ == "__main__":
    main(sys.argv[1:])
