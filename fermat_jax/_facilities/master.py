"""The best prices for a finite set of sites, near given prices.

The bound Σ λᵢ − p·maxⱼ Fⱼ(λ) is the dual of the linear programme that opens a share yⱼ of each
site. It has two kinds of kink, and both are rounded so that L-BFGS can climb it:

* each max(0, ·) within Fⱼ becomes a parabola over a narrow band, which costs the square of its
  width, since few foci lie in the band and each loses little;
* the maximum over sites becomes max Σ yⱼFⱼ − ½τ‖y − y⁰‖² over shares y ≥ 0 that sum to p. This is
  the method of multipliers, and costs nothing once the shares y⁰ have settled.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.sparse import csr_array

from fermat_jax._facilities.market import Market
from fermat_jax._facilities.spaces import PerFocus, PerSite, Sites, in_float32


class Step(NamedTuple):
    """All relative: to each radius, and for `penalty` to a facility's earnings."""

    trust: float  # how far a radius may move
    band: float  # half the width over which a kink is rounded
    penalty: float  # τ


class Master:
    """Foci that pay a site throughout the trust region enter linearly, as one sparse matrix."""

    def __init__(self, market: Market, radii: PerFocus, sites: Sites, step: Step) -> None:
        self.market, self.radii, self.step = market, radii, step
        margin = step.trust + step.band
        outer, inner = radii * (1 + margin), radii * (1 - margin)
        order, sure, doubtful = [], [], []
        self.constant = np.zeros(len(sites))
        for rows, foci in market.blocks(sites, outer):
            distances = market.space.distances(sites[rows], market.points[foci])
            inside = distances < inner[foci]
            self.constant[rows] = ((radii[foci] - distances) * inside) @ market.weights[foci]
            between = (distances < outer[foci]) & ~inside
            order.append(rows)
            numbers = np.broadcast_to(foci.astype(np.int32), inside.shape)
            sure.append((inside.sum(1), numbers[inside]))
            columns = numbers[between]
            depths = (1 + step.band - distances[between] / radii[columns]) / (2 * step.band)
            doubtful.append((between.sum(1), columns, depths.astype(np.float32)))
        # The rows are in the order of the blocks.
        self.order = np.concatenate(order)
        self.constant = self.constant[self.order]
        counts, columns = map(np.concatenate, zip(*sure, strict=True))
        self.sure = _matrix(counts, columns, len(market))
        counts, columns, self.depths = map(np.concatenate, zip(*doubtful, strict=True))
        self.doubtful = _matrix(counts, columns, len(market), np.float32)
        self.columns = columns.astype(np.intp)

    def solved(
        self, shares: PerSite, count: int, level: float, iterations: int
    ) -> tuple[PerFocus, PerSite, float]:
        """Better radii, the shares that go with them, and what an open site then earns."""
        market, step = self.market, self.step
        prices = market.weights * self.radii
        tau, centre = step.penalty * level, shares[self.order]
        # In these units the curvature is about the same along every axis.
        unit = np.sqrt(level / prices)
        widths = in_float32(2 * step.band * prices / level)
        found = centre, level
        sure_by_focus, doubtful_by_focus = self.sure.T, self.doubtful.T

        def negated(z: PerFocus) -> tuple[float, PerFocus]:
            nonlocal found
            change = z * unit
            depth = (change / (2 * step.band)).astype(np.float32).take(self.columns)
            depth += self.depths
            slope = np.clip(depth, 0, 1)
            depth -= 0.5 * slope
            depth *= slope
            self.doubtful.data = depth
            earned = self.constant + self.sure @ (prices * change)
            earned += np.float64(level) * (self.doubtful @ widths)
            y, threshold = _on_simplex(centre + earned / tau, count)
            found = y, threshold * tau
            doubtful_by_focus.data = slope
            covered = sure_by_focus @ y + doubtful_by_focus @ y.astype(np.float32)
            bound = prices @ change - y @ (earned - level) + tau / 2 * np.square(y - centre).sum()
            return -bound / level, (covered - 1) / unit

        room = np.minimum(step.trust, market.limit / self.radii - 1)
        result = minimize(
            negated,
            np.zeros(len(market)),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(-step.trust / unit, np.maximum(room, 0) / unit),
            options={
                "maxiter": iterations,
                "maxfun": 2 * iterations,
                "ftol": 0,
                "gtol": 1e-9,
                "maxcor": 6,
            },
        )
        negated(result.x)
        shares = np.zeros(len(shares))
        shares[self.order], level = found
        return self.radii * (1 + result.x * unit), shares, level


def _matrix(counts: np.ndarray, columns: np.ndarray, width: int, kind: type = float) -> csr_array:
    starts = np.r_[0, np.cumsum(counts)].astype(np.int32)
    return csr_array((np.ones(len(columns), kind), columns, starts), shape=(len(counts), width))


def _on_simplex(values: PerSite, total: int) -> tuple[PerSite, float]:
    """max(0, values − t) and t, for the t at which they sum to `total`."""
    # Beside huge values the total would be lost in rounding, and no site be open.
    offset = values.max() if abs(values.max()) > 1e12 else 0.0
    values = values - offset
    falling = np.sort(values)[::-1]
    threshold = ((np.cumsum(falling) - total) / np.arange(1, len(values) + 1)).max()
    return np.maximum(values - threshold, 0), float(threshold + offset)
