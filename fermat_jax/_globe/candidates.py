"""Spots that stand for all that a search could not rule out. They are found, and not proven."""

import numpy as np

from fermat_jax._arithmetic.axes import Flags, Indices, Numbers
from fermat_jax._globe.descent import descend
from fermat_jax._globe.neighbourhood import basins_near
from fermat_jax._globe.task import Limits, least_of_each
from fermat_jax._proof.globe.cover import Cover
from fermat_jax._proof.globe.polar import Polar
from fermat_jax._proof.globe.sites import Runs
from fermat_jax._proof.globe.surfaces import Degrees, UnitVectors

_MOST_CANDIDATES = 32
_APART = 1 / 100  # of the whole spread
_PAIRS = 2**18  # of a start and a focus, descended together


def candidates(cover: Cover, wanted: Flags, eps: Numbers, limits: Limits) -> dict[int, Degrees]:
    """Descend from caps that lie far apart, and keep the ends whose sums may equal the best.

    An instance has an entry if two such lie more than eps apart. The best point comes first.
    """
    surface, left = cover.sites.surface, cover.left_over()
    rows = np.intersect1d(np.flatnonzero(wanted), left.instance)
    if not len(rows):
        return {}

    def spread_out(row: int, places: Degrees) -> Degrees:
        places = np.vstack([cover.best.centre[row], places])
        return places[_far_apart(surface.unit_vectors(places), eps[row] / surface.b)]

    starts = [spread_out(row, left.centre[left.instance == row]) for row in rows]
    owner, points = rows.repeat(list(map(len, starts))), np.vstack(starts)
    values = np.empty((2, len(owner)))
    for at in Runs(cover.sites.runs.sizes[owner]).batches(_PAIRS):
        sites = cover.sites[owner[at]]
        points[at] = descend(sites, points[at], limits.rounds).point
        values[:, at] = Polar(sites, points[at]).value
    best = points[least_of_each(owner, values[1])]
    cover.offer(rows, basins_near(cover.sites[rows], best, eps[rows]))

    # A cap is set aside when its bound is within about this much of the value at its centre.
    may_tie = values[0] - 8 * (values[1] - values[0]) <= cover.best.upper[owner]
    found = {row: spread_out(row, points[may_tie & (owner == row)]) for row in rows.tolist()}
    return {row: places for row, places in found.items() if len(places) > 1}


def _far_apart(vectors: UnitVectors, least: float) -> Indices:
    """The first, and then each time the one farthest from those already chosen."""
    chosen, gaps = [0], np.linalg.norm(vectors - vectors[0], axis=1)
    least = max(least, _APART * gaps.max())
    while len(chosen) < _MOST_CANDIDATES and gaps.max() > least:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(vectors - vectors[chosen[-1]], axis=1))
    return np.array(chosen)
