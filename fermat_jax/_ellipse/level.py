"""One level set of φ, probed in jit-compiled batches of a fixed shape."""

from dataclasses import dataclass, replace
from typing import Self

import jax
import numpy as np

from fermat_jax._arithmetic.devices import proving_device
from fermat_jax._batching.capacity import capacity, pad
from fermat_jax._proof.curves.balls import centre_levels, probe_in_balls
from fermat_jax._proof.curves.frame import LevelFrame
from fermat_jax._proof.curves.rise import enclose, foci_table, rises
from fermat_jax._proof.curves.sandwich import Probes

_PAIRS_PER_CALL = 2**17


class Unresolved(Exception):
    """Float64 coordinates are too coarse to draw any polygon inside the curve."""


@dataclass(frozen=True)
class Level:
    """The function φ − r, in the units of its frame."""

    frame: LevelFrame
    radius: float
    at_centre: np.ndarray  # (2,): bounds of φ − r there
    table: jax.Array  # Committed to the proving device, so that the probes run there
    in_balls: bool = False

    @classmethod
    def several(cls, frame: LevelFrame, radii: list[float]) -> list[Self]:
        """The levels at these radii, which are in the user's units."""
        radii = [frame.scale_value(radius) for radius in radii]
        table = foci_table(frame)
        table = pad(table, (len(table), capacity(table.shape[1], 32)))
        table = jax.device_put(table, proving_device())
        pairs = zip(radii, centre_levels(frame, radii), strict=True)
        return [cls(frame, radius, bounds, table) for radius, bounds in pairs]

    def exactly(self) -> Self:
        """The same level, probed in ball arithmetic on the host."""
        return replace(self, in_balls=True)

    def probe(self, points: np.ndarray) -> Probes:
        """What can be proven from each of these (n, 2) points."""
        if self.in_balls:
            return probe_in_balls(self.frame, self.radius, points)
        size = min(max(_PAIRS_PER_CALL // self.table.shape[1], 16), 512)
        tiles = (
            pad(points[start : start + size], (size,)) for start in range(0, len(points), size)
        )
        pending = [rises(self.table, self.frame.centre, tile) for tile in tiles]
        sums = np.concatenate([np.asarray(tile) for tile in pending])[: len(points)]
        return enclose(self.frame, self.at_centre, points, sums, self.table.shape[1])
