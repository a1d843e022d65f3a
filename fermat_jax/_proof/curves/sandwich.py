"""Polygons on either side of the convex region K = {φ ≤ r}, from what is known at points."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fermat_jax._arithmetic.rounding import above, gamma
from fermat_jax._proof.curves.polygons import convex_hull, following, winding_number


@dataclass
class Probes:
    """What is proven about f = φ − r from each of n points x.

    f(x) ≤ upper, and for every y:  f(y) ≥ lower + gradient·(y − x) − drift·‖y − x‖.
    """

    point: np.ndarray  # (n, 2)
    lower: np.ndarray  # (n,)
    upper: np.ndarray  # (n,)
    gradient: np.ndarray  # (n, 2)
    drift: np.ndarray  # (n,)

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        if isinstance(rows, slice):
            return type(self)(*(array[rows] for array in self._arrays()))
        rows = np.flatnonzero(rows) if np.asarray(rows).dtype == bool else rows
        return type(self)(*(array.take(rows, 0) for array in self._arrays()))

    def __setitem__(self, rows: np.ndarray, other: "Probes") -> None:
        for array, given in zip(self._arrays(), other._arrays(), strict=True):
            array[rows] = given

    def join(self, other: "Probes") -> Self:
        """These probes, followed by the others."""
        return type(self)(*map(np.concatenate, zip(self._arrays(), other._arrays(), strict=True)))

    def _arrays(self) -> tuple[np.ndarray, ...]:
        return self.point, self.lower, self.upper, self.gradient, self.drift


def inscribed(probes: Probes) -> Probes:
    """The corners of the hull of the probes proven in K. K is convex, so it holds that hull."""
    inside = probes[probes.upper <= 0]
    return inside[convex_hull(inside.point)] if len(inside.point) else inside


def circumscribed(chain: np.ndarray, cuts: Probes, inside: np.ndarray) -> np.ndarray | None:
    """The hull of a closed chain, if it is proven to contain K; else None.

    Probe j of `cuts` speaks for the edge from vertex j to vertex j + 1. Its lower bound of f is
    concave in y, so if it is positive at both ends, then the whole edge misses K. K is connected,
    so a chain that misses it winds equally often round all its points, `inside` among them. If
    that number is not zero, K lies in the chain's hull.
    """
    clear = _excludes(cuts, chain) & _excludes(cuts, following(chain))
    if clear.all() and winding_number(chain, inside) != 0:
        return chain[convex_hull(chain)]
    return None


def _excludes(cuts: Probes, points: np.ndarray) -> np.ndarray:
    """True proves that a cut's lower bound of f is positive at the point in its row.

    A term of gradient·(y − x) carries two roundings, and the sum of three terms two more. The
    1-norm of y − x stands in for its length, which is no greater.
    """
    steps = points - cuts.point
    rises = cuts.gradient * steps
    rounding = (abs(cuts.lower) + abs(rises).sum(axis=1)) * gamma(4)
    loss = above(rounding + cuts.drift * abs(steps).sum(axis=1), 4)
    return cuts.lower + rises.sum(axis=1) > loss
