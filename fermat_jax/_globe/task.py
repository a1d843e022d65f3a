"""The limits that work on the globe is given, and what it returns."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fermat_jax._arithmetic.axes import Indices, Numbers, Rows
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._proof.globe.surfaces import Degrees

DEFAULT_EPS = 1e-3


class Limits(NamedTuple):
    rounds: int = 100
    """Of each descent, and of the search."""
    boxes: int = 2048
    """That an instance may keep from one round of the search to the next."""


class Medians(NamedTuple):
    outcome: Outcome
    candidates: dict[int, Degrees]
    """For each instance that has several spots whose sums cannot be told apart."""

    def candidates_at(self, rows: Rows) -> dict[int, Degrees]:
        """The same, for instances that are these rows of a larger batch."""
        return {int(rows[i]): each for i, each in self.candidates.items()}


def gathered(eps: Numbers, parts: Iterable[tuple[Rows, Medians]]) -> Medians:
    """From the medians of disjoint rows."""
    candidates: dict[int, Degrees] = {}

    def outcomes() -> Iterator[tuple[Rows, Outcome]]:
        for rows, part in parts:
            candidates.update(part.candidates_at(rows))
            yield rows, part.outcome

    return Medians(Outcome.gathered(eps, 2, outcomes()), candidates)


def least_of_each(instance: Indices, values: Numbers) -> Indices:
    """The position of the least value of each instance that occurs, in their order."""
    order = np.lexsort((values, instance))
    return order[np.diff(instance[order], prepend=-1) != 0]
