"""Run the rounds of `solve` on foci that are joined into one array, and carry their claims."""

import jax
import jax.numpy as jnp
from jax import lax

from fermat_jax._arithmetic.axes import DeviceTable
from fermat_jax._arithmetic.sums import norm
from fermat_jax._newton.engine import kernels
from fermat_jax._newton.engine.report import RoundReport
from fermat_jax._newton.engine.step import Iterate, search_round, start_at
from fermat_jax._proof.point.moments import PaddedFoci
from fermat_jax._proof.traced.layout import Foci, PerFocus, Point, Scalar


def proving_rounds(
    points: Foci, weights: PerFocus, start: Scalar, limit: Scalar, finest: bool
) -> DeviceTable:
    """The best claims of the float64 rounds from the focus `start`, as one column."""
    # The default eps is far below float32's digits. For float64, go on until rounding stops it.
    orders = jnp.array([0 if finest else jnp.nan, limit], jnp.float64)
    table = jnp.zeros((kernels.state_rows(points.shape[1]), 1)).at[0].set(start)
    found, _ = kernels.rounds(points[None], weights[None], table, orders, omit=False)
    return RoundReport.read(found[:, 0]).claims


def searching_rounds(points: Foci, weights: PerFocus, start: Scalar, limit: Scalar) -> Point:
    """The same in float32, where nothing is proven."""
    batch = PaddedFoci(points[None], weights[None])
    resolution = 8 * float(jnp.finfo(points.dtype).eps) * weights.sum()

    def step(carry: tuple[Scalar, Iterate, Scalar]) -> tuple[Scalar, Iterate, Scalar]:
        left, state, _ = carry
        state, sums = search_round(batch, state)
        return left - 1, state, (norm(state.step) * sums.trace)[0] > resolution

    first = limit, start_at(start[None], points.shape[1], points.dtype), start >= 0
    # On a mesh, the carry must vary over the same axes as the data.
    first = jax.tree.map(lambda x: x + jnp.zeros_like(start, x.dtype), first)
    _, state, _ = lax.while_loop(lambda carry: (carry[0] > 0) & carry[2], step, first)
    return points[state.index[0]] + state.offset[:, 0]
