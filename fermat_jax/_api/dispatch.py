"""Solve every instance of a batch: hand each chunk to its method, and gather the outcomes."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fermat_jax._arithmetic.axes import Numbers, Rows, Segments
from fermat_jax._batching.instances import HUGE, Chunk, Instances
from fermat_jax._batching.shares import Share, TiledFoci, everywhere
from fermat_jax._batching.threads import in_threads
from fermat_jax._newton.auto import Engine, solve_chunk, solve_huge
from fermat_jax._newton.exact import settle_empty
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._proof.foci import validated

if TYPE_CHECKING:
    from fermat_jax._subdivision.history import History


class Solved(NamedTuple):
    """Some instances, or all of them."""

    ids: Rows
    outcome: Outcome
    histories: "list[History | None] | None" = None


class PaperOptions(NamedTuple):
    box: Segments | None = None  # each instance's lower and upper corner
    pca: bool = True
    max_boxes: int | None = None
    history: bool = False


@dataclass
class Job:
    instances: Instances
    eps: Numbers
    omit: bool
    max_rounds: int | None = None
    method: str = "auto"
    paper: PaperOptions = field(default_factory=PaperOptions)
    progress: Callable[[int, int], None] | None = None

    def run(self) -> Solved:
        self._done = 0
        instances = self.instances
        if (shares := instances.split_foci()) is not None:
            return self._split_foci(shares)
        if not instances.spans_processes:
            return self._gathered(self._local())
        found = everywhere(instances.gather, lambda: list(self._local()))
        return self._gathered(part for parts in found for part in parts)

    def _engines(self) -> Callable[[Chunk], Engine]:
        """JAX's default device is a setting of the calling thread, so it is read here."""
        from fermat_jax._arithmetic.devices import search_device
        from fermat_jax._newton.engine import JaxEngine

        device = search_device()
        return lambda chunk: JaxEngine(chunk, device)

    def _local(self) -> Iterator[Solved]:
        chunks = self.instances.chunks()
        if self.method != "auto":
            yield from map(self._by_paper, chunks)
            return
        engine_for = self._engines()

        def by_auto(chunk: Chunk) -> Solved:
            return Solved(chunk.ids, self._by_auto(engine_for(chunk), chunk))

        ordinary = [chunk for chunk in chunks if not self._is_huge(chunk)]
        devices = len({chunk.device for chunk in ordinary})
        for part in in_threads(by_auto, ordinary, devices):
            self._advance(len(part.ids))
            yield part
        # A huge instance keeps the cores busy by itself.
        for chunk in filter(self._is_huge, chunks):
            yield by_auto(chunk)
            self._advance(1)

    def _is_huge(self, chunk: Chunk) -> bool:
        return self.instances.sizes[chunk.ids[0]] * self.instances.dimension > HUGE

    def _advance(self, count: int) -> None:
        self._done += count
        if self.progress is not None:
            self.progress(self._done, len(self.eps))

    def _gathered(self, parts: Iterable[Solved]) -> Solved:
        n = len(self.eps)
        histories: list[History | None] = [None] * (n * self.paper.history)

        def outcomes() -> Iterator[tuple[Rows, Outcome]]:
            for part in parts:
                for i, history in zip(part.ids, part.histories or (), strict=False):
                    histories[i] = history
                yield part.ids, part.outcome

        out = Outcome.gathered(self.eps, self.instances.dimension, outcomes())
        return Solved(np.arange(n), out, histories if self.paper.history else None)

    def _by_auto(self, engine: Engine, chunk: Chunk) -> Outcome:
        (points, weights), eps = self.instances.load(chunk.ids), self.eps[chunk.ids]
        if not self._is_huge(chunk):
            return solve_chunk(engine, points, weights, chunk.ids, eps, self.omit, self.max_rounds)
        share = Share.of_first(points, weights, chunk.device)
        _, k, d = points.shape
        foci = TiledFoci([share], k, d, int(chunk.ids[0]), self.omit)
        return solve_huge(engine, foci, eps, self.max_rounds)

    def _split_foci(self, shares: list[Share]) -> Solved:
        if self.method != "auto":
            raise ValueError('only method="auto" takes an instance whose foci are sharded')
        instances, only = self.instances, np.zeros(1, int)
        k = int(instances.sizes[0])
        foci = TiledFoci(shares, k, instances.dimension, 0, self.omit, instances.gather)
        out = solve_huge(self._engines()(Chunk(only, k)), foci, self.eps, self.max_rounds)
        self._advance(1)
        return Solved(only, out)

    def _by_paper(self, chunk: Chunk) -> Solved:
        from fermat_jax import _subdivision

        foci = validated(*self.instances.load(chunk.ids), self.omit, chunk.ids)
        out = Outcome.unknown(self.eps[chunk.ids], self.instances.dimension)
        rows = np.flatnonzero(foci.weights.any(1))
        settle_empty(out, np.flatnonzero(~foci.weights.any(1)))
        self._advance(len(chunk.ids) - len(rows))
        points, weights, eps = foci.points[rows], foci.weights[rows], out.eps[rows]
        box, pca, max_boxes, history = self.paper
        out[rows], found = _subdivision.solve(
            points,
            weights,
            eps,
            method=self.method,
            box=None if box is None else box[chunk.ids[rows]],
            pca=pca,
            max_rounds=self.max_rounds,
            max_boxes=max_boxes,
            history=history,
            progress=self._advance,
        )
        out.omitted = foci.omitted
        by_row = dict(zip(rows.tolist(), found or [], strict=False))
        return Solved(chunk.ids, out, [by_row.get(row) for row in range(len(out) * history)])
