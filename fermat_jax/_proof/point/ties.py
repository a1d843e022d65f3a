"""The commonest tie, found on the device: equal numbers of equal weights at just two places."""

import jax.numpy as jnp
from jax import lax

from fermat_jax._arithmetic.axes import DeviceNumbers, DevicePoints, DeviceWeights
from fermat_jax._arithmetic.bits import bits, is_nan
from fermat_jax._arithmetic.sums import together


def tied_partner(
    points: DevicePoints, weights: DeviceWeights | None, index: DeviceNumbers, *, omit: bool
) -> DeviceNumbers:
    """A focus that ties with focus `index`, or −1.

    Bits are compared, so nothing is rounded or flushed. It remains to be shown, as
    `collinear.with_ties` does, that the data are valid and that the two places do not differ by
    the sign of a zero alone.
    """
    n, k, _ = points.shape
    each, places = jnp.arange(n), bits(points)
    weights = jnp.ones((n, k)) if weights is None else weights
    live = bits(weights) != 0
    if omit:
        live &= ~(is_nan(points).any(2) | is_nan(weights))
    here = (places == places[each, index, None]).all(2)
    partner = lax.argmax(live & ~here, 1, jnp.int32)
    there = (places == places[each, partner, None]).all(2) & ~here
    stray = ~(here | there) | (bits(weights) != bits(weights)[each, index, None])
    counts, _ = together(([(live & kind).astype(jnp.int32) for kind in (here, there, stray)], []))
    return jnp.where((counts[0] == counts[1]) & (counts[0] > 0) & (counts[2] == 0), partner, -1)
