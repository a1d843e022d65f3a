"""About how far the centre on the globe is from that of the projected points."""

import numpy as np

from fermat_jax._arithmetic.axes import Numbers, Rows
from fermat_jax._globe.descent import descend
from fermat_jax._proof.globe.sites import Runs, Sites
from fermat_jax._proof.globe.surfaces import WGS84, Degrees, canonical
from fermat_jax.geo._rows import PlaceRows

_MEASUREMENTS = 2_000_000  # Beyond so many, the descent takes a single step.
_MOST_ROUNDS = 12


def shifts(table: PlaceRows, instances: Rows, centres: Degrees) -> Numbers:
    """In metres, to the nearest local minimum on WGS 84. Each of the `instances` has a place.

    `table` holds valid places of positive weight, and `centres` one point for each instance.
    """
    places, weights, codes = PlaceRows(
        *(column[np.isin(table.codes, instances)] for column in table)
    ).by_instance()
    runs = Runs(np.bincount(codes)[instances])
    sites = Sites(WGS84, runs, canonical(places), weights, np.arange(len(codes)))
    rounds = int(np.clip(_MEASUREMENTS // len(codes), 2, _MOST_ROUNDS))
    start = canonical(centres[instances])
    return WGS84.sight(start, descend(sites, start, rounds).point).distance
