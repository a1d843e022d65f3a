"""The weighted places of many instances, one instance after another, and sums over each."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, TypeAlias

import numpy as np

from fermat_jax._arithmetic.axes import Bounds, Indices, Numbers
from fermat_jax._arithmetic.host import scale_down, scale_up
from fermat_jax._proof.globe.surfaces import Degrees, Surface

PerSite: TypeAlias = Annotated[np.ndarray, "sites"]

_BLOCK = 256


class Runs:
    """A flat array cut into consecutive runs, none of them empty."""

    def __init__(self, sizes: Numbers) -> None:
        self.sizes = sizes
        self.starts = np.cumsum(sizes) - sizes
        blocks = -(-sizes // _BLOCK)
        self._first_blocks = np.cumsum(blocks) - blocks
        within = np.arange(blocks.sum()) - self._first_blocks.repeat(blocks)
        self._blocks = self.starts.repeat(blocks) + _BLOCK * within
        self.depth = np.minimum(sizes, _BLOCK) + blocks
        """The most additions that a term of `sum` passes through."""

    def spread(self, each: np.ndarray) -> np.ndarray:
        """One row for each run, repeated for its members."""
        return each.repeat(self.sizes, 0)

    def members(self, runs: Indices) -> PerSite:
        """The positions of the members of these runs, in order."""
        sizes = self.sizes[runs]
        return np.arange(sizes.sum()) + (self.starts[runs] - np.cumsum(sizes) + sizes).repeat(sizes)

    def batches(self, members: int) -> list[Indices]:
        """The runs' numbers, cut into stretches of about so many members."""
        cuts = np.flatnonzero(np.diff(self.starts // members)) + 1
        return np.split(np.arange(len(self.sizes)), cuts) if len(self.sizes) else []

    def sum(self, terms: PerSite) -> Numbers:
        return np.add.reduceat(np.add.reduceat(terms, self._blocks), self._first_blocks)

    def max(self, terms: PerSite) -> Numbers:
        return np.maximum.reduceat(terms, self.starts)

    def min(self, terms: PerSite) -> Numbers:
        return np.minimum.reduceat(terms, self.starts)

    def first(self, flags: PerSite) -> Indices:
        """The position of each run's first member with the flag, or of its last if none has."""
        positions = np.where(flags, np.arange(len(flags)), len(flags))
        return np.minimum(self.min(positions), self.starts + self.sizes - 1)

    def argmax(self, terms: PerSite) -> Indices:
        return self.first(terms == self.spread(self.max(terms)))


@dataclass(frozen=True)
class Sites:
    """The foci of n instances on a surface."""

    surface: Surface
    runs: Runs
    places: Degrees
    """In `canonical` form."""
    weights: PerSite
    """Positive and finite."""
    index: PerSite
    """The caller's number of each within its instance."""

    def __len__(self) -> int:
        return len(self.runs.sizes)

    def __getitem__(self, instances: Indices) -> "Sites":
        """These instances, which may repeat."""
        if np.array_equal(instances, np.arange(len(self))):
            return self
        at, runs = self.runs.members(instances), Runs(self.runs.sizes[instances])
        return Sites(self.surface, runs, self.places[at], self.weights[at], self.index[at])

    @cached_property
    def exponent(self) -> Numbers:
        return np.frexp(self.runs.max(self.weights))[1]

    @cached_property
    def shares(self) -> PerSite:
        """The weights over 2^exponent, so that each instance's largest is at least ½.

        Every bound is in these units. One that underflows errs by 2⁻¹⁰⁷⁴, and no bound multiplies
        a weight by more than 2⁵⁰, so the `TINY` in each outward rounding covers that.
        """
        with np.errstate(under="ignore"):
            return np.ldexp(self.weights, -self.runs.spread(self.exponent))

    def unscaled(self, lower: Numbers, upper: Numbers) -> Bounds:
        """Bounds of φ in the caller's weights, from those in `shares`."""
        ends = scale_down(np.maximum(lower, 0), self.exponent), scale_up(upper, self.exponent)
        return np.stack(ends, 1)
