"""Propose the caps about a point in which `_proof/globe/basins.py` is to find one minimum."""

import numpy as np

from fermat_jax._arithmetic.axes import Flags, Numbers
from fermat_jax._proof.globe.basins import Basins, basins, narrowest
from fermat_jax._proof.globe.polar import Polar
from fermat_jax._proof.globe.sites import Sites
from fermat_jax._proof.globe.surfaces import Degrees, canonical

_RADII = (1, 0.6, 0.35, 0.2, 0.1, 0.04, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9)  # Radians
_CLOSE = 1.0  # Metres
_CAP_STEPS = 64


def is_narrow(inner: Numbers, outer: Numbers, eps: Numbers) -> Flags:
    """Whether a basin has narrowed, and as far as it needs to or is likely to."""
    return (inner == 0) | (inner < outer / 1024) | ((inner < outer) & (inner <= eps))


def polar_near(sites: Sites, points: Degrees) -> Polar:
    """The foci as seen from these points, or from a focus close by wherever that proves more.

    The direction to a focus that is millimetres away is poorly known, and costs nothing from there.
    """
    polar = Polar(sites, points)
    nearest = sites.runs.argmax(-polar.distance)
    rows = np.flatnonzero((polar.distance[nearest] < _CLOSE) & ~sites.runs.max(polar.same))
    if not len(rows):
        return polar
    foci, reach = sites.places[nearest[rows]], np.minimum(polar.horizon[rows], 1000 * _CLOSE)
    better = narrowest(Polar(sites[rows], foci), reach) < narrowest(polar.take(rows), reach)
    points = points.copy()
    points[rows[better]] = foci[better]
    return Polar(sites, points) if better.any() else polar


def widest_basins(polar: Polar, eps: Numbers, cap: Degrees | None = None) -> Basins:
    """The widest basins that narrow, or else the smallest that was tried."""
    outer, rows, part = np.empty(len(eps)), np.arange(len(eps)), polar
    for radius in _RADII:
        outer[rows] = radius * polar.sites.surface.b
        reach = np.minimum(outer[rows], part.horizon)
        failed = np.flatnonzero(~is_narrow(narrowest(part, reach), reach, eps[rows]))
        if not len(failed):
            break
        rows, part = rows[failed], part.take(failed)
    return basins(polar, outer, cap)


def basins_near(sites: Sites, points: Degrees, eps: Numbers) -> Basins:
    """The widest basins about the ends of descents."""
    return widest_basins(polar_near(sites, points), eps)


def cap_centres(sites: Sites) -> Degrees:
    """About the centres of the smallest caps that hold the foci, by Bădoiu and Clarkson's steps."""
    runs, vectors = sites.runs, sites.surface.unit_vectors(sites.places)
    total = vectors[runs.starts]
    for _ in range(_CAP_STEPS):
        nearness = np.einsum("ij,ij->i", vectors, runs.spread(total))
        total = total + vectors[runs.argmax(-nearness)]
        # Two foci more than a right angle apart fit in no convex cap.
        if (runs.min(nearness) < 0).all():
            break
    return canonical(sites.surface.places(total))
