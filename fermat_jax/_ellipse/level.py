"""Level sets of φ, probed together: all the radii and instances of a table in the same launches."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Self

import jax
import numpy as np
from jax import Array

from fermat_jax._arithmetic.axes import Places, Rows
from fermat_jax._batching.capacity import pad
from fermat_jax._proof.boxes.table import FociTable, Row
from fermat_jax._proof.curves.balls import probe_in_balls
from fermat_jax._proof.curves.centre import centre_levels
from fermat_jax._proof.curves.frame import LevelFrame, snapped, spacing_at
from fermat_jax._proof.curves.rise import LevelFoci, Rises, enclose, level_foci, rise
from fermat_jax._proof.curves.sandwich import Probes
from fermat_jax._subdivision import tiles
from fermat_jax._subdivision.frontier import run_starts

_GROUP = 4  # Points that share one reading of their foci.


class Unresolved(Exception):
    """Float64 coordinates are too coarse to draw any polygon inside the curve."""


@dataclass(frozen=True)
class Level:
    """The function φ − r, in the units of its frame."""

    frame: LevelFrame
    radius: float
    at_centre: Annotated[np.ndarray, "2"]  # bounds of φ − r there
    table: FociTable[LevelFoci]
    row: int  # of its instance in the table
    multiprecision: bool = False

    @classmethod
    def several(
        cls,
        frames: Sequence[LevelFrame],
        radii: Sequence[Sequence[float]],
        device: jax.Device | None = None,
    ) -> list[list[Self]]:
        """For each instance, the levels at its radii, which are in the user's units."""
        table = tiles.tabulate(stacked([level_foci(frame) for frame in frames]), device)

        def levels(row: int, frame: LevelFrame) -> list[Self]:
            scaled = [frame.scale_value(radius) for radius in radii[row]]
            pairs = zip(scaled, centre_levels(frame, scaled), strict=True)
            return [cls(frame, radius, bounds, table, row) for radius, bounds in pairs]

        return [levels(row, frame) for row, frame in enumerate(frames)]

    def in_multiprecision(self) -> Self:
        """The same level, probed on the host with far more digits."""
        return replace(self, multiprecision=True)

    def probe(self, points: Places) -> Probes:
        """What can be proven from each of these points."""
        return Levels([self]).probe(np.zeros(len(points), int), points)


class Levels:
    """Those of one table, or a single one in multiprecision. `which` gives each point's level."""

    def __init__(self, levels: Sequence[Level]) -> None:
        self._first = levels[0]
        self.centre = np.array([level.frame.centre for level in levels])
        self._row = np.array([level.row for level in levels])
        self._at_centre = np.array([level.at_centre for level in levels])
        self._total = np.array([level.frame.total for level in levels])
        self._exponent = np.array([level.frame.length_exponent for level in levels], np.int32)

    def snap(self, which: Rows, points: Places) -> Places:
        return snapped(points, self._exponent[which, None])

    def spacing(self, which: Rows, points: Places) -> Places:
        """As `LevelFrame.spacing`, as far from the centre as these points are."""
        centre = self.centre.take(which, 0)
        return spacing_at(abs(centre) + abs(points - centre), self._exponent[which, None])

    def probe(self, which: Rows, points: Places) -> Probes:
        if self._first.multiprecision:
            return probe_in_balls(self._first.frame, self._first.radius, points)
        return self.enclose(which, points, self.rises(which, points))

    def rises(self, which: Rows, points: Places) -> Rises:
        """These are the same for all the levels of an instance."""
        starts = run_starts(self._row[which])
        counts = np.diff(starts, append=len(which))
        groups = -(-counts // _GROUP)
        # The points of each instance fill whole groups.
        first_slots = (groups.cumsum() - groups) * _GROUP
        slots = np.arange(len(which)) + (first_slots - starts).repeat(counts)
        grouped = np.zeros((groups.sum() * _GROUP, 2))
        grouped[slots] = points
        level = which[starts].repeat(groups)
        arguments = self._row[level], self.centre[level], grouped.reshape(-1, _GROUP, 2)
        sums = tiles.evaluate(_group_rises, self._first.table, *arguments, group=_GROUP)
        return np.asarray(sums).reshape(-1, 3).take(slots, 0)

    def enclose(self, which: Rows, points: Places, rises: Rises) -> Probes:
        known = (array.take(which, 0) for array in (self.centre, self._total, self._at_centre))
        return enclose(self._first.table, points, rises, *known)


def _group_rises(foci: Row[LevelFoci], centre: Array, points: Array) -> Array:
    return jax.vmap(lambda point: rise(foci, centre, point))(points)


def stacked(instances: Sequence[tiles.Arrays]) -> tiles.Arrays:
    """The (k,) columns of several instances as (n, k), with zeros for the foci that some lack."""

    def column(*parts: np.ndarray) -> np.ndarray:
        most = max(map(len, parts))
        return parts[0][None] if len(parts) == 1 else np.stack([pad(p, (most,)) for p in parts])

    return jax.tree.map(column, *instances)
