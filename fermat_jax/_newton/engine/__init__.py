"""The JAX engine: compiled rounds over padded tiles, and the host loops round them."""

from dataclasses import dataclass

import jax

from fermat_jax._arithmetic.axes import GivenPoints, GivenWeights, Indices
from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._batching.instances import Chunk
from fermat_jax._batching.shares import TiledFoci
from fermat_jax._newton.engine.descent import Descent
from fermat_jax._newton.engine.streaming import Stream
from fermat_jax._outcome.outcome import Outcome


@dataclass(frozen=True)
class JaxEngine:
    """The `Engine` for one chunk, in whichever thread."""

    chunk: Chunk
    default_device: jax.Device  # the calling thread's

    def descend(
        self,
        points: GivenPoints,
        weights: GivenWeights,
        omit: bool,
        out: Outcome,
        limit: int,
        start: Indices | None = None,
    ) -> None:
        if points.shape[2] > 1:  # Numbers on a line are settled exactly.
            device = self.chunk.device or self.default_device
            with kernel_settings():
                descent = Descent(points, weights, omit, self.chunk.capacity, device, out)
                descent.run(limit, self.chunk.tile, start)

    def stream(self, foci: TiledFoci, out: Outcome, limit: int) -> None:
        if foci.dimension > 1:
            with kernel_settings(), jax.default_device(self.default_device):
                Stream(foci).run(out, limit)
