"""The two spaces that the search works in. Both rank distances as the straight chords do."""

from typing import Annotated

import numpy as np
from scipy.spatial.distance import cdist

Sites = Annotated[np.ndarray, "m d"]
"""Places where facilities stand, or might."""
PerSite = Annotated[np.ndarray, "m"]
PerFocus = Annotated[np.ndarray, "k"]

NEAR = 1e-100
"""A floor under a distance that divides."""
_RELAXATION = 1.5  # Any factor below 2 descends.


class Flat:
    """Euclidean space."""

    def distances(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """From every row of `a` to every row of `b`."""
        return self.from_chords(cdist(a, b))

    def from_chords(self, chords: np.ndarray) -> np.ndarray:
        return chords

    def weiszfeld_weights(self, weights: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """The gradient of a focus's cost, over its offset."""
        return weights / np.maximum(distances, NEAR)

    def projected(self, sites: Sites) -> Sites:
        return sites

    def step(
        self, sites: Sites, total: PerSite, moment: Sites, anchor: Sites, weight: PerSite
    ) -> Sites:
        """Weiszfeld's step, over-relaxed, with the cone of one focus for each site kept exact.

        `total` and `moment` are Σ cᵢ and Σ cᵢaᵢ over the other foci, with Weiszfeld's weights.
        The step lands on the anchor if that is the median, which Weiszfeld's own only approaches.
        """
        total = np.maximum(total, NEAR)
        move = self._along(sites, moment / total[:, None] - sites)
        away = sites + _RELAXATION * move - anchor
        cone = _RELAXATION * self._slope(sites, anchor) * weight / total
        kept = np.maximum(1 - cone / np.maximum(lengths(away), NEAR), 0)[:, None]
        return np.where(kept > 0, self.projected(anchor + kept * away), anchor)

    def _along(self, sites: Sites, move: Sites) -> Sites:
        return move

    def _slope(self, sites: Sites, anchor: Sites) -> PerSite | float:
        """Of the distance, as a function of the chord."""
        return 1.0


class UnitSphere(Flat):
    """Unit vectors, with the angle between them as their distance."""

    def from_chords(self, chords: np.ndarray) -> np.ndarray:
        return 2 * np.arcsin(np.minimum(chords / 2, 1))

    def weiszfeld_weights(self, weights: np.ndarray, distances: np.ndarray) -> np.ndarray:
        return weights / np.maximum(np.sin(np.minimum(distances, 3, dtype=np.float32)), 1e-30)

    def projected(self, sites: Sites) -> Sites:
        size = lengths(sites)[:, None]
        return np.where(size > 0, sites / np.maximum(size, NEAR), (1.0, 0.0, 0.0))

    def _along(self, sites: Sites, move: Sites) -> Sites:
        return move - sites * np.einsum("ij,ij->i", sites, move)[:, None]

    def _slope(self, sites: Sites, anchor: Sites) -> PerSite | float:
        return 1 / np.maximum(lengths(sites + anchor) / 2, 0.1)


def in_float32(values: np.ndarray) -> np.ndarray:
    """For values that are not negative. The largest are cut, so that sums of them stay finite."""
    return np.minimum(values, 1e30).astype(np.float32)


def lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
