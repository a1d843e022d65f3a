"""Which foci count, with what weights, and whether they are still the caller's own."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from fermat_jax._arithmetic.conversion.tracers import FLOATS, is_long
from fermat_jax._proof.traced.layout import PerFocus, Scalar
from fermat_jax._proof.traced.scaling import NO_HEIGHT, height, scaled, with_sign_of
from fermat_jax._proof.traced.trust import proofs_hold


class Dropping(NamedTuple):
    """Which invalid foci are left out. Any other leaves the instance unsolved."""

    not_finite: Scalar | np.bool_
    negative: Scalar | np.bool_


class Weighing(NamedTuple):
    weights: PerFocus  # times a power of two, so that they are below 1; zero if not kept
    kept: PerFocus
    solved: Scalar  # the kept foci pose a problem, and the others may be dropped
    exact: Scalar  # no weight was lost to underflow


def weighed(weights: PerFocus, finite: PerFocus, dropping: Dropping, work: np.dtype) -> Weighing:
    """`finite` tells the foci that have neither a NaN nor an infinity among their coordinates."""
    finite &= jnp.isfinite(weights)
    sign = with_sign_of(weights)
    kept, live = finite & (sign >= 0), finite & (sign > 0)
    tallest = jnp.where(live, height(weights[:, None]), NO_HEIGHT).max()
    w = jnp.where(live, scaled(weights, -tallest, work), 0)
    allowed = kept | jnp.where(finite, dropping.negative, dropping.not_finite)
    return Weighing(w, kept, allowed.all() & live.any(), ((w > 0) == live).all())


def as_float(array: Array, work: np.dtype) -> Array:
    """In float64 this is exact, but for the long integers that `unless_rounded` finds."""
    fits = array.dtype in FLOATS and array.dtype.itemsize <= work.itemsize
    return array if fits else array.astype(work)


def provable(weighing: Weighing) -> Scalar:
    """Whether a bound for these weights, proven on this platform, is one for the caller's."""
    return weighing.solved & weighing.exact & proofs_hold()


def unless_rounded(error: Scalar, given: Sequence[Array]) -> Scalar:
    """The bound, or infinity if float64 may have rounded an integer of the `given` arrays."""
    for array in given:
        if is_long(array.dtype):
            error = jnp.where((abs(array.astype(jnp.float64)) < 2.0**53).all(), error, np.inf)
    return error
