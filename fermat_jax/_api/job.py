"""One call's instances and settings, and the ways of going through them that all methods share."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from fermat_jax._arithmetic.axes import GivenPoints, GivenWeights, Numbers, Rows, Segments
from fermat_jax._batching.instances import HUGE, Chunk, Instances
from fermat_jax._batching.shares import Share, TiledFoci
from fermat_jax._batching.threads import in_threads
from fermat_jax._outcome.outcome import Outcome

if TYPE_CHECKING:
    from fermat_jax._subdivision.history import History


class Solved(NamedTuple):
    outcome: Outcome
    histories: "list[History | None] | None" = None


Part = tuple[Rows, Solved]
"""Some of the instances."""


class BoxOptions(NamedTuple):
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
    boxes: BoxOptions = BoxOptions()  # noqa: RUF009 (it is immutable)
    progress: Callable[[int, int], None] | None = None
    backend: str = "auto"
    done: int = 0

    def advance(self, count: int) -> None:
        self.done += count
        if self.progress is not None:
            self.progress(self.done, len(self.eps))

    def is_huge(self, chunk: Chunk) -> bool:
        return self.instances.sizes[chunk.ids[0]] * self.instances.dimension > HUGE

    def each(self, work: Callable[[Chunk], Outcome], chunks: list[Chunk]) -> Iterator[Part]:
        """`work` on every chunk, in threads."""

        def part(chunk: Chunk) -> Part:
            return chunk.ids, Solved(work(chunk))

        ordinary = [chunk for chunk in chunks if not self.is_huge(chunk)]
        yield from in_threads(part, ordinary, len({chunk.device for chunk in ordinary}))
        # A huge instance keeps the cores busy by itself.
        yield from map(part, filter(self.is_huge, chunks))

    def tiled(self, chunk: Chunk, points: GivenPoints, weights: GivenWeights) -> TiledFoci:
        """The one instance of a huge chunk."""
        share, (_, k, d) = Share.of_first(points, weights, chunk.device), points.shape
        return TiledFoci([share], k, d, int(chunk.ids[0]), self.omit)

    def gathered(self, parts: Iterable[Part]) -> Solved:
        histories: list[History | None] = [None] * (len(self.eps) * self.boxes.history)

        def outcomes() -> Iterator[tuple[Rows, Outcome]]:
            for ids, solved in parts:
                for i, history in zip(ids, solved.histories or (), strict=False):
                    histories[i] = history
                yield ids, solved.outcome

        out = Outcome.gathered(self.eps, self.instances.dimension, outcomes())
        return Solved(out, histories if self.boxes.history else None)
