"""Validate an instance that is read in tiles, and estimate its centre and spread from them."""

from typing import NamedTuple

import numpy as np

from fermat_jax._arithmetic.axes import Numbers, Places, Vector
from fermat_jax._batching.shares import TiledFoci
from fermat_jax._outcome.estimates import coordinate_median, length
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._outcome.tolerance import condensed, eps_for_spread
from fermat_jax._proof.foci import ValidFoci, require_weight

_SAMPLED_TILES = 7


class _Tile(NamedTuple):
    weight: float  # the largest
    heaviest: int  # the focus that has it
    first: int
    omitted: int


class Summary:
    """Making one reads all the foci, and raises `InvalidFoci` for the first fault among them."""

    def __init__(self, foci: TiledFoci) -> None:
        def summarise(part: ValidFoci) -> _Tile:
            heaviest = int(part.index[part.weights.argmax()])
            return _Tile(part.weights.max(), heaviest, int(part.index[0]), part.omitted[0])

        self.foci, tiles = foci, foci.collect(summarise)
        self.largest_weight, self.heaviest, *_ = max(tiles, key=lambda tile: tile.weight)
        self.omitted = sum(tile.omitted for tile in tiles)
        has_weight = np.array([self.largest_weight > 0])
        require_weight(has_weight, np.array([self.omitted]), np.array([foci.instance]))
        live = [tile for tile in tiles if tile.weight > 0]
        self._sample = live[:: len(live) // _SAMPLED_TILES + 1]

    def fill_in(self, out: Outcome) -> None:
        """Give an outcome a point and an eps, if it lacks them."""
        if out.error[0] == np.inf:
            out.verdict = out.verdict.with_guess(self.centre())
        if np.isnan(out.eps[0]):
            out.eps = self.default_eps(out.point)

    def centre(self) -> Places:
        """The coordinate median of those of a few tiles."""
        sampled = {tile.first for tile in self._sample}

        def median(part: ValidFoci) -> Places | None:
            return (
                coordinate_median(part.points, part.weights) if part.index[0] in sampled else None
            )

        centres = np.stack([x for x in self.foci.collect(median) if x is not None], 1)
        return coordinate_median(centres, np.ones(centres.shape[:2]))

    def default_eps(self, answer: Places) -> Numbers:
        def two_foci(part: ValidFoci) -> np.ndarray:
            distances, shares = condensed(part.points, part.weights, answer)
            return np.concatenate([distances, shares * (part.weights.max() / self.largest_weight)])

        with np.errstate(all="ignore"):
            distances, weights = np.concatenate(self.foci.collect(two_foci), 1)
        on_a_line = distances[None, :, None]
        return eps_for_spread(
            condensed(on_a_line, weights[None], np.zeros((1, 1)))[0][:, 1], answer
        )

    def typical_direction(self, x: Vector) -> tuple[float, Vector]:
        """The distance and the direction from x to a focus that is neither near nor far."""
        with np.errstate(all="ignore"):
            arms = [self.foci.place(tile.heaviest) / 2 - x / 2 for tile in self._sample]
        arms = sorted((arm for arm in arms if arm.any()), key=lambda arm: float(length(arm)))
        arm = arms[len(arms) // 2] if arms else np.ones_like(x)
        return float(length(arm)), arm
