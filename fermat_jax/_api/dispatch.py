"""Solve every instance of a batch: hand each chunk to its method, and gather the outcomes."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fermat_jax._api.backend import native_engine
from fermat_jax._arithmetic.axes import GivenPoints, GivenWeights, Numbers, Rows, Segments
from fermat_jax._batching.instances import HUGE, Chunk, Instances, OnHost
from fermat_jax._batching.shares import Share, TiledFoci, everywhere
from fermat_jax._batching.threads import in_threads
from fermat_jax._newton.auto import (
    DEFAULT_ROUNDS,
    FIRST_ROUNDS,
    Engine,
    finish,
    finish_huge,
    first_rounds,
    solve_chunk,
    solve_huge,
)
from fermat_jax._newton.native.engine import NativeEngine
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._outcome.status import Status
from fermat_jax._proof.foci import validated

if TYPE_CHECKING:
    from fermat_jax._api.paper import PaperJob
    from fermat_jax._subdivision.history import History


class Solved(NamedTuple):
    outcome: Outcome
    histories: "list[History | None] | None" = None


class Part(NamedTuple):
    """Some of the instances."""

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
    backend: str = "auto"

    def run(self) -> Solved:
        self._done = 0
        instances = self.instances
        if self.method == "auto" and (engine := native_engine(self.backend, instances)):
            assert isinstance(instances, OnHost)
            return Solved(self._natively(engine, instances))
        if (shares := instances.split_foci()) is not None:
            return self._split_foci(shares)
        if not instances.spans_processes:
            return self._gathered(self._local())
        found = everywhere(instances.gather, lambda: list(self._local()))
        return self._gathered(part for parts in found for part in parts)

    def _natively(self, engine: NativeEngine, instances: OnHost) -> Outcome:
        """The kernel takes the whole batch at once. Only what it leaves open is cut into chunks."""
        n, limit = len(self.eps), first_rounds(self.max_rounds)

        def report(done: int) -> None:
            # The kernel counts those too that it leaves open, so the last is kept for the end.
            self._advance(max(min(done, n - 1) - self._done, 0))

        out = engine.run(instances, self.eps, self.omit, limit, report if self.progress else None)
        if np.count_nonzero(out.settled) < n:
            left = np.flatnonzero(~out.settled)

            def finished(chunk: Chunk) -> Part:
                some = self._finished(engine, chunk, out[chunk.ids])
                return Part(np.searchsorted(left, chunk.ids), some)

            def parts() -> Iterator[tuple[Rows, Outcome]]:
                done = n - len(left)
                for part in self._each(finished, instances.chunks_of(left)):
                    report(done := done + len(part.outcome))
                    yield part.ids, part.outcome

            out[left] = Outcome.gathered(self.eps[left], instances.dimension, parts())
        self._advance(n - self._done)
        return out

    def _finished(self, engine: Engine, chunk: Chunk, out: Outcome) -> Outcome:
        """The later stages, for instances that the first has left open."""
        points, weights = self.instances.load(chunk.ids)
        if not self._is_huge(chunk):
            foci = validated(points, weights, self.omit, chunk.ids)
            return finish(engine, foci, out, self.max_rounds)
        tiled, limit = self._tiled(chunk, points, weights), self.max_rounds or DEFAULT_ROUNDS
        if out.stop[0] == Status.ROUND_LIMIT and FIRST_ROUNDS <= out.rounds[0] < limit:
            engine.stream(tiled, out, limit)
        return out if out.settled[0] else finish_huge(tiled, out, self.max_rounds)

    def _engines(self) -> Callable[[Chunk], Engine]:
        """JAX's default device is a setting of the calling thread, so it is read here."""
        from fermat_jax._arithmetic.devices import search_device
        from fermat_jax._newton.engine import JaxEngine

        device = search_device()
        return lambda chunk: JaxEngine(chunk, device)

    def _local(self) -> Iterator[Part]:
        if self.method != "auto":
            yield from (Part(*part) for part in self._by_paper().parts(self._advance))
            return
        chunks, engine_for = self.instances.chunks(), self._engines()

        def by_auto(chunk: Chunk) -> Part:
            return Part(chunk.ids, self._by_auto(engine_for(chunk), chunk))

        for part in self._each(by_auto, chunks):
            self._advance(len(part.ids))
            yield part

    def _each(self, work: Callable[[Chunk], Part], chunks: list[Chunk]) -> Iterator[Part]:
        ordinary = [chunk for chunk in chunks if not self._is_huge(chunk)]
        yield from in_threads(work, ordinary, len({chunk.device for chunk in ordinary}))
        # A huge instance keeps the cores busy by itself.
        yield from map(work, filter(self._is_huge, chunks))

    def _is_huge(self, chunk: Chunk) -> bool:
        return self.instances.sizes[chunk.ids[0]] * self.instances.dimension > HUGE

    def _advance(self, count: int) -> None:
        self._done += count
        if self.progress is not None:
            self.progress(self._done, len(self.eps))

    def _gathered(self, parts: Iterable[Part]) -> Solved:
        n = len(self.eps)
        histories: list[History | None] = [None] * (n * self.paper.history)

        def outcomes() -> Iterator[tuple[Rows, Outcome]]:
            for part in parts:
                for i, history in zip(part.ids, part.histories or (), strict=False):
                    histories[i] = history
                yield part.ids, part.outcome

        out = Outcome.gathered(self.eps, self.instances.dimension, outcomes())
        return Solved(out, histories if self.paper.history else None)

    def _by_auto(self, engine: Engine, chunk: Chunk) -> Outcome:
        (points, weights), eps = self.instances.load(chunk.ids), self.eps[chunk.ids]
        if not self._is_huge(chunk):
            return solve_chunk(engine, points, weights, chunk.ids, eps, self.omit, self.max_rounds)
        return solve_huge(engine, self._tiled(chunk, points, weights), eps, self.max_rounds)

    def _tiled(self, chunk: Chunk, points: GivenPoints, weights: GivenWeights) -> TiledFoci:
        share, (_, k, d) = Share.of_first(points, weights, chunk.device), points.shape
        return TiledFoci([share], k, d, int(chunk.ids[0]), self.omit)

    def _split_foci(self, shares: list[Share]) -> Solved:
        if self.method != "auto":
            part = Part(*self._by_paper().with_split_foci(shares))
            self._advance(1)
            return self._gathered([part])
        instances, only = self.instances, np.zeros(1, int)
        k = int(instances.sizes[0])
        foci = TiledFoci(shares, k, instances.dimension, 0, self.omit, instances.gather)
        out = solve_huge(self._engines()(Chunk(only, k)), foci, self.eps, self.max_rounds)
        self._advance(1)
        return Solved(out)

    def _by_paper(self) -> "PaperJob":
        from fermat_jax._api.paper import PaperJob

        settings = self.eps, self.omit, self.max_rounds, self.method
        return PaperJob(self.instances, *settings, *self.paper)
