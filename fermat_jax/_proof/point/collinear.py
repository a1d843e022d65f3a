"""Foci on one line, decided in exact integer arithmetic for whole batches.

Along the line φ is piecewise linear, and off it φ is larger than at the projection. So the
minimisers are the weighted medians: one focus, or the segment between two neighbouring foci that
have exactly half of the weight on either side.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from fermat_jax._arithmetic.host import integers
from fermat_jax._arithmetic.sums import together
from fermat_jax._proof.point.moments import bits, is_nan

_GLANCE = 64


def line_axis(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each of (n, k, d) instances, a coordinate that orders its foci along their line.

    It is −1 where the foci of positive weight lie on no line.
    """
    n, k, d = points.shape
    if d == 1:
        return np.zeros(n, int)
    rows, axis = np.arange(n), np.full(n, -1)
    if k * d > _GLANCE**2 and max(k, d) > _GLANCE:
        # Most large instances show in a corner that they are not collinear.
        corner = line_axis(points[:, :_GLANCE, :_GLANCE], weights[:, :_GLANCE])
        rows = rows[corner >= 0]
        points, weights = points[rows], weights[rows]
    each, live = np.arange(len(rows)), weights > 0
    first = points[each, live.argmax(1)]
    differs = (points != first[:, None]) & live[..., None]
    moved = differs.any(2)
    second = moved.argmax(1)
    along = differs[each, second].argmax(1)
    collinear = np.ones(len(rows), bool)
    third = np.flatnonzero((moved & (points != points[each, second, None]).any(2)).any(1))
    if len(third):
        # p is on the line if (p − first) and (second − first) have no non-zero 2×2 minor.
        whole = integers(np.where(live[third, :, None], points[third], first[third, None]), 30)
        each = np.arange(len(third))
        apart = whole - whole[each, live[third].argmax(1), None]
        run, direction = apart[each, :, along[third]], apart[each, second[third]]
        unit = direction[each, along[third]]
        minors = apart * unit[:, None, None] - run[..., None] * direction[:, None]
        collinear[third] = (minors == 0).all((1, 2))
    axis[rows[collinear]] = along[collinear]
    return axis


def weighted_median(positions: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The indices (n, 2) of the ends of the set of weighted medians; equal if that is a point."""
    each = np.arange(len(positions))[:, None]
    order = np.argsort(positions, axis=1, kind="stable")
    passed = np.cumsum(integers(weights, 61 - weights.shape[1].bit_length())[each, order], axis=1)
    surplus = 2 * passed - passed[:, -1:]
    ends = order[each, np.stack([(surplus >= 0).argmax(1), (surplus > 0).argmax(1)], 1)]
    places = positions[each, ends]
    return np.where(places[:, :1] == places[:, 1:], ends[:, :1], ends)


def tied_partner(points: Array, weights: Array | None, index: Array, *, omit: bool) -> Array:
    """A focus that ties with focus `index`, or −1. The commonest tie, settled on the device.

    True ties only: all the foci of positive weight have one weight, and lie in equal numbers at
    just two places. Bits are compared, so nothing is rounded or flushed. The caller must know
    that the data are valid, and that the two places do not differ by the sign of a zero alone.
    """
    n, k, _ = points.shape
    each, places = jnp.arange(n), bits(points)
    weights = jnp.ones((n, k)) if weights is None else weights
    live = bits(weights) != 0
    if omit:
        live &= ~(is_nan(points).any(2) | is_nan(weights))
    here = (places == places[each, index, None]).all(2)
    partner = jnp.argmax(live & ~here, axis=1)
    there = (places == places[each, partner, None]).all(2) & ~here
    stray = ~(here | there) | (bits(weights) != bits(weights)[each, index, None])
    counts, _ = together(([(live & kind).astype(jnp.int32) for kind in (here, there, stray)], []))
    return jnp.where((counts[0] == counts[1]) & (counts[0] > 0) & (counts[2] == 0), partner, -1)
