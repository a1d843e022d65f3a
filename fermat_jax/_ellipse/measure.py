"""How far apart two nested convex polygons are, and how large one is."""

from typing import NamedTuple, Self

import numpy as np

from fermat_jax._proof.curves.polygons import distance_bounds, following


class Enclosure(NamedTuple):
    """Convex polygons I ⊂ K ⊂ O, and a bound of the Hausdorff distance from ∂I or ∂O to ∂K."""

    inner: np.ndarray
    outer: np.ndarray
    error: float

    @classmethod
    def between(cls, inner: np.ndarray, outer: np.ndarray) -> Self:
        """Measure the error of polygons that are proven to lie on either side of K.

        Distance from I is convex, so if O's corners are within e of I, then all of O is. Take
        either pair A ⊂ B of I, K and O. A point of ∂B is within e of A and not interior to it, so
        within e of ∂A. From a point of ∂A, a step of t along an outward normal ends t from A, so
        it meets ∂B with t ≤ e.
        """
        return cls(inner, outer, float(gaps(outer, inner)[0].max()))


def compass(count: int) -> np.ndarray:
    """`count` unit vectors at equal angles."""
    angles = np.arange(count) * (2 * np.pi / count)
    return np.stack([np.cos(angles), np.sin(angles)], axis=1)


def diameter(polygon: np.ndarray) -> float:
    """An estimate of the diameter, at most 0.2% short."""
    return float(np.ptp((polygon - polygon[0]) @ compass(64).T, axis=0).max())


def gaps(points: np.ndarray, polygon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Proven bounds of the distances of outside points from a convex polygon; the nearest edges.

    Among the edges that face a point the distance has one minimum. The search starts at the edge
    that the ray from the polygon's middle crosses, and descends in halving strides.
    """
    count = len(polygon)
    (x, y), (dx, dy) = polygon.T, (following(polygon) - polygon).T
    squares = dx * dx + dy * dy

    def measure(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        ax, ay, ex, ey = points[:, 0] - x[edges], points[:, 1] - y[edges], dx[edges], dy[edges]
        along = np.clip((ax * ex + ay * ey) / squares[edges], 0, 1)
        return (ax - along * ex) ** 2 + (ay - along * ey) ** 2, along, ax * ey >= ay * ex

    middle = (polygon - polygon[0]).mean(axis=0)
    corner_angles, point_angles = (
        np.arctan2(*(places - polygon[0] - middle).T[::-1]) for places in (polygon, points)
    )
    order = np.argsort(corner_angles)
    nearest = order[np.searchsorted(corner_angles[order], point_angles, side="right") - 1]
    least = measure(nearest)[0]
    for power in reversed(range((count // 2).bit_length())):
        for edges in ((nearest + 2**power) % count, (nearest - 2**power) % count):
            square, _, facing = measure(edges)
            better = facing & (square < least)
            nearest, least = np.where(better, edges, nearest), np.where(better, square, least)
    return distance_bounds(points, polygon, nearest, measure(nearest)[1]), nearest
