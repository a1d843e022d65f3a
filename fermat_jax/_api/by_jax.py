"""`method="auto"` on JAX, a chunk at a time."""

from collections.abc import Iterator

import numpy as np

from fermat_jax._api.job import Job, Part, Solved
from fermat_jax._arithmetic.devices import search_device
from fermat_jax._batching.instances import Chunk
from fermat_jax._batching.shares import Share, TiledFoci
from fermat_jax._newton.auto import solve_chunk, solve_huge
from fermat_jax._newton.engine import JaxEngine
from fermat_jax._outcome.outcome import Outcome


def parts(job: Job) -> Iterator[Part]:
    """This process's instances."""
    device = search_device()  # A setting of the calling thread, so it is read here.

    def solved(chunk: Chunk) -> Outcome:
        engine, eps = JaxEngine(chunk, device), job.eps[chunk.ids]
        points, weights = job.instances.load(chunk.ids)
        if job.is_huge(chunk):
            return solve_huge(engine, job.tiled(chunk, points, weights), eps, job.max_rounds)
        return solve_chunk(engine, points, weights, chunk.ids, eps, job.omit, job.max_rounds)

    for part in job.each(solved, job.instances.chunks()):
        job.advance(len(part[0]))
        yield part


def solve_split(job: Job, shares: list[Share]) -> Solved:
    """One instance whose foci lie on several devices."""
    instances, k = job.instances, int(job.instances.sizes[0])
    foci = TiledFoci(shares, k, instances.dimension, 0, job.omit, instances.gather)
    engine = JaxEngine(Chunk(np.zeros(1, int), k), search_device())
    out = solve_huge(engine, foci, job.eps, job.max_rounds)
    job.advance(1)
    return Solved(out)
