"""Solve every instance of a batch: hand each chunk to its method, and collect the outcomes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np

from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._batching.instances import HUGE, Chunk, Instances
from fermat_jax._batching.shards import Sharded, Share, from_every_process
from fermat_jax._batching.threads import in_threads
from fermat_jax._batching.tiles import indexer
from fermat_jax._newton.auto import solve_chunk
from fermat_jax._newton.cleaning import InvalidFoci, clean, mark_empty
from fermat_jax._newton.engine.single import solve_single
from fermat_jax._newton.engine.streaming import Stream
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._outcome.tolerance import coordinate_median, default_eps


class Solved(NamedTuple):
    """Some instances, or all of them."""

    ids: np.ndarray
    outcome: Outcome
    segments: np.ndarray  # (m, 2, d): the ends of those that tie
    histories: list[Any] | None = None


@dataclass
class Job:
    instances: Instances
    eps: np.ndarray
    omit: bool
    max_rounds: int | None = None
    method: str = "auto"
    box: np.ndarray | None = None
    paper_options: dict[str, Any] = field(default_factory=dict)
    progress: Callable[[int, int], None] | None = None

    def run(self) -> Solved:
        self._done = 0
        plain = self.method == "auto" and self.max_rounds is None
        if plain and (out := solve_single(self.instances, self.eps, self.omit)):
            self._advance(1)
            return Solved(np.zeros(1, int), out, np.zeros((0, 2, self.instances.dimension)))
        # JAX's default device is a setting of the calling thread.
        self._default_device = jax.config.jax_default_device  # type: ignore[attr-defined]
        sharded = self.instances if isinstance(self.instances, Sharded) else None
        if sharded is not None and sharded.splits_foci:
            return self._split_foci(sharded)
        if sharded is None or not sharded.spans_processes:
            return self._collect(self._local())
        try:
            mine: Any = list(self._local())
        except InvalidFoci as fault:
            mine = fault
        found = from_every_process(mine)
        if faults := [each for each in found if isinstance(each, InvalidFoci)]:
            raise faults[0]
        return self._collect(part for parts in found for part in parts)

    def _local(self) -> Any:
        chunks = self.instances.chunks()
        if self.method != "auto":
            yield from map(self._by_paper, chunks)
            return
        huge = [self._is_huge(chunk) for chunk in chunks]
        ordinary = [chunk for chunk, large in zip(chunks, huge, strict=True) if not large]
        devices = len({chunk.device for chunk in ordinary})
        for part in in_threads(self._by_auto, ordinary, devices):
            self._advance(len(part.ids))
            yield part
        # A huge instance keeps the cores busy by itself.
        for chunk in (chunk for chunk, large in zip(chunks, huge, strict=True) if large):
            yield self._by_auto(chunk)
            self._advance(1)

    def _is_huge(self, chunk: Chunk) -> bool:
        return self.instances.sizes[chunk.ids[0]] * self.instances.dimension > HUGE

    def _advance(self, count: int) -> None:
        self._done += count
        if self.progress is not None:
            self.progress(self._done, len(self.eps))

    def _collect(self, parts: Any) -> Solved:
        n, d = len(self.eps), self.instances.dimension
        out, histories = None, [None] * n if self.paper_options.get("history") else None
        tied, segments = [np.zeros(0, int)], [np.zeros((0, 2, d))]
        for part in parts:
            if len(part.ids) == n:
                return part
            out = out or Outcome.unknown(self.eps, d)
            out[indexer(part.ids)] = part.outcome
            tied.append(part.ids[part.outcome.tie[:, 0] >= 0])
            segments.append(part.segments)
            if histories is not None:
                for i, history in zip(part.ids, part.histories, strict=True):
                    histories[i] = history
        ordered = np.concatenate(segments)[np.argsort(np.concatenate(tied), kind="stable")]
        return Solved(np.arange(n), out or Outcome.unknown(self.eps, d), ordered, histories)

    def _by_auto(self, chunk: Chunk) -> Solved:
        points, weights = self.instances.load(chunk.ids)
        eps = self.eps[chunk.ids]
        with kernel_settings(), jax.default_device(self._default_device):
            if self._is_huge(chunk):
                share = Share(0, points[0], None if weights is None else weights[0], chunk.device)
                _, k, d = points.shape
                stream = Stream([share], k, d, int(chunk.ids[0]), self.omit)
                out = stream.solve(eps, self.max_rounds)
            else:
                out = solve_chunk(chunk, points, weights, eps, self.omit, self.max_rounds)
            return Solved(chunk.ids, out, _segments(points, out))

    def _split_foci(self, sharded: Sharded) -> Solved:
        if self.method != "auto":
            raise ValueError('only method="auto" takes an instance whose foci are sharded')
        stream = Stream(sharded.shares, int(sharded.sizes[0]), sharded.dimension, 0, self.omit)
        if sharded.spans_processes:
            stream.gather = from_every_process
        out = stream.solve(self.eps, self.max_rounds)
        ends = [stream.place(int(end)) for end in out.tie[0] if end >= 0]
        self._advance(1)
        return Solved(np.zeros(1, int), out, np.reshape(ends, (-1, 2, sharded.dimension)))

    def _by_paper(self, chunk: Chunk) -> Solved:
        from fermat_jax import _subdivision as subdivision

        foci = clean(*self.instances.load(chunk.ids), self.omit, chunk.ids)
        out = Outcome.unknown(self.eps[chunk.ids], self.instances.dimension)
        rows = np.flatnonzero(foci.weights.any(1))
        mark_empty(out, slice(None))
        self._advance(len(chunk.ids) - len(rows))
        points, weights, eps = foci.points[rows], foci.weights[rows], out.eps[rows]
        if np.isnan(eps).any():
            eps = default_eps(points, weights, coordinate_median(points, weights))
        out[rows], found = subdivision.solve(
            points,
            weights,
            eps,
            method=self.method,
            box=None if self.box is None else self.box[chunk.ids[rows]],
            max_rounds=self.max_rounds,
            progress=self._advance,
            **self.paper_options,
        )
        out.omitted = foci.omitted
        by_row = dict(zip(rows.tolist(), found or [], strict=False))
        histories = None if found is None else [by_row.get(row) for row in range(len(chunk.ids))]
        return Solved(chunk.ids, out, _segments(foci.points, out), histories)


def _segments(points: Any, out: Outcome) -> np.ndarray:
    tied = np.flatnonzero(out.tie[:, 0] >= 0)
    if len(tied) == 0:
        return np.zeros((0, 2, points.shape[2]))
    return np.asarray(points[tied[:, None], out.tie[tied]]).astype(np.float64)
