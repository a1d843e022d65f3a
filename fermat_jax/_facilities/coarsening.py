"""Stand a few thousand weighted points in for very many, so that most of the search is cheap."""

from typing import NamedTuple

import numpy as np

from fermat_jax._facilities.market import Market, sums_by
from fermat_jax._facilities.spaces import PerFocus, lengths


class CoarseModel(NamedTuple):
    market: Market
    cell: PerFocus
    """For each focus of the whole market, the one here that stands for it."""


def coarsened(market: Market, size: int) -> CoarseModel:
    """About `size` cells, each as its centre of mass; or the market itself, if it is not larger.

    The cells whose foci would pay most to reach their centres are halved first.
    """
    if len(market) <= 1.5 * size:
        return CoarseModel(market, np.arange(len(market)))
    points, weights = market.points, market.weights
    cell, cells, each = np.zeros(len(market), int), 1, np.arange(len(market))
    while True:
        mass = np.bincount(cell, weights)
        centres = sums_by(cell, points * weights[:, None], cells) / mass[:, None]
        apart = points - centres[cell]
        axis = sums_by(cell, abs(apart) * weights[:, None], cells).argmax(1)
        upper = apart[each, axis[cell]] > 0
        uppers = np.bincount(cell, upper)
        divisible = (uppers > 0) & (uppers < np.bincount(cell))
        if cells >= size or not divisible.any():
            limit = np.bincount(cell, weights * market.limit) / mass
            return CoarseModel(
                Market(market.space, market.space.projected(centres), mass, limit), cell
            )
        loss = np.bincount(cell, weights * lengths(apart))
        number = min(size - cells, 1 + cells // 3, int(divisible.sum()))
        halved = np.argsort(np.where(divisible, -loss, 1), kind="stable")[:number]
        new = np.arange(cells)
        new[halved] = cells + np.arange(number)
        cell, cells = np.where(upper, new[cell], cell), cells + number
