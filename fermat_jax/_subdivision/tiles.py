"""Put a table of foci on its devices, and launch kernels on it, with few compilations.

Everything that crosses between the host and a device goes through `place`, `upload` or `download`.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias, TypeVar

import jax
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from fermat_jax._arithmetic.axes import Rows
from fermat_jax._arithmetic.devices import proving_device
from fermat_jax._arithmetic.interval import in_float64
from fermat_jax._arithmetic.settings import compiler_options
from fermat_jax._arithmetic.sums import BLOCK
from fermat_jax._batching.capacity import capacity, pad
from fermat_jax._batching.threads import cores, in_threads
from fermat_jax._proof.boxes.loops import Result, first_rows
from fermat_jax._proof.boxes.table import FOCI_AXIS, Columns, FociTable, TableLayout

Arrays = TypeVar("Arrays")
Devices: TypeAlias = "jax.Device | Mesh"
"""One device, or a mesh along whose `FOCI_AXIS` the foci are spread."""

_BUFFER = 2048  # Rows that `evaluate` sends at a time.
_THREAD_PAIRS = 2**20  # Less work is not worth a thread.
_SMALLEST_TABLE = 2**13  # Foci that any table has room for.
_LARGE_TABLE = 2**16  # Foci from which a table is worth kernels compiled for its own width.


class _Tiles(NamedTuple):
    pairs: int
    piece: int


# The terms of a CPU's tile stay in its cache. A GPU needs millions of pairs to be busy.
_CPU, _ACCELERATOR = _Tiles(2**14, 2**12), _Tiles(2**23, 2**20)


def layout_for(
    platform: str, n: int, k: int, mesh: Mesh | None = None
) -> tuple[TableLayout, int, int]:
    """The layout of a table of n instances of k foci, and its padded numbers of both."""
    tiles, devices = _CPU if platform == "cpu" else _ACCELERATOR, 1 if mesh is None else mesh.size
    share = -(-k // devices)
    width = capacity(share, 32, 4 if share <= 2 * BLOCK else 2)
    if n * k >= _LARGE_TABLE:
        step = 4 if share <= BLOCK else max(BLOCK, min(width // 16, tiles.piece))
        width = -(-share // step) * step
    piece = width if width <= tiles.piece else min(tiles.piece, width & -width)
    rows = capacity(n, capacity(_SMALLEST_TABLE // width), 4)
    return TableLayout(tiles.pairs, piece, platform == "cpu", mesh), rows, width * devices


@in_float64
def tabulate(columns: Columns, devices: "Devices | None" = None) -> FociTable[Columns]:
    """Pad (n, k) columns, and commit them to devices that may prove; by default, JAX's own.

    Padding is zero, or −1 in a column of integers. Those are no float's bits but a NaN's.
    """
    devices = proving_device() if devices is None else devices
    mesh = devices if isinstance(devices, Mesh) else None
    n, k = jax.tree.leaves(columns)[0].shape
    layout, *shape = layout_for(platform_of(devices), n, k, mesh)
    padded = jax.tree.map(lambda a: pad(a, tuple(shape), -(a.dtype.kind == "i")), columns)
    return FociTable(place(padded, devices, PartitionSpec(None, FOCI_AXIS)), layout)


def devices_of(table: FociTable[Columns]) -> Devices:
    return table.layout.mesh or jax.tree.leaves(table)[0].device


def platform_of(devices: Devices) -> str:
    return (devices.devices.flat[0] if isinstance(devices, Mesh) else devices).platform


def takes_threads(table: FociTable[Columns]) -> bool:
    """Whether to launch on a table from several threads.

    A CPU runs each launch on one core. But the processes of a mesh must launch in the same order.
    """
    return table.layout.mesh is None and platform_of(devices_of(table)) == "cpu"


@in_float64
def place(arrays: Arrays, devices: Devices, spread: PartitionSpec | None = None) -> Arrays:
    """A pytree of host arrays, to stay on the devices. Unless it is `spread`, each has it all."""
    if not isinstance(devices, Mesh):
        return jax.device_put(arrays, devices)
    sharding = NamedSharding(devices, spread or PartitionSpec())

    def placed(array: np.ndarray) -> Array:
        return jax.make_array_from_callback(array.shape, sharding, np.asarray(array).__getitem__)

    return jax.tree.map(placed, arrays)


def upload(arrays: Arrays, table: FociTable[Columns]) -> Arrays:
    """Host arrays for one launch. To a single device, the launch itself copies them far faster."""
    return arrays if table.layout.mesh is None else place(arrays, table.layout.mesh)


def download(arrays: Arrays) -> Arrays:
    return jax.tree.map(np.asarray, arrays)


def launch(kernel: Callable[..., Result], table: FociTable[Columns], *arguments: object) -> Result:
    """`kernel(table, *arguments)`, for arguments that are placed or uploaded.

    It is compiled once for each shape, so it must be the same object from call to call.
    """
    return compiled_for(kernel, platform_of(devices_of(table)), table.layout)(table, *arguments)


@cache
def compiled_for(
    kernel: Callable[..., Result], platform: str, layout: TableLayout
) -> Callable[..., Result]:
    options = compiler_options(platform)
    if layout.mesh is None:
        return jax.jit(kernel, compiler_options=options)
    # Each device reads its own foci, and all of them repeat the little else there is to do.
    on_each = jax.shard_map(
        lambda table, arguments: kernel(table, *arguments),
        mesh=layout.mesh,
        in_specs=(PartitionSpec(None, FOCI_AXIS), PartitionSpec()),
        out_specs=PartitionSpec(),
        check_vma=False,
    )
    return jax.jit(lambda table, *arguments: on_each(table, arguments), compiler_options=options)


@in_float64
def evaluate(
    function: Callable[..., Result],
    table: FociTable[Columns],
    owner: Rows,
    *arguments: object,
    group: int = 1,
) -> Result:
    """`function(foci of owner[i], *(argument[i] for argument in arguments))` for every i.

    Arguments and results are on the host, and may be pytrees, such as intervals. A call does the
    work of `group` boxes.
    """
    pairs = len(owner) * group * table.shape[1]
    threads = min(cores(), pairs // _THREAD_PAIRS) if takes_threads(table) else 1
    step = min(_BUFFER, -(-max(len(owner), 1) // max(threads, 1)))

    @in_float64
    def part(start: int) -> Result:
        def buffer(array: np.ndarray) -> np.ndarray:
            return pad(array[start : start + step], (_BUFFER,))

        count = np.int32(min(len(owner) - start, step))
        buffers = jax.tree.map(buffer, (owner.astype(np.int32), arguments))
        results = launch(on_rows(function, group), table, *upload((count, *buffers), table))
        return jax.tree.map(lambda array: array[:count], download(results))

    starts = range(0, max(len(owner), 1), step)
    parts = in_threads(part, starts) if threads > 1 else map(part, starts)
    return jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts)


@cache
def on_rows(function: Callable[..., Result], group: int = 1) -> Callable[..., Result]:
    """The kernel of `evaluate`."""

    def rows(
        table: FociTable[Columns], count: Array, owner: Array, arguments: tuple[object]
    ) -> Result:
        def one(i: Array) -> Result:
            return function(table.row(owner[i]), *jax.tree.map(lambda each: each[i], arguments))

        return first_rows(one, count, len(owner), max(1, table.layout.boxes_per_tile() // group))

    return rows
