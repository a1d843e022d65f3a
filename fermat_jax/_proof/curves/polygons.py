"""Plane geometry on float64 vertices: exact predicates, and bounds rounded outwards.

Polygons are (n, 2) arrays that do not repeat their first vertex. Coordinates are below 2⁵⁰⁰ in
size, so that no product of two overflows.
"""

import math
from fractions import Fraction

import numpy as np

from fermat_jax._arithmetic.rounding import TINY, above, below, gamma


def following(polygon: np.ndarray) -> np.ndarray:
    """Each vertex's successor."""
    return np.concatenate([polygon[1:], polygon[:1]])


def orientation(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    """The exact sign of (b − a) × (c − a) for rows of three (n, 2) arrays: 1 is a left turn.

    Each of the two products carries three roundings, and their difference one. Rows that this
    leaves in doubt are decided in rationals.
    """
    u, v = b - a, c - a
    left, right = u[:, 0] * v[:, 1], u[:, 1] * v[:, 0]
    signs = np.sign(left - right).astype(np.int8)
    doubt = abs(left - right) <= above((abs(left) + abs(right)) * gamma(4))
    # A difference of floats is zero only if it is exactly zero.
    if doubt.any():
        doubt &= ~(((u[:, 0] == 0) | (v[:, 1] == 0)) & ((u[:, 1] == 0) | (v[:, 0] == 0)))
    for row in np.flatnonzero(doubt):
        ax, ay, bx, by, cx, cy = map(Fraction, (*a[row], *b[row], *c[row]))
        cross = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        signs[row] = (cross > 0) - (cross < 0)
    return signs


def convex_hull(points: np.ndarray) -> np.ndarray:
    """The rows of `points` that are the corners of their exact hull, counter-clockwise.

    This is Andrew's monotone chain. A point at which a sorted chain fails to turn left is no
    corner of that half of the hull, whatever else is removed, so all such points go at once.
    """
    # NumPy sorts complex numbers by their real parts first.
    keys = np.ascontiguousarray(points, np.float64).view(np.complex128)[:, 0]
    order = np.argsort(keys, kind="stable")
    order = order[np.concatenate([[True], keys[order[1:]] != keys[order[:-1]]])]
    if len(order) < 3:
        return order
    halves = []
    for chain in (order, order[::-1]):
        rows = np.arange(1, len(chain) - 1)
        while len(rows):
            turns = orientation(*(points.take(chain[rows + step], 0) for step in (-1, 0, 1)))
            stays = np.ones(len(chain), bool)
            stays[rows[turns <= 0]] = False
            beside_a_gap = ~(stays[:-2] & stays[2:])
            chain, rows = chain[stays], np.flatnonzero(beside_a_gap[stays[1:-1]]) + 1
        halves.append(chain[:-1])
    return np.concatenate(halves)


def winding_number(chain: np.ndarray, point: np.ndarray) -> int:
    """How often a closed chain goes round a point that is not on it, exactly."""
    ends = following(chain)
    rising = (ends[:, 1] > point[1]).astype(int) - (chain[:, 1] > point[1])
    rows = np.flatnonzero(rising)
    sides = orientation(chain[rows], ends[rows], np.broadcast_to(point, (len(rows), 2)))
    return int(rising[rows][sides == rising[rows]].sum())


def area_bounds(polygon: np.ndarray) -> tuple[float, float]:
    """A lower and an upper bound of the area of a counter-clockwise polygon.

    Twice the area is Σ (pᵢ − p₀) × (pᵢ₊₁ − pᵢ). Each product carries three roundings, and `fsum`
    errs by at most two units.
    """
    arms, edges = polygon - polygon[0], following(polygon) - polygon
    terms = np.r_[arms[:, 0] * edges[:, 1], -arms[:, 1] * edges[:, 0]] / 2
    area, error = math.fsum(terms.tolist()), above(math.fsum(abs(terms).tolist()) * gamma(5), 2)
    return max(below(area - error), 0.0), above(area + error)


def distance_bounds(
    points: np.ndarray, polygon: np.ndarray, edges: np.ndarray, along: np.ndarray
) -> np.ndarray:
    """Upper bounds of each point's distance from a polygon, given a guess at its nearest place.

    That place is p + t(q − p) on the edge pq numbered `edges`, with t = `along`. Any guess gives a
    true bound. In (x − p) − t(q − p), the two terms carry two and three roundings.
    """
    starts = polygon[edges]
    arms = points - starts
    steps = np.clip(along, 0, 1)[:, None] * (following(polygon)[edges] - starts)
    sides = above(abs(arms - steps) + (abs(arms) + abs(steps)) * gamma(3))
    return above(np.sqrt((sides * sides).sum(axis=1) + TINY), 4)


def gaps(points: np.ndarray, polygon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Proven bounds of the distances of outside points from a convex polygon; the nearest edges.

    Among the edges that face a point the distance has one minimum. The search starts at the edge
    that the ray from the polygon's middle crosses. If a neighbour is nearer, it descends in halving
    strides.
    """
    count = len(polygon)
    (x, y), (dx, dy) = polygon.T, (following(polygon) - polygon).T
    squares = dx * dx + dy * dy

    def measure(places: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, ...]:
        ax, ay, ex, ey = places[:, 0] - x[edges], places[:, 1] - y[edges], dx[edges], dy[edges]
        along = np.minimum(np.maximum((ax * ex + ay * ey) / squares[edges], 0), 1)
        return (ax - along * ex) ** 2 + (ay - along * ey) ** 2, along, ax * ey >= ay * ex

    def descend(places: np.ndarray, nearest: np.ndarray, powers: int) -> np.ndarray:
        least = measure(places, nearest)[0]
        for power in reversed(range(powers)):
            for edges in ((nearest + 2**power) % count, (nearest - 2**power) % count):
                square, _, facing = measure(places, edges)
                better = facing & (square < least)
                nearest, least = np.where(better, edges, nearest), np.where(better, square, least)
        return nearest

    middle = (x - x[0]).mean(), (y - y[0]).mean()
    corner_angles, point_angles = (
        np.arctan2(places[:, 1] - y[0] - middle[1], places[:, 0] - x[0] - middle[0])
        for places in (polygon, points)
    )
    order = np.argsort(corner_angles, kind="stable")
    crossed = order[np.searchsorted(corner_angles[order], point_angles, side="right") - 1]
    nearest = descend(points, crossed, 1)
    if len(rows := np.flatnonzero(nearest != crossed)):
        nearest[rows] = descend(points[rows], nearest[rows], (count // 2).bit_length())
    return distance_bounds(points, polygon, nearest, measure(points, nearest)[1]), nearest
