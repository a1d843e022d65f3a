"""The whole job: from a uint16 Zarr stack to a Zarr composite with MADs, beside geomad.

Run `python -m experiments.composite` in the repository, with the bench extra. Each row gets a new
LocalCluster on the loopback interface, with one single-threaded worker process for each core.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path
from time import process_time

import dask.array
import numpy as np
import xarray as xr
from distributed import Client, LocalCluster

from experiments.measure import machine, memory, table, timed
from experiments.workloads import pixels
from fermat_jax._batching.threads import cores
from fermat_jax.xarray import geomedian

BANDS = ("blue", "green", "red", "nir", "swir1", "swir2")
MADS = ("emad", "smad", "bcmad")
DATES, TILE = 60, 256
WORKERS = cores()  # Now, since starting a cluster sets OMP_NUM_THREADS in this process too.


def _tile(block_id):
    """Reflectance in ten-thousandths, with 0 for cloud."""
    values = 10_000 * pixels(np.random.default_rng(block_id), TILE**2).T
    stored = np.where(np.isnan(values), 0, values.round().clip(1, None)).astype(np.uint16)
    return stored.reshape(len(BANDS), DATES, TILE, TILE)


def write_stack(path, side, dates_in_a_chunk):
    tiles = (TILE,) * (side // TILE)
    chunks = ((len(BANDS),), (DATES,), tiles, tiles)
    values = dask.array.map_blocks(_tile, chunks=chunks, meta=np.empty((0,) * 4, np.uint16))
    stack = xr.Dataset(
        {name: (("time", "y", "x"), values[j], {"nodata": 0}) for j, name in enumerate(BANDS)}
    )
    stack.chunk(time=dates_in_a_chunk).to_zarr(path, consolidated=False)


def ours(stack, backend):
    return geomedian(stack, mads=True, dtype="uint16", backend=backend)


def _geomad_block(*bands, eps):
    """The steps of odc-algo's `geomedian_with_mads`: float32 with NaN, and dates last."""
    import geomad

    values = np.empty((*bands[0].shape[:2], len(bands), DATES), np.float32)
    clear = np.logical_and.reduce([band != 0 for band in bands])
    for j, band in enumerate(bands):
        values[:, :, j] = np.where(clear, band, np.float32(np.nan))
    point = geomad.nangeomedian_pcm(values, eps=eps, maxiters=1000, num_threads=1, nocheck=True)
    mads = [getattr(geomad, f"{name}_pcm")(values, point, num_threads=1) for name in MADS]
    stored = np.nan_to_num(point).round().astype(np.uint16)
    return *np.moveaxis(stored, -1, 0), *mads, clear.sum(-1, np.uint16)


def theirs(stack, eps):
    names = (*BANDS, *MADS, "count")
    layers = xr.apply_ufunc(
        partial(_geomad_block, eps=eps),
        *(stack[name].chunk(time=-1) for name in BANDS),
        input_core_dims=[["time"]] * len(BANDS),
        output_core_dims=[[]] * len(names),
        dask="parallelized",
        output_dtypes=[np.float32 if name in MADS else np.uint16 for name in names],
        keep_attrs=False,
    )
    return xr.Dataset(dict(zip(names, layers, strict=True)))


JOBS = {
    "native": ("fermat_jax", partial(ours, backend="native")),
    "jax": ('fermat_jax, `backend="jax"`', partial(ours, backend="jax")),
    "odc": ("geomad, with odc-algo's `eps=0.1`", partial(theirs, eps=0.1)),
    "geomad": ("geomad, with its own `eps=1e-4`", partial(theirs, eps=1e-4)),
    "floor": ('`stack.max("time")`, for the cost of reading', lambda stack: stack.max("time")),
}


def measured(job, source, target, repeats):
    """Seconds: the first job, the best later one, and the workers' mean CPU. Then peak MB."""

    def run():
        stack = xr.open_zarr(source, consolidated=False)
        job(stack).to_zarr(target, mode="w", consolidated=False)

    local = {"host": "127.0.0.1", "dashboard_address": None}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(WORKERS, threads_per_worker=1, scheduler_kwargs=quiet, **local)
    with cluster, Client(cluster) as client:
        first = timed(run)[0]
        before = sum(client.run(process_time).values())
        later = min(timed(run)[0] for _ in range(repeats))
        busy = (sum(client.run(process_time).values()) - before) / repeats
        return (first, later, busy), max(client.run(memory, "VmHWM").values())


def compared(path, reference):
    """The missing pixels; and elsewhere the largest difference in a band, and relative in a MAD."""
    found, expected = (xr.open_zarr(p, consolidated=False).compute() for p in (path, reference))
    missing = found.red == 0
    bands = max(abs(found[name].where(~missing) - expected[name]).max().item() for name in BANDS)
    mads = max(abs(found[name] / expected[name] - 1).max().item() for name in MADS)
    return str(missing.sum().item()), f"{bands:g}, {mads:.0e}"


def main(side, dates_in_a_chunk, jobs, repeats):
    rows, where = [], machine()
    with tempfile.TemporaryDirectory() as folder:
        write_stack(source := Path(folder, "stack"), side, dates_in_a_chunk)
        for key in jobs:
            name, job = JOBS[key]
            seconds, peak = measured(job, source, Path(folder, key), repeats)
            apart = ["", ""]
            if "floor" not in (key, jobs[0]):
                apart = compared(Path(folder, key), Path(folder, jobs[0]))
            rows.append([name, *(f"{each:.1f} s" for each in seconds), f"{peak:.0f} MB", *apart])
    title = (
        f"{side} × {side} pixels, {DATES} dates, {len(BANDS)} bands, "
        f"in chunks of {dates_in_a_chunk} × {TILE} × {TILE}; {where}"
    )
    table(
        title,
        [
            "Job",
            "First",
            "Later",
            "Its CPU time",
            "Peak of a worker",
            "Missing",
            "From the first row",
        ],
        rows,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=1024, help=f"a multiple of {TILE}")
    parser.add_argument("--dates-in-a-chunk", type=int, default=DATES)
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=[*JOBS])
    parser.add_argument("--repeats", type=int, default=1)
    arguments = parser.parse_args()
    if arguments.side < TILE or arguments.side % TILE or arguments.repeats < 1:
        parser.error(f"--side must be a multiple of {TILE}, and --repeats at least 1")
    main(**vars(arguments))
