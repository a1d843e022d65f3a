"""The foci as seen from one point x of each instance, and how φ must grow about x.

The curvature is at most 1/b². Take b as the unit of length, and let a focus lie at the distance r
from x. A move of length t ≤ T ≤ π/2, at the angle α to the focus, leaves it at least

    r − t·cos α + ½t²·κ·sin²α,    κ = m/(1 + Tm),    m = cot r − 0.41·T,                       (1)

away, provided that 1 + Tm > 0. docs/globe.md derives this, and all that follows from it here.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fermat_jax._arithmetic.axes import Flags, Indices, Numbers
from fermat_jax._arithmetic.rounding import Number, above, below, gamma
from fermat_jax._proof.globe.sites import PerSite, Sites
from fermat_jax._proof.globe.surfaces import ACCURACY, Degrees, Sighting

NEAR = 100 * ACCURACY
"""A focus this close to x has no direction worth knowing, and is taken as a cone at x."""
WIDEST = 1.57
"""The largest T, in units of b."""
_PIECE = 2**13


def sighted(sites: Sites, points: Degrees) -> Sighting:
    """Every focus from its instance's point. GeographicLib and NumPy release the interpreter."""
    starts = sites.runs.spread(points)
    if len(starts) <= _PIECE:
        return sites.surface.sight(starts, sites.places)
    pieces = [slice(i, i + _PIECE) for i in range(0, len(starts), _PIECE)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        parts = list(pool.map(lambda at: sites.surface.sight(starts[at], sites.places[at]), pieces))
    return Sighting(*map(np.concatenate, zip(*parts, strict=True)))


def greatest_fall(slope: Number, curvature: Number, reach: Number) -> Number:
    """An upper bound of G·t − ½λt² over 0 ≤ t ≤ T.

    If λ > 0 the parabola lies under its tangent at any t₀, so the choice of t₀ needs no care.
    """
    xp = slope.__array_namespace__()
    up, down = xp.maximum(curvature, 0), xp.maximum(-curvature, 0)
    turn = xp.clip(slope / (up + 2.0**-500), 0, reach)
    rest = xp.maximum(above(slope - below(up * turn)), 0)
    return above(rest * reach + up * turn * turn / 2 + down * reach * reach / 2, 8)


class _Matrix(NamedTuple):
    """Σ cᵢ(I − uᵢuᵢᵀ), within `blur` in the spectral norm."""

    xx: Numbers
    xy: Numbers
    yy: Numbers
    blur: Numbers

    @property
    def least(self) -> Numbers:
        """At most the least eigenvalue. `blur` has room for the roundings here."""
        spread = np.hypot((self.xx - self.yy) / 2, self.xy)
        return below((self.xx + self.yy) / 2 - spread - self.blur)


class _Terms(NamedTuple):
    """For a given T. A focus that is neither near nor `smooth` is charged its weight a metre."""

    smooth: PerSite  # its weight if (1) is used for it, and otherwise zero
    kappa: PerSite
    wobble: PerSite  # θ(1 + |κ|T): the error of direction costs t·wobble·(|sin α| + θ/2)
    pull: tuple[Numbers, Numbers]  # Σ wᵢuᵢ, which is minus the gradient
    charge: Numbers  # for the other foci and for rounding, less the weight of the cone


class Polar:
    """All bounds are in units of `sites.shares`. A test with NaN in it proves nothing."""

    def __init__(self, sites: Sites, points: Degrees, _known: Sighting | None = None) -> None:
        """`points` are in `canonical` form."""
        self.sites, self.points, self.runs = sites, points, sites.runs
        self.distance, self.east, self.north = _known or sighted(sites, points)
        self.same = (sites.places == self.runs.spread(points)).all(1)
        self.near = self.distance <= NEAR
        # A term errs by its direction's 12 units and a few products, and then by the additions.
        self.relative = (self.runs.depth + 24) * gamma(1)

        w, b = sites.shares, sites.surface.b
        # The second δ outweighs the rounding of the angle, of its cotangent, and of m.
        angle = (self.distance + 2 * ACCURACY) / b
        sine = np.sin(angle)
        self.cotangent = np.cos(angle) / sine
        self.width = b * sine - 4 * ACCURACY
        """At most b·sin(r/b), if that is positive."""
        self.aimed = ~self.near & (self.width >= 64 * ACCURACY)
        self.theta = ACCURACY / np.maximum(self.width, 64 * ACCURACY)

        self.weight = self._sum_above(w)
        self.cone = self._sum_below(w * self.near)
        # A near focus is at least t − r from a point at the distance t, which is 2r less than
        # the r + t of a cone at x.
        loose = self.near & ~self.same
        self.slack = self._sum_above(2 * w * loose * (self.distance + ACCURACY))
        self.slack[~self.runs.max(loose)] = 0

    def take(self, rows: Indices) -> "Polar":
        at = self.runs.members(rows)
        known = Sighting(self.distance[at], self.east[at], self.north[at])
        return Polar(self.sites[rows], self.points[rows], known)

    def _sum_above(self, terms: PerSite) -> Numbers:
        """For terms that are not negative, and err by at most 20 units."""
        return above(self.runs.sum(terms) * (1 + self.relative))

    def _sum_below(self, terms: PerSite) -> Numbers:
        return below(self.runs.sum(terms) * (1 - self.relative))

    @cached_property
    def value(self) -> tuple[Numbers, Numbers]:
        """Bounds of φ(x)."""
        w = self.sites.shares * ~self.same
        lower = self._sum_below(w * np.maximum(self.distance - ACCURACY, 0))
        upper = self._sum_above(w * (self.distance + ACCURACY))
        return lower, np.where(self.runs.min(self.same), 0, upper)

    @cached_property
    def horizon(self) -> Numbers:
        """Every point beyond this distance is worse than x, since φ ≥ W·t − φ(x) there."""
        return above(2 * self.value[1] / self._sum_below(self.sites.shares), 2)

    @cached_property
    def has_majority(self) -> Flags:
        """If x holds more than half the weight, it is the only minimiser on any surface."""
        w = self.sites.shares
        return self._sum_below(w * self.same) > self._sum_above(w * ~self.same)

    def floor(self, reach: Numbers) -> Numbers:
        """A lower bound of φ within this distance of x."""
        usable = np.minimum(reach, WIDEST * self.sites.surface.b)
        fall = above(greatest_fall(*self._isotropic(self._terms(usable)), usable) + self.slack)
        fall = np.fmin(np.where(reach == usable, fall, np.inf), above(self.weight * reach))
        return below(self.value[0] - fall)

    def narrowed(self, reach: Numbers) -> Numbers:
        """R ≤ T, such that every point at a distance t with R < t ≤ T is worse than x."""
        usable = np.minimum(reach, WIDEST * self.sites.surface.b)
        terms = self._terms(usable)
        slope, curvature = self._isotropic(terms)
        with np.errstate(all="ignore"):
            # φ − φ(x) ≥ ½λt² − G·t − S, and where λ < 0 that is above its chord.
            rise = below(below(np.minimum(curvature, 0) * usable / 2) - slope)
            at_cone = np.where(self.slack > 0, above(self.slack / rise), 0)
            bounds = [
                reach,
                np.where(rise > 0, at_cone, np.inf),
                _positive_root(curvature / 2, slope, self.slack),
                self._anisotropic(terms),
            ]
        return np.where(reach == usable, np.fmin.reduce(bounds), reach)

    def is_strictly_convex(self, reach: Numbers) -> Flags:
        """Whether φ is so within this distance R of x, which then holds at most one minimiser.

        There a focus's Hessian is at least k(I − uuᵀ), for any k ≤ cot((r + R)/b)/b. Between x
        and any such point, u turns by at most R/(b·sin(r/b) − R). With that and θ as ε, sin²α is
        at least (1 − τ)sin²α̃ − ε²/τ, and at most sin²α̃ + ε. A convex term may be left out.
        """
        b, each, tau = self.sites.surface.b, self.runs.spread(reach), 2.0**-10
        angle = (self.distance + each + 2 * ACCURACY) / b
        with np.errstate(all="ignore"):
            known = self.aimed & (self.width > 8 * each)
            turn = above(np.where(known, self.theta + each / (self.width - each), 0), 4)
            # Limited, a close focus cannot swamp the rest with its ε².
            limit = (tau / turn) ** 2 / self.runs.spread(self.horizon)
            k = np.minimum(np.cos(angle) / np.sin(angle) / b, limit)
        possible = self.runs.min((known & (angle < 3.1415926)) | (angle < 1.57)) & (reach < b)
        bend = np.where(known, self.sites.shares * k, 0)
        loss = self._sum_above(np.where(bend > 0, bend * turn * turn / tau, -bend * turn))
        return possible & (self._matrix(np.where(bend > 0, bend * (1 - tau), bend)).least > loss)

    def _terms(self, reach: Numbers) -> _Terms:
        w, b, each = self.sites.shares, self.sites.surface.b, self.runs.spread(reach)
        m = (self.cotangent - each * (0.41 / b)) / b
        divisor = 1 + each * m
        used = self.aimed & (divisor >= 0.25)
        kappa, smooth = m / np.maximum(divisor, 0.25), w * used
        pull = self.runs.sum(smooth * self.east), self.runs.sum(smooth * self.north)
        others = above(self._sum_above(w * ~(used | self.near)) + self.relative * self.weight, 2)
        wobble = above(self.theta * (1 + abs(kappa) * each), 10)
        return _Terms(smooth, kappa, wobble, pull, above(others - self.cone))

    def _matrix(self, bend: PerSite) -> _Matrix:
        """A term has two directions, κ's 6 units and 3 products; an eigenvalue takes 12 more."""
        total, east, north = self.runs.sum, self.east, self.north
        blur = above(3 * self.relative * total(abs(bend)))
        return _Matrix(
            total(bend * north**2), -total(bend * east * north), total(bend * east**2), blur
        )

    def _isotropic(self, terms: _Terms) -> tuple[Numbers, Numbers]:
        """G and λ, such that φ − φ(x) ≥ ½λt² − G·t − S for t ≤ T."""
        unsure = self._sum_above(terms.smooth * terms.wobble * (1 + self.theta / 2))
        slope = above(above(np.hypot(*terms.pull) + unsure, 10) + terms.charge)
        return slope, self._matrix(terms.smooth * terms.kappa).least

    def _anisotropic(self, terms: _Terms) -> Numbers:
        """A radius that stays small beside a focus and in a narrow valley.

        An error of direction acts across the line to its focus, where that focus curves φ most:
        wobble·|h⊥| ≤ ¼κh⊥² + wobble²/κ. Let H have κ/2 for the foci so treated. For any s,
        −pull·h + ½hᵀHh ≥ ¼hᵀHh − ‖pull − Hs‖t − sᵀHs, provided that H ⪰ 0; s is Newton's step.
        """
        curved = terms.kappa * self.sites.surface.b >= 1 / 16
        lost = terms.smooth * terms.wobble
        unsure = self._sum_above(lost * (~curved + self.theta / 2))
        spent = self._sum_above(np.where(curved, lost * terms.wobble / terms.kappa, 0))
        h = self._matrix(terms.smooth * terms.kappa * np.where(curved, 0.5, 1))

        (px, py), determinant = terms.pull, h.xx * h.yy - h.xy * h.xy
        sx, sy = (h.yy * px - h.xy * py) / determinant, (h.xx * py - h.xy * px) / determinant
        step = above(np.hypot(sx, sy), 8)
        missed = np.hypot(px - (h.xx * sx + h.xy * sy), py - (h.xy * sx + h.yy * sy))
        residual = above(missed + h.blur * step, 12)
        energy = above(sx * px + sy * py + above((gamma(4) * self.weight + residual) * step, 4))
        slope = above(above(residual + unsure) + terms.charge)
        return _positive_root(h.least / 4, slope, above(self.slack + spent + abs(energy), 2))


def _positive_root(square: Numbers, linear: Numbers, constant: Numbers) -> Numbers:
    """Beyond this t, square·t² − linear·t − constant > 0. The constant is not negative."""
    root = above(np.maximum(linear, 0) / square + np.sqrt(above(constant) / square), 4)
    return np.where(square > 2.0**-500, root, np.inf)
