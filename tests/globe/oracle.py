"""A judge of medians on the globe: a dense search of all of it, finished in mpmath.

It shares no code and no argument with the product. It evaluates φ on a fine lattice, follows the
smoothed sum Σ w√(r² + μ²) downhill from the lattice's dips and from every focus as μ falls, and
finishes the lowest ends by Newton's method at 110 bits, with Jacobi's exact Hessian.
"""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from tests.globe.geodesics import EARTHS

LATTICE = 1500
MOST_DIPS, MOST_FINISHED = 8, 4
RESOLUTION = 1e-14
"""Sums tie if they are within so many metres for each unit of weight."""


class Spot(NamedTuple):
    place: tuple
    value: object
    stationary: bool


@cache
def lattice():
    """Fibonacci's, with each point's six neighbours."""
    i = np.arange(LATTICE)
    lon, lat = (
        (i * np.pi * (3 - 5**0.5)) % (2 * np.pi) - np.pi,
        np.arcsin((2 * i + 1) / LATTICE - 1),
    )
    vectors = np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return np.degrees(np.c_[lon, lat]), np.argsort(-vectors @ vectors.T, 1)[:, 1:7]


class Truth:
    def __init__(self, places, weights, distance, earths=EARTHS):
        self.earth = earths[distance]
        self.places = np.asarray(places, float)[np.asarray(weights) > 0]
        self.weights = np.asarray(weights, float)[np.asarray(weights) > 0]
        self.shares = self.weights / self.weights.max()
        self.images = [self.earth.frame(place)[0] for place in self.places.tolist()]
        self.tie = RESOLUTION * self.earth.mp.fsum(self.weights.tolist())

    def paths(self, place):
        return self.earth.paths(place, self.places.tolist(), self.images)

    def value(self, place):
        return self.earth.mp.fdot(
            self.weights.tolist(), [path.length for path in self.paths(place)]
        )

    @cached_property
    def spots(self):
        """The lowest places found, lowest first."""
        grid, neighbours = lattice()
        values = self.rough(grid)[0] @ self.shares
        dips = np.flatnonzero(values <= values[neighbours].min(1))
        foci = np.unique(self.places, axis=0)
        at_foci = self.rough(foci)[0] @ self.shares
        starts = (
            grid[dips[np.argsort(values[dips])[:MOST_DIPS]]],
            foci[np.argsort(at_foci)[:MOST_DIPS]],
        )
        ends = self._slide(np.vstack(starts), max(at_foci.min() / self.shares.sum(), 1e-6))
        at_ends = self.rough(ends)[0] @ self.shares
        level = min(at_ends.min(), at_foci.min()) + 1e-6 * self.shares.sum()
        chosen = list(foci[at_foci <= level][: 3 * MOST_FINISHED])
        for end in ends[np.argsort(at_ends)][np.sort(at_ends) <= level]:
            apart = [self.earth.geod.inv(*end, *other)[2] for other in chosen]
            if (
                min(apart, default=1) > 1e-5
                and len(chosen) < MOST_FINISHED + (at_foci <= level).sum()
            ):
                chosen.append(end)
        return sorted((self.finish(tuple(each.tolist())) for each in chosen), key=lambda s: s.value)

    def is_beaten_by(self, place):
        return self.value(place) < self.spots[0].value - 1e7 * self.tie

    def finish(self, place):
        """Newton's method with a line search. From a focus that is no minimum it steps off."""
        mp, weights, paths = self.earth.mp, self.weights.tolist(), self.paths(place)
        for _ in range(12):
            value = mp.fdot(weights, [path.length for path in paths])
            cone = mp.fsum(w for w, path in zip(weights, paths, strict=True) if not path.length)
            rest = [(w, path) for w, path in zip(weights, paths, strict=True) if path.length]
            pull = mp.fsum(w * path.heading for w, path in rest)
            if abs(pull) <= cone + 1e-24 * sum(weights):
                return Spot(place, value, True)
            pull *= 1 - cone / abs(pull)
            mean = mp.fsum(w * path.bend for w, path in rest) / 2
            skew = -mp.fsum(w * path.bend * path.heading**2 for w, path in rest) / 2
            mean = max(mean, abs(skew)) + 1e-20 * abs(skew)
            if cone:
                step = pull / (mean + (skew * (mp.conj(pull) / abs(pull)) ** 2).real)
            else:
                step = (mean * pull - skew * mp.conj(pull)) / (mean**2 - abs(skew) ** 2)
            if abs(step) < 1e-11 and not cone:
                return Spot(place, value, True)
            step *= min(1, min(path.length for _, path in rest) / abs(step))
            for shrink in (1, 0.1, 1e-3):
                trial = self.earth.nudged(place, shrink * step)
                there = self.paths(trial)
                if mp.fdot(weights, [path.length for path in there]) < value + self.tie / 100:
                    break
            else:
                return Spot(place, value, False)
            place, paths = trial, there
        return Spot(place, mp.fdot(weights, [path.length for path in paths]), False)

    def rough(self, points):
        """Distances and headings in float64, one row a point."""
        starts, ends = points.repeat(len(self.places), 0), np.tile(self.places, (len(points), 1))
        azimuth, _, r = self.earth.geod.inv(*starts.T.tolist(), *ends.T.tolist())
        shape = len(points), -1
        return np.reshape(r, shape), np.exp(1j * np.radians(azimuth)).reshape(shape)

    def _slide(self, points, size):
        """Newton's method in a trust region, on ever less smoothed sums."""
        radius, w = float(self.earth.b), self.shares
        r, heading = self.rough(points)
        trust, smoothing = np.full(len(points), size / 4), np.full((len(points), 1), size / 100)
        for _ in range(150):
            smooth = np.hypot(r, smoothing)
            along = w * smoothing**2 / smooth**3
            across = (
                w * np.cos(r / radius) / np.sinc(np.minimum(r / (np.pi * radius), 0.999)) / smooth
            )
            pull = (w * r / smooth * heading).sum(1)
            mean, skew = (along + across).sum(1) / 2, ((along - across) * heading**2).sum(1) / 2
            mean = np.maximum(mean, abs(skew)) + 1e-13 * abs(skew) + abs(pull) / trust + 1e-100
            step = (mean * pull - skew * pull.conj()) / (mean**2 - abs(skew) ** 2)
            moved = self.earth.geod.fwd(
                *points.T.tolist(), np.angle(step, deg=True).tolist(), abs(step).tolist()
            )
            new_r, new_heading = self.rough(trial := np.transpose(moved[:2]))
            gain = (smooth - np.hypot(new_r, smoothing)) @ w
            good = gain > -3e-8 * w.sum()
            points[good], r[good], heading[good] = trial[good], new_r[good], new_heading[good]
            trust = np.where(good, np.minimum(3 * trust, radius), abs(step) / 4 + 1e-9)
            rested = (abs(step) < smoothing[:, 0] / 4) | (abs(gain) < 1e-8 * w.sum())
            if (rested & (smoothing[:, 0] <= 1e-7)).all():
                break
            smoothing[rested] = np.maximum(smoothing[rested] / 10, 1e-7)
        return points


def false_claims(truth, solution, i, places):
    """Each way in which instance i of a batch's solution contradicts the oracle."""
    point, error = tuple(solution.point[i].tolist()), float(solution.error[i])
    (lower, upper), earth = solution.value[i].tolist(), truth.earth
    best = truth.spots[0]
    here = truth.value(point)
    if truth.is_beaten_by(point):
        yield "the oracle missed the minimum"
    if not lower <= min(best.value, here) <= upper:
        yield "value"
    if solution.certified[i] != (error <= solution.eps[i]):
        yield "certified"
    if solution.tied[i]:
        yield from _false_of_a_tie(truth, point, error, solution.ends[i].tolist())
        return
    # Outside a tie on a segment, the error is proven to reach every minimiser.
    level = [spot for spot in truth.spots if spot.value <= min(best.value, here) + truth.tie]
    level = [spot for spot in level if spot.stationary or spot.value < here - truth.tie]
    if any(earth.distance(point, spot.place) > error for spot in level):
        yield "error"
    exact = [spot.place for spot in level if spot.stationary]
    if solution.unique[i] and any(earth.distance(exact[0], other) > 1e-8 for other in exact[1:]):
        yield "unique"
    if (focus := solution.focus[i]) >= 0 and (
        error or earth.distance(point, places[focus].tolist())
    ):
        yield "focus"


def _false_of_a_tie(truth, point, error, ends):
    if any(truth.value(end) > truth.spots[0].value + truth.tie for end in ends):
        yield "ends"
    whole, part = truth.earth.paths(ends[0], [ends[1], point])
    if not whole.length > part.length or part.reduced * abs(whole.heading - part.heading) > error:
        yield "middle"
