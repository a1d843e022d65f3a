"""Seeded sets of places that are hard on a globe."""

import numpy as np

from tests.globe.geodesics import EARTHS


def anywhere(rng, k):
    return np.c_[rng.uniform(-180, 180, k), np.degrees(np.arcsin(rng.uniform(-1, 1, k)))]


def moved(geod, starts, azimuths, distances):
    lon, lat, azimuths, distances = np.broadcast_arrays(*np.transpose(starts), azimuths, distances)
    return np.transpose(geod.fwd(*(x.tolist() for x in (lon, lat, azimuths, distances)))[:2])


def around(rng, geod, centres, k, size):
    return moved(geod, centres, rng.uniform(0, 360, k), size * rng.rayleigh(size=k))


def antipodes(places):
    return np.c_[places[:, 0] - np.copysign(180, places[:, 0]), -places[:, 1]]


def weights_for(rng, k):
    return np.ones(k) if rng.random() < 0.5 else rng.lognormal(0, 0.7, k)


def scattered(rng, geod, k):
    return anywhere(rng, k), weights_for(rng, k)


def regional(rng, geod, k):
    """From centimetres to a continent; also about a pole and astride the date line."""
    centre = [anywhere(rng, 1), [[0, 90]], [[180, rng.uniform(-80, 80)]]][rng.integers(3)]
    return around(rng, geod, centre, k, 10 ** rng.uniform(-2, 6.5)), weights_for(rng, k)


def clustered(rng, geod, k):
    centres = anywhere(rng, 3)[rng.integers(3, size=k)]
    places = around(rng, geod, centres, k, 10 ** rng.uniform(-9, 6))
    return places[rng.integers(k, size=k)] if rng.random() < 0.3 else places, weights_for(rng, k)


def symmetric(rng, geod, k):
    """Rings about the axis, or mirror images: exactly, or with one weight a little heavier."""
    if rng.random() < 0.5:
        count = rng.choice([3, 4, 5, 6])
        latitude = rng.choice([0, rng.uniform(-25, 25), rng.uniform(-90, 90)])
        places = np.c_[np.arange(count) * 360 / count + rng.integers(30), np.full(count, latitude)]
    else:
        half = anywhere(rng, (k + 1) // 2)
        places = np.r_[half, half * [(1, -1), (-1, 1), (-1, -1)][rng.integers(3)]]
    weights = np.ones(len(places))
    weights[0] += rng.choice([0, 10 ** rng.uniform(-15, -2)])
    return places, weights


def near_antipodal(rng, geod, k):
    """Pairs that are almost or exactly opposite, and perhaps other places."""
    pairs = rng.integers(1, k // 2 + 1)
    first = np.round(anywhere(rng, pairs), rng.choice([0, 12]))
    second = antipodes(first)
    if rng.random() < 0.8:
        second = around(rng, geod, second, pairs, 10 ** rng.uniform(-3, 6))
    return np.r_[first, second, anywhere(rng, k - 2 * pairs)], weights_for(rng, k)


def along_a_geodesic(rng, geod, k):
    """The equator, a meridian or any other, and perhaps a little off it."""
    spread, start = 10 ** rng.uniform(2, 7.3), np.round(anywhere(rng, 1))
    azimuth = rng.choice([0, 90, rng.uniform(0, 360)])
    start[0, 1] *= azimuth != 90
    places = moved(geod, start, azimuth, rng.uniform(0, spread, k))
    if rng.random() < 0.4:
        places = around(rng, geod, places, k, spread * 10 ** rng.uniform(-7, -1))
    return places, weights_for(rng, k)


def beside_a_focus(rng, geod, k):
    """The first weight all but balances the pull of the others."""
    places = around(rng, geod, anywhere(rng, 1), k, 10 ** rng.uniform(2, 6.7))
    azimuths = geod.inv(*places[[0] * (k - 1)].T.tolist(), *places[1:].T.tolist())[0]
    weights = weights_for(rng, k)
    pull = abs(weights[1:] @ np.exp(1j * np.radians(azimuths)))
    weights[0] = pull * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-15, -1))
    return places, weights


KINDS = scattered, regional, clustered, symmetric, near_antipodal, along_a_geodesic, beside_a_focus


def hard_places(rng, count, distance, most=9):
    """Lists of places and of weights. Instance i is of the kind i mod 7."""
    geod = EARTHS[distance].geod
    drawn = [KINDS[i % len(KINDS)](rng, geod, rng.integers(3, most + 1)) for i in range(count)]
    return [places for places, _ in drawn], [weights for _, weights in drawn]
