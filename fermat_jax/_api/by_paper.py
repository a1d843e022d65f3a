"""Hand the instances of a batch to one of the paper's methods, on the devices that hold them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh

from fermat_jax import _subdivision
from fermat_jax._api.job import Job, Part, Solved
from fermat_jax._arithmetic.axes import Numbers, Rows, Segments
from fermat_jax._arithmetic.devices import proving_device, trusted
from fermat_jax._batching.instances import CHUNK, Chunk, Instances
from fermat_jax._batching.shares import Share, TiledFoci
from fermat_jax._batching.threads import in_threads
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._outcome.status import Status
from fermat_jax._proof.boxes.table import FOCI_AXIS
from fermat_jax._proof.foci import ValidFoci, joined, require_weight, validated
from fermat_jax._subdivision.history import History
from fermat_jax._subdivision.tiles import Devices


def parts(job: Job) -> Iterator[Part]:
    """This process's instances."""
    for ids, outcome, histories in _paper_job(job).parts(job.advance):
        yield ids, Solved(outcome, histories)


def solve_split(job: Job, shares: list[Share]) -> Solved:
    """One instance whose foci lie on several devices."""
    ids, outcome, histories = _paper_job(job).with_split_foci(shares)
    job.advance(1)
    return job.gathered([(ids, Solved(outcome, histories))])


def _paper_job(job: Job) -> "PaperJob":
    return PaperJob(job.instances, job.eps, job.omit, job.max_rounds, job.method, *job.paper)


class PaperPart(NamedTuple):
    ids: Rows
    outcome: Outcome
    histories: list[History | None]  # empty unless they are asked for


@dataclass(frozen=True)
class PaperJob:
    instances: Instances
    eps: Numbers
    omit: bool
    max_rounds: int | None
    method: str
    box: Segments | None
    pca: bool
    max_boxes: int | None
    history: bool

    def parts(self, progress: Callable[[int], None]) -> Iterator[PaperPart]:
        """This process's instances. `progress(m)` hears of m more being done."""
        chunks = _merged(self.instances)
        devices = {chunk.device: proving_device(chunk.device) for chunk in chunks}

        def solved(chunk: Chunk, report: Callable[[int], None] | None = None) -> PaperPart:
            foci = validated(*self.instances.load(chunk.ids), self.omit, chunk.ids)
            return self._solved(chunk.ids, foci, devices[chunk.device], report)

        if len(devices) == 1:  # The method spreads a chunk over the cores itself.
            yield from (solved(chunk, progress) for chunk in chunks)
            return
        for part in in_threads(solved, chunks, len(devices)):
            progress(len(part.ids))
            yield part

    def with_split_foci(self, shares: list[Share]) -> PaperPart:
        """The one instance. Each host reads it once to choose a frame, and then the devices that
        held its foci share every round."""
        instances, only = self.instances, np.zeros(1, int)
        k, gather = int(instances.sizes[0]), instances.gather
        tiles = TiledFoci(shares, k, instances.dimension, 0, self.omit, gather).collect(lambda f: f)
        foci = joined(sorted(tiles, key=lambda tile: tile.index[0]))
        require_weight(foci.weights.max(1) > 0, foci.omitted, only)
        mine = [(share.device.id, trusted(share.device)) for share in shares if share.device]
        holders = dict(holder for found in gather(mine) for holder in found)
        if not all(holders.values()):
            return self._solved(only, foci, proving_device(), None)
        platform = gather(shares[0].device.platform if shares and shares[0].device else None)
        devices = [each for each in jax.devices(next(filter(None, platform))) if each.id in holders]
        return self._solved(only, foci, Mesh(np.array(devices), FOCI_AXIS), None)

    def _solved(
        self, ids: Rows, foci: ValidFoci, devices: Devices, progress: Callable[[int], None] | None
    ) -> PaperPart:
        out, histories = _subdivision.solve(
            foci.points,
            foci.weights,
            self.eps[ids],
            method=self.method,
            box=None if self.box is None else self.box[ids],
            pca=self.pca,
            max_rounds=self.max_rounds,
            max_boxes=self.max_boxes,
            history=self.history,
            progress=progress,
            devices=devices,
        )
        out.omitted = foci.omitted
        records = zip(histories or (), out.stop != Status.EMPTY, strict=False)
        return PaperPart(ids, out, [record if any_foci else None for record, any_foci in records])


def _merged(instances: Instances) -> list[Chunk]:
    """The chunks, joined where they can be. A round costs the host about the same for any number
    of instances, so the methods make their own, larger parts."""
    merged: list[Chunk] = []
    last: dict[tuple[jax.Device | None, int], int] = {}
    for chunk in instances.chunks():
        at = last.get(kind := (chunk.device, chunk.capacity))
        room = CHUNK // (chunk.capacity * instances.dimension) - len(chunk.ids)
        if at is not None and len(merged[at].ids) <= room:
            merged[at] = chunk._replace(ids=np.concatenate([merged[at].ids, chunk.ids]))
        else:
            last[kind] = len(merged)
            merged.append(chunk)
    return merged
