"""Foci on one line, decided in exact integer arithmetic for whole batches.

Along the line φ is piecewise linear, and off it φ is larger than at the projection. So the
minimisers are the weighted medians: one focus, or the segment between two neighbouring foci that
have exactly half of the weight on either side.
"""

from typing import Annotated

import numpy as np

from fermat_jax._arithmetic.axes import Flags, Indices, Points, Rows, Segments, Weights
from fermat_jax._arithmetic.host import distance_sum, integers, midpoint
from fermat_jax._arithmetic.rounding import above, gamma
from fermat_jax._proof.foci import ValidFoci
from fermat_jax._proof.verdict import Verdict, at_foci, bounded, on_segments

_GLANCE = 64


def judge_collinear(foci: ValidFoci) -> Verdict:
    """The exact answer wherever the foci lie on a line. Elsewhere, only that it is unique.

    Off a line φ is strictly convex. Every instance must have some weight.
    """
    n, _, d = foci.points.shape
    axis = line_axis(foci.points, foci.weights)
    verdict = bounded(np.full((n, d), np.nan), np.full(n, np.inf), unique=axis < 0)
    if len(rows := np.flatnonzero(axis >= 0)) == 0:
        return verdict
    points, weights, each = foci.points[rows], foci.weights[rows], np.arange(len(rows))
    ends = weighted_median(points[each, :, axis[rows]], weights)
    places = points[each[:, None], ends]
    value = distance_sum(points, weights, places[:, 0])
    one = ends[:, 0] == ends[:, 1]
    single = at_foci(places[one, 0], foci.index[ends[one, 0]], value[one])
    tied = on_segments(places[~one], *midpoint(places[~one, 0], places[~one, 1]), value[~one])
    return verdict.updated(rows[one], single).updated(rows[~one], tied)


def judge_part(part: ValidFoci) -> Verdict:
    """What some of the foci show: if they lie on no line, the minimiser of all is unique."""
    n, _, d = part.points.shape
    off_line = line_axis(part.points, part.weights) < 0
    return bounded(np.full((n, d), np.nan), np.full(n, np.inf), unique=off_line)


def with_ties(verdict: Verdict, rows: Rows, places: Segments) -> Verdict:
    """Add that each instance of `rows` has half its weight at each of two `places`.

    The kernel that found this may have read invalid data. But then there is no finite error.
    """
    real = np.isfinite(verdict.error[rows]) & (places[:, 0] != places[:, 1]).any(1)
    rows, places = rows[real], places[real]
    tied = on_segments(places, *midpoint(places[:, 0], places[:, 1]), verdict.value[rows])
    return verdict.updated(rows, tied)


def line_axis(points: Points, weights: Weights) -> Indices:
    """For each instance, a coordinate that orders its foci along their line.

    It is −1 where the foci of positive weight lie on no line.
    """
    n, k, d = points.shape
    if d == 1:
        return np.zeros(n, int)
    rows, axis = np.flatnonzero(~_plainly_bent(points, weights)), np.full(n, -1)
    if k * d > _GLANCE**2 and max(k, d) > _GLANCE:
        # Most large instances show in a corner that they are not collinear.
        corner = line_axis(points[rows, :_GLANCE, :_GLANCE], weights[rows, :_GLANCE])
        rows = rows[corner >= 0]
    if len(rows) < n:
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


def _plainly_bent(points: Points, weights: Weights) -> Flags:
    """True proves that the first three foci, in their first two coordinates, lie on no line.

    Each product of their cross product carries three roundings, and the difference one.
    """
    if points.shape[1] < 3:
        return np.zeros(len(points), bool)
    with np.errstate(all="ignore"):
        u, v = points[:, 1, :2] - points[:, 0, :2], points[:, 2, :2] - points[:, 0, :2]
        left, right = u[:, 0] * v[:, 1], u[:, 1] * v[:, 0]
        bent = abs(left - right) > above((abs(left) + abs(right)) * gamma(4))
    return bent & (weights[:, :3] > 0).all(1)


def weighted_median(
    positions: Annotated[np.ndarray, "n k"], weights: Weights
) -> Annotated[np.ndarray, "n 2"]:
    """The indices of the ends of the set of weighted medians; equal if that is a point."""
    each = np.arange(len(positions))[:, None]
    order = np.argsort(positions, axis=1, kind="stable")
    passed = np.cumsum(integers(weights, 61 - weights.shape[1].bit_length())[each, order], axis=1)
    surplus = 2 * passed - passed[:, -1:]
    ends = order[each, np.stack([(surplus >= 0).argmax(1), (surplus > 0).argmax(1)], 1)]
    places = positions[each, ends]
    return np.where(places[:, :1] == places[:, 1:], ends[:, :1], ends)
