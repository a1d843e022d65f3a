"""Look for the sites that earn most at given prices.

Focus i has the price wᵢρᵢ, and so pays a site at distance r < ρᵢ the amount wᵢ(ρᵢ − r).
"""

import numpy as np

from fermat_jax._facilities.market import Market
from fermat_jax._facilities.spaces import PerFocus, PerSite, Sites


def earnings(market: Market, radii: PerFocus, sites: Sites) -> PerSite:
    earned = np.zeros(len(sites))
    for rows, foci in market.blocks(sites, radii):
        distances = market.space.distances(sites[rows], market.points[foci])
        earned[rows] = np.maximum(radii[foci] - distances, 0) @ market.weights[foci]
    return earned


def climbed(market: Market, radii: PerFocus, sites: Sites, steps: int) -> Sites:
    """Move each site, repeatedly, towards the median of the foci that pay it."""
    sites, space = sites.copy(), market.space
    for rows, foci in market.blocks(sites, 1.2 * radii):
        points, weights, reach = market.points[foci], market.weights[foci], radii[foci]
        block, each = sites[rows], np.arange(len(rows))
        with_ones = np.column_stack([points, np.ones(len(foci))])
        for _ in range(steps):
            distances = space.distances(block, points)
            c = space.weiszfeld_weights(weights, distances)
            c *= distances < reach
            anchor = c.argmax(1)
            c[each, anchor] = 0
            sums = c @ with_ones
            block = space.step(block, sums[:, -1], sums[:, :-1], points[anchor], weights[anchor])
        sites[rows] = block
    return sites


def first_in_cell(sites: Sites, spacing: PerSite, rng: np.random.Generator) -> np.ndarray:
    """Whether each site is the first in its cell of a grid of about that spacing."""
    exponent = np.frexp(spacing)[1]
    cells = np.floor(np.ldexp(sites, -exponent[:, None]) + rng.random(sites.shape[1]))
    keys = np.column_stack([cells, exponent]) @ rng.random(sites.shape[1] + 1)
    is_first = np.zeros(len(sites), bool)
    is_first[np.unique(keys, return_index=True)[1]] = True
    return is_first
