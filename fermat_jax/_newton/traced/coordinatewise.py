"""The weighted median of each coordinate on its own, for leaves kept out of the distance."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from fermat_jax._proof.traced.layout import PerFocus, Scalar


@jax.jit
def coordinatewise_median(leaf: Array, weights: PerFocus, omit: Scalar | np.bool_) -> Array:
    """The lower median along the leading axis, which is one of the values given.

    A value that is not finite is passed over if `omit`, and otherwise gives NaN. With no value to
    choose from the result is NaN, or zero in a type that has none.
    """
    w = jnp.broadcast_to(weights.reshape(-1, *[1] * (leaf.ndim - 1)), leaf.shape)
    finite = jnp.isfinite(leaf)
    invalid = ~omit & (~finite & (w > 0)).any(0)
    values, w = lax.sort((leaf, jnp.where(finite, w, 0)), dimension=0, num_keys=1)
    below = lax.cumsum(w, 0)
    short = (2 * below < below[-1]).sum(0, dtype=jnp.int32)
    chosen = jnp.take_along_axis(values, short[None], 0)[0]
    blank = np.array(np.nan if jnp.issubdtype(leaf.dtype, jnp.floating) else 0, leaf.dtype)
    return jnp.where(invalid | (below[-1] == 0), blank, chosen)
