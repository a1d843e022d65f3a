"""What is proven about the neighbourhood of a point, and when that settles the whole globe."""

from typing import NamedTuple

import numpy as np

from fermat_jax._arithmetic.axes import Flags, Indices, Numbers
from fermat_jax._proof.globe.polar import WIDEST, Polar, sighted
from fermat_jax._proof.globe.sites import Sites
from fermat_jax._proof.globe.surfaces import ACCURACY, Degrees
from fermat_jax._proof.verdict import Verdict, bounded

_MOST_NARROWINGS = 40
_CONVEX_CAP = 0.785  # Below π/4 by 2 km on the ground, which is far more than δ.


class Basins(NamedTuple):
    """Every point farther than `inner` from the centre, and at most `outer`, is worse than it."""

    centre: Degrees
    inner: Numbers
    outer: Numbers
    lower: Numbers
    """φ is at least this within `inner`, in units of `Sites.shares`."""
    upper: Numbers
    """φ is at most this at the centre."""
    single: Flags
    """At most one minimiser lies within `inner`."""
    focus: Indices
    """The focus at the centre if `inner` is zero, and otherwise −1."""

    def take(self, rows: Indices | Flags) -> "Basins":
        return Basins(*(field[rows] for field in self))


def narrowest(polar: Polar, outer: Numbers) -> Numbers:
    """An inner radius for this outer one. Each that is found serves as the next outer one."""
    reach = outer
    for _ in range(_MOST_NARROWINGS):
        before, reach = reach, polar.narrowed(reach)
        if not ((reach < 0.75 * before) & (reach > 100 * ACCURACY)).any():
            break
    return reach


def basins(polar: Polar, outer: Numbers, cap: Degrees | None = None) -> Basins:
    """`outer` is any proposal. It becomes infinite where nothing beyond it can be a minimiser.

    That is so beyond the horizon. It is also so if `outer` exceeds the inner radius, and the foci
    and the centre lie within πb/4 of `cap`: that cap holds every minimiser, and φ is convex on it.
    """
    sites = polar.sites
    outer = np.minimum(outer, WIDEST * sites.surface.b)
    inner = narrowest(polar, np.minimum(outer, polar.horizon))
    is_global = outer >= polar.horizon
    if cap is not None:
        farthest = sites.runs.max(sighted(sites, cap).distance)
        farthest = np.maximum(farthest, sites.surface.sight(cap, polar.points).distance)
        is_global |= (inner < outer) & (farthest < _CONVEX_CAP * sites.surface.b)
    return _basins(polar, inner, np.where(is_global, np.inf, outer))


def anywhere(polar: Polar) -> Basins:
    """The basins that need only the horizon. They are narrow where the foci are close together."""
    inner = narrowest(polar, np.minimum(polar.horizon, polar.sites.surface.diameter))
    return _basins(polar, inner, np.full(len(inner), np.inf))


def _basins(polar: Polar, inner: Numbers, outer: Numbers) -> Basins:
    inner = np.where(polar.has_majority, 0, inner)
    outer = np.where(polar.has_majority, np.inf, outer)
    first = polar.runs.first(polar.same)
    focus = np.where((inner == 0) & polar.same[first], polar.sites.index[first], -1)
    single = (inner == 0) | polar.is_strictly_convex(inner)
    return Basins(polar.points, inner, outer, polar.floor(inner), polar.value[1], single, focus)


def basin_verdict(sites: Sites, found: Basins) -> Verdict:
    """One basin for each instance. Only one that reaches round the globe says where to look."""
    is_global = found.outer == np.inf
    return bounded(
        found.centre.copy(),
        np.where(is_global, found.inner, sites.surface.diameter),
        sites.unscaled(np.where(is_global, found.lower, 0), found.upper),
        is_global & found.single,
        np.where(is_global, found.focus, -1),
    )
