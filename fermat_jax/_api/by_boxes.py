"""Give the instances of a batch to one of the box methods, on the devices that hold them."""

from collections.abc import Callable, Iterator

import jax
import numpy as np
from jax.sharding import Mesh

from fermat_jax import _subdivision
from fermat_jax._api.job import Job, Part, Solved
from fermat_jax._arithmetic.axes import Rows
from fermat_jax._arithmetic.devices import proving_device, trusted
from fermat_jax._batching.instances import CHUNK, Chunk, Instances
from fermat_jax._batching.shares import Share, TiledFoci
from fermat_jax._batching.threads import in_threads
from fermat_jax._outcome.status import Status
from fermat_jax._proof.boxes.table import FOCI_AXIS
from fermat_jax._proof.foci import ValidFoci, joined, require_weight, validated
from fermat_jax._subdivision.tiles import Devices

Report = Callable[[int], None] | None
"""Hears of so many more instances being done."""


def parts(job: Job) -> Iterator[Part]:
    """This process's instances."""
    chunks = _merged(job.instances)
    devices = {chunk.device: proving_device(chunk.device) for chunk in chunks}

    def part(chunk: Chunk, report: Report = None) -> Part:
        foci = validated(*job.instances.load(chunk.ids), job.omit, chunk.ids)
        return chunk.ids, _solved(job, chunk.ids, foci, devices[chunk.device], report)

    if len(devices) == 1:  # The method spreads a chunk over the cores itself.
        yield from (part(chunk, job.advance) for chunk in chunks)
        return
    for ids, solved in in_threads(part, chunks, len(devices)):
        job.advance(len(ids))
        yield ids, solved


def solve_split(job: Job, shares: list[Share]) -> Solved:
    """One instance whose foci lie on several devices.

    Each host reads it once to choose a frame, and then those devices share every round.
    """
    instances, only = job.instances, np.zeros(1, int)
    k, d = int(instances.sizes[0]), instances.dimension
    tiles = TiledFoci(shares, k, d, 0, job.omit, instances.gather).collect(lambda tile: tile)
    foci = joined(sorted(tiles, key=lambda tile: tile.index[0]))
    require_weight(foci.weights.max(1) > 0, foci.omitted, only)
    solved = _solved(job, only, foci, _holders(instances, shares), None)
    job.advance(1)
    return solved


def _holders(instances: Instances, shares: list[Share]) -> Devices:
    """The devices of every process's shares, or the host's CPU if one of them is not trusted."""
    mine = [(share.device.id, trusted(share.device)) for share in shares if share.device]
    holders = dict(holder for found in instances.gather(mine) for holder in found)
    if not all(holders.values()):
        return proving_device()
    platform = instances.gather(shares[0].device.platform if shares and shares[0].device else None)
    devices = [each for each in jax.devices(next(filter(None, platform))) if each.id in holders]
    return Mesh(np.array(devices), FOCI_AXIS)


def _solved(job: Job, ids: Rows, foci: ValidFoci, devices: Devices, report: Report) -> Solved:
    options = job.boxes
    out, histories = _subdivision.solve(
        foci.points,
        foci.weights,
        job.eps[ids],
        method=job.method,
        box=None if options.box is None else options.box[ids],
        pca=options.pca,
        max_rounds=job.max_rounds,
        max_boxes=options.max_boxes,
        history=options.history,
        progress=report,
        devices=devices,
    )
    out.omitted = foci.omitted
    if histories is None:
        return Solved(out)
    records = zip(histories, out.stop != Status.EMPTY, strict=True)
    return Solved(out, [record if any_foci else None for record, any_foci in records])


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
