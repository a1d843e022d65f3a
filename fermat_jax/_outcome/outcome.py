"""What every solver hands back for a flat batch of instances."""

from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Any, Self

import numpy as np


class Status(IntEnum):
    """Why work on an instance stopped. Its `error` is a true bound whatever the status."""

    CERTIFIED = 0
    ROUND_LIMIT = 1
    EPS_TOO_FINE = 2
    PRECISION_LIMIT = 3
    EMPTY = 4
    FRONTIER_FULL = 5
    OUTSIDE_BOX = 6

    @property
    def message(self) -> str:
        """What happened, and the remedy."""
        return _MESSAGES[self]

    def __str__(self) -> str:
        return self.name.lower()


_MESSAGES = {
    Status.CERTIFIED: "The point is proven to lie within eps of a true minimiser.",
    Status.ROUND_LIMIT: "The rounds ran out before the bound reached eps. Raise max_rounds or eps.",
    Status.EPS_TOO_FINE: "Float64 cannot write the answer to within eps; this is the nearest. "
    "Raise eps, or call fermat_jax.refine for more digits.",
    Status.PRECISION_LIMIT: "The instance is too ill-conditioned for float64, and the "
    "multiprecision budget ran out. Raise eps, or call fermat_jax.refine, which has no budget.",
    Status.EMPTY: "No focus with a positive weight is left once NaN is omitted. Supply one.",
    Status.FRONTIER_FULL: "The subdivision needs more boxes than its limit. "
    'Raise max_boxes or eps, or use method="auto".',
    Status.OUTSIDE_BOX: "The initial box holds no minimiser. Widen it, or leave it out.",
}


class Route(IntEnum):
    """Which machinery proved an instance's bound."""

    METHOD = 0
    """The requested method's own tests, in float64."""
    EXACT = 1
    """The foci are exactly collinear, and their weighted median was decided exactly."""
    MULTIPRECISION = 2
    """Float64 could not settle the instance, and ball arithmetic on the host did."""

    def __str__(self) -> str:
        return self.name.lower()


@dataclass
class Outcome:
    """Results for n instances, filled in place. Fields mean what they do in `Solution`."""

    point: np.ndarray  # (n, d)
    error: np.ndarray  # (n,)
    eps: np.ndarray  # (n,); NaN until the default is known
    value: np.ndarray  # (n, 2)
    focus: np.ndarray  # (n,)
    tie: np.ndarray  # (n, 2): the foci that end a segment of minimisers, else -1
    status: np.ndarray  # (n,)
    route: np.ndarray  # (n,)
    rounds: np.ndarray  # (n,)
    boxes: np.ndarray  # (n,)
    omitted: np.ndarray  # (n,): how many foci were dropped for a NaN

    @classmethod
    def unknown(cls, eps: np.ndarray, dimension: int) -> Self:
        """The outcome of no work at all: true, and uninformative."""
        n = len(eps)
        return cls(
            point=np.full((n, dimension), np.nan),
            error=np.full(n, np.inf),
            eps=np.array(eps, np.float64),
            value=np.full((n, 2), (0.0, np.inf)),
            focus=np.full(n, -1),
            tie=np.full((n, 2), -1),
            status=np.full(n, int(Status.ROUND_LIMIT), np.int8),
            route=np.zeros(n, np.int8),
            rounds=np.zeros(n, np.int64),
            boxes=np.zeros(n, np.int64),
            omitted=np.zeros(n, np.int64),
        )

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __setitem__(self, rows: Any, other: "Outcome") -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)
