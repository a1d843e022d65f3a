"""Prices for the weak bound in more than three dimensions, where only foci are sites."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import logsumexp

from fermat_jax._facilities.market import Market
from fermat_jax._facilities.spaces import PerFocus, in_float32
from fermat_jax._facilities.watch import Stopped

_PART, _LARGEST_PART = 1024, 3072
_ITERATIONS = 15


def halving_radii(
    market: Market, count: int, rng: np.random.Generator, stopped: Stopped
) -> Iterator[tuple[np.ndarray, PerFocus]]:
    """The foci of each of some random parts, with radii for that part by itself."""
    size = np.clip(20 * count, _PART, _LARGEST_PART)
    for part in np.array_split(rng.permutation(len(market)), -(-len(market) // size)):
        if stopped() or len(part) <= count:
            return
        yield part, _radii(market[part], count)


def _radii(market: Market, count: int) -> PerFocus:
    """Climb the bound, with the maximum over the sites softened less and less."""
    halves = market.space.distances(market.points, market.points) / 2
    rank = min(len(market) // count, len(market) - 1)
    radii = np.minimum(np.partition(halves, rank, 1)[:, rank], market.limit)
    unit = float(market.weights @ radii) / len(market)
    if not unit > 0:
        return radii
    costs = in_float32(halves * (market.weights / unit))

    def negated(prices: PerFocus, softness: float) -> tuple[float, PerFocus]:
        paid = np.maximum(prices.astype(np.float32) - costs, 0)
        earned = paid.sum(1).astype(float) / softness
        top = logsumexp(earned)
        shares = count * np.exp(earned - top)
        open_ = shares > 1e-6
        return count * softness * top - prices.sum(), shares[open_] @ (paid[open_] > 0) - 1

    def bound(prices: PerFocus) -> float:
        return prices.sum() - count * np.maximum(prices.astype(np.float32) - costs, 0).sum(1).max()

    first = market.weights * radii / unit
    prices = best = max((first * factor for factor in (0.5, 0.7, 0.85, 1)), key=bound)
    allowed = Bounds(0, market.weights * market.limit / unit)
    for softness in rank * np.array([5e-2, 1e-2, 2e-3, 5e-4]):
        options = {"maxiter": _ITERATIONS, "maxfun": 2 * _ITERATIONS}
        prices = minimize(
            negated, prices, (softness,), "L-BFGS-B", jac=True, bounds=allowed, options=options
        ).x
        best = max(best, prices, key=bound)
    return best * unit / market.weights
