"""One instance, read a tile at a time: too large to hold twice, or held in several places."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Annotated, NamedTuple, Protocol, TypeVar

import numpy as np

from fermat_jax._arithmetic.axes import GivenPoints, GivenWeights, Vector
from fermat_jax._batching.threads import in_threads
from fermat_jax._proof.foci import InvalidFoci, ValidFoci, joined, merged, validated_part

if TYPE_CHECKING:
    from jax import Array, Device

Value = TypeVar("Value")

_TILE = 2**16  # coordinates


class Share(NamedTuple):
    """Consecutive foci of one instance, as the caller gave them."""

    start: int
    points: Annotated["np.ndarray | Array", "k d"]
    weights: Annotated["np.ndarray | Array | None", "k"]
    device: "Device | None" = None  # where they are, unless on the host

    @staticmethod
    def of_first(points: GivenPoints, weights: GivenWeights, device: "Device | None") -> "Share":
        """All the foci of a batch of one."""
        with _unrounded(device):
            return Share(0, points[0], None if weights is None else weights[0], device)

    def part(self, first: int, count: int) -> "Share":
        rows = slice(first, first + count)
        with _unrounded(self.device):
            weights = None if self.weights is None else self.weights[rows]
            return Share(self.start + first, self.points[rows], weights, self.device)


def _unrounded(device: "Device | None") -> AbstractContextManager[None]:
    """Indexing a JAX array needs x64, lest it be rounded."""
    if device is None:
        return nullcontext()
    from fermat_jax._arithmetic.settings import kernel_settings

    return kernel_settings()


class Gather(Protocol):
    """Every process's `value`, in the order of the processes. All of them must call this."""

    def __call__(self, value: Value, /) -> list[Value]: ...


def alone(value: Value) -> list[Value]:
    """`Gather` for a single process."""
    return [value]


def everywhere(gather: Gather, work: Callable[[], Value]) -> list[Value]:
    """The result of `work` in every process. Invalid foci in one are raised in all."""
    mine: Value | InvalidFoci
    try:
        mine = work()
    except InvalidFoci as fault:
        mine = fault
    results = []
    for each in gather(mine):
        if isinstance(each, InvalidFoci):
            raise each
        results.append(each)
    return results


@dataclass(frozen=True)
class TiledFoci:
    """One instance of k foci, of which this process holds `shares`."""

    shares: list[Share]
    k: int
    dimension: int
    instance: int = 0  # its number, for errors
    omit: bool = False
    gather: Gather = alone

    def each(self, work: Callable[[Share], Value], rows: int) -> Iterator[Value]:
        """`work` on this process's tiles of so many rows, in threads. The devices take turns."""
        tiles = [(at, share) for share in self.shares for at in range(0, len(share.points), rows)]
        tiles.sort(key=lambda tile: tile[0])
        return in_threads(lambda tile: work(tile[1].part(tile[0], rows)), tiles, len(self.shares))

    def valid(self, part: Share) -> ValidFoci:
        weights = None if part.weights is None else np.asarray(part.weights)[None]
        ids = np.array([self.instance])
        return validated_part(np.asarray(part.points)[None], weights, self.omit, ids, part.start)

    def fold(
        self, work: Callable[[ValidFoci], Value], join: Callable[[Value, Value], Value]
    ) -> Value:
        """Join the results of `work` on every valid tile of every process."""

        def mine() -> list[Value]:
            return [reduce(join, self._each_valid(work))] if self.shares else []

        return reduce(join, (value for found in everywhere(self.gather, mine) for value in found))

    def collect(self, work: Callable[[ValidFoci], Value]) -> list[Value]:
        """The results of `work` on every valid tile of every process."""
        found = everywhere(self.gather, lambda: list(self._each_valid(work)))
        return [value for values in found for value in values]

    def merged(self, most: float = np.inf) -> ValidFoci | None:
        """All the foci on the host with duplicates merged, or None past `most` coordinates."""

        def together(parts: list[ValidFoci]) -> ValidFoci:
            return parts[0] if len(parts) == 1 else merged(joined(parts))

        def mine() -> list[ValidFoci] | None:
            parts: list[ValidFoci] = []
            for part in self._each_valid(merged):
                parts.append(part)
                if sum(part.points.size for part in parts) > 2 * most:
                    parts = [together(parts)]
                    if parts[0].points.size > most:
                        return None
            return parts

        found = everywhere(self.gather, mine)
        if any(parts is None for parts in found):
            return None
        foci = together([part for parts in found for part in parts or []])
        return foci if foci.points.size <= most else None

    def held(self, index: int) -> Share | None:
        """The focus of that number, if this process holds it."""
        for share in self.shares:
            if 0 <= (row := index - share.start) < len(share.points):
                return share.part(row, 1)
        return None

    def place(self, index: int) -> Vector:
        """The coordinates of a focus, from whichever process holds it."""
        focus = self.held(index)
        mine = None if focus is None else np.asarray(focus.points)[0].astype(np.float64)
        return next(place for place in self.gather(mine) if place is not None)

    def _each_valid(self, work: Callable[[ValidFoci], Value]) -> Iterator[Value]:
        return self.each(lambda part: work(self.valid(part)), max(_TILE // self.dimension, 1))
