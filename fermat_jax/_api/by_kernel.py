"""`method="auto"` on the compiled kernel, which takes the whole batch at once.

Only what it leaves open is cut into chunks, for the later stages.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fermat_jax._api.job import Job
from fermat_jax._arithmetic.axes import Rows
from fermat_jax._batching.instances import Chunk, OnHost
from fermat_jax._newton.limits import FIRST_ROUNDS, all_rounds, first_rounds
from fermat_jax._newton.native.engine import NativeEngine
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._outcome.status import Status
from fermat_jax._proof.foci import validated


def solve(job: Job, engine: NativeEngine) -> Outcome:
    instances, n = job.instances, len(job.eps)
    assert isinstance(instances, OnHost)
    report = None if job.progress is None else partial(_report, job)
    out = engine.run(instances, job.eps, job.omit, first_rounds(job.max_rounds), report)
    if np.count_nonzero(out.settled) < n:
        left = np.flatnonzero(~out.settled)
        parts = _finished_parts(job, engine, out, left, instances.chunks_of(left))
        out[left] = Outcome.gathered(job.eps[left], instances.dimension, parts)
    job.advance(n - job.done)
    return out


def _report(job: Job, done: int) -> None:
    """The kernel counts those too that it leaves open, so the last is kept for the end."""
    job.advance(max(min(done, len(job.eps) - 1) - job.done, 0))


def _finished_parts(
    job: Job, engine: NativeEngine, out: Outcome, left: Rows, chunks: list[Chunk]
) -> Iterator[tuple[Rows, Outcome]]:
    """The outcomes of the instances `left`, by their places among those."""
    from fermat_jax._newton.auto import finish, finish_huge

    def finished(chunk: Chunk) -> Outcome:
        (points, weights), some = job.instances.load(chunk.ids), out[chunk.ids]
        if not job.is_huge(chunk):
            foci = validated(points, weights, job.omit, chunk.ids)
            return finish(engine, foci, some, job.max_rounds)
        tiled, limit = job.tiled(chunk, points, weights), all_rounds(job.max_rounds)
        if some.stop[0] == Status.ROUND_LIMIT and FIRST_ROUNDS <= some.rounds[0] < limit:
            engine.stream(tiled, some, limit)
        return some if some.settled[0] else finish_huge(tiled, some, job.max_rounds)

    done = len(out) - len(left)
    for ids, solved in job.each(finished, chunks):
        _report(job, done := done + len(ids))
        yield np.searchsorted(left, ids), solved.outcome
