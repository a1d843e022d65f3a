"""Float64 rounds by the compiled kernel, which takes a whole batch in one call and in place."""

from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from fermat_jax._arithmetic.axes import GivenPoints, GivenWeights, Indices, Numbers
from fermat_jax._batching.instances import Dense, Grouped, Listed, OnHost
from fermat_jax._batching.shares import TiledFoci
from fermat_jax._batching.threads import usable_cores
from fermat_jax._newton.exact import settle_ties
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._proof.native.verdicts import ClaimArrays, kernel_verdict


@dataclass(frozen=True)
class NativeEngine:
    """An `Engine`, which can also make the first rounds of every instance at once."""

    kernel: ModuleType

    def run(
        self,
        instances: OnHost,
        eps: Numbers,
        omit: bool,
        limit: int,
        progress: Callable[[int], None] | None = None,
        rounds: Numbers | None = None,
        start: Indices | None = None,
    ) -> Outcome:
        """`rounds` are those already spent, and `progress` is told how many instances are done."""
        n, d = len(eps), instances.dimension
        if d == 1:  # Numbers on a line are settled exactly.
            return Outcome.unknown(eps, d)
        eps, settled, stop = eps.copy(), np.empty(n, bool), np.empty(n, np.int8)
        rounds = np.zeros(n, np.int64) if rounds is None else rounds.copy()
        omitted, batch = np.empty(n, np.int64), _batch(instances)
        record = eps, settled, stop, rounds, omitted

        def prove(claims: ClaimArrays) -> None:
            self.kernel.solve(claims, batch, omit, limit, start, record, usable_cores, progress)

        verdict = kernel_verdict(prove, n, d, instances.places)
        route, boxes = np.zeros(n, np.int8), np.zeros(n, np.int64)
        out = Outcome(verdict, eps, settled, stop, route, rounds, boxes, omitted)
        if len(verdict.ends):
            settle_ties(out)
        return out

    def descend(
        self,
        points: GivenPoints,
        weights: GivenWeights,
        omit: bool,
        out: Outcome,
        limit: int,
        start: Indices | None = None,
    ) -> None:
        start = None if start is None else np.ascontiguousarray(start, np.int64)
        found = self.run(Dense(points, weights), out.eps, omit, limit, None, out.rounds, start)
        found.verdict = out.verdict.best(found.verdict)
        out[np.arange(len(out))] = found

    def stream(self, foci: TiledFoci, out: Outcome, limit: int) -> None:
        (share,) = foci.shares
        self.descend(share.points, share.weights, foci.omit, out, limit)


def _batch(instances: OnHost) -> tuple[object, object, object]:
    """The points, the weights and the groups, as `arrays.hpp` takes them."""
    if isinstance(instances, Listed):
        return [*map(_readable, instances.points)], [*map(_readable, instances.weights)], None
    groups = None
    if isinstance(instances, Grouped):
        parts = instances.order, instances.starts, instances.sizes
        groups = tuple(np.ascontiguousarray(part, np.int64) for part in parts)
    assert isinstance(instances, Dense | Grouped)
    return _readable(instances.points), _readable(instances.weights), groups


def _readable(array: GivenWeights) -> GivenWeights:
    """The buffer protocol has no name for bfloat16, which float32 holds exactly."""
    return array if array is None or array.dtype.kind != "V" else array.astype(np.float32)
