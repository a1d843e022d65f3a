"""The claims about a k-ellipse: two polygons, their error and the area, in the user's units."""

from typing import NamedTuple

import numpy as np

from fermat_jax._proof.curves.frame import LevelFrame
from fermat_jax._proof.curves.polygons import area_bounds, convex_hull, gaps
from fermat_jax._proof.curves.sandwich import Probes, circumscribed, inscribed


class Enclosure(NamedTuple):
    """Convex polygons I ⊂ K ⊂ O, and a bound of the Hausdorff distance from ∂I or ∂O to ∂K."""

    inner: np.ndarray  # (n, 2)
    outer: np.ndarray  # (m, 2)
    error: float


class ProvenCurve(NamedTuple):
    """An `Enclosure` in the user's units, with a lower and an upper bound of the area of K."""

    inner: np.ndarray  # (n, 2)
    outer: np.ndarray  # (m, 2)
    error: float
    area: np.ndarray  # (2,)


def between_tangents(inside: Probes, chain: np.ndarray, cuts: Probes) -> Enclosure | None:
    """The hulls of the probes proven in K and of a chain proven round it; None if either fails."""
    inner = inscribed(inside).point
    outer = circumscribed(chain, cuts, inner[0]) if len(inner) >= 3 else None
    return None if outer is None else _measured(inner, outer)


def within_boxes(inside: Probes, corners: np.ndarray) -> Enclosure:
    """The hulls of the probes proven in K, and of the corners of boxes that cover the curve.

    K is the hull of its curve, so the second contains it. The probes must span a polygon.
    """
    return _measured(inscribed(inside).point, corners[convex_hull(corners)])


def _measured(inner: np.ndarray, outer: np.ndarray) -> Enclosure:
    """Measure the error of polygons that are proven to lie on either side of K.

    Distance from I is convex, so if O's corners are within e of I, then all of O is. Take either
    pair A ⊂ B of I, K and O. A point of ∂B is within e of A and not interior to it, so within e of
    ∂A. From a point of ∂A, a step of t along an outward normal ends t from A, so it meets ∂B with
    t ≤ e.
    """
    return Enclosure(inner, outer, float(gaps(outer, inner)[0].max()))


def in_user_units(frame: LevelFrame, enclosure: Enclosure) -> ProvenCurve | None:
    """The same claims, or None if float64 cannot write some vertex exactly in those units."""
    inner, outer = frame.restore(enclosure.inner), frame.restore(enclosure.outer)
    if inner is None or outer is None:
        return None
    area = [
        frame.restore_bound(area_bounds(enclosure.inner)[0], up=False, power=2),
        frame.restore_bound(area_bounds(enclosure.outer)[1], up=True, power=2),
    ]
    return ProvenCurve(inner, outer, frame.restore_bound(enclosure.error, up=True), np.array(area))
