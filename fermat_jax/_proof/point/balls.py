"""The sums of the certificate in ball arithmetic, for one instance."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated

import numpy as np
from flint import arb, arb_mat, ctx

from fermat_jax._arithmetic.axes import Vector
from fermat_jax._arithmetic.balls import EXACT_BITS, inner, length, precision
from fermat_jax._proof.point.evaluation import Evaluation
from fermat_jax._proof.point.radicals import on_boundary

# The exact test of a focus is slow, and most that are undecided at first only need more bits.
_BOUNDARY_BITS = 512


class BallFoci:
    """The distinct foci of positive weight, exactly."""

    def __init__(
        self,
        points: Annotated[np.ndarray, "k d"],
        weights: Annotated[np.ndarray, "k"],
        index: Annotated[np.ndarray, "k"] | None = None,
    ) -> None:
        """`index` is the caller's number of each focus, if that is not its row."""
        merged: dict[tuple[float, ...], list[int]] = {}
        live = np.flatnonzero(weights > 0)
        for row, point in zip(live.tolist(), points[live].tolist(), strict=True):
            merged.setdefault(tuple(point), []).append(row)
        self.points = [[arb(x) for x in point] for point in merged]
        self.indices = [
            same[0] if index is None else int(index[same[0]]) for same in merged.values()
        ]
        with precision(EXACT_BITS):
            self.weights = [
                sum(map(arb, weights[same].tolist()), arb()) for same in merged.values()
            ]


class BallEvaluation(Evaluation):
    """At the working precision."""

    def __init__(self, foci: BallFoci, x: Sequence[arb | float]) -> None:
        self.foci, self._bits = foci, ctx.prec
        self.x: list[arb] = list(map(arb, x))
        self.position: int | None = None  # in `foci`, of the focus equal to x
        self.focus = -1
        self.focus_weight = self.value = arb()
        self.others: list[int] = []
        self.apart: list[list[arb]] = []
        self.r: list[arb] = []
        self.c: list[arb] = []
        for i, (point, weight) in enumerate(zip(foci.points, foci.weights, strict=True)):
            apart = list(map(arb.__sub__, self.x, point))
            r = inner(apart, apart).sqrt()
            if r.is_zero():
                self.position, self.focus, self.focus_weight = i, foci.indices[i], weight
                continue
            self.others.append(i)
            self.apart.append(apart)
            self.r.append(r)
            self.c.append(weight / r)
            self.value += weight * r
        self.weight = sum(foci.weights, arb())
        self.trace = sum(self.c, arb())
        self.gradient = [inner(self.c, column) for column in zip(*self.apart, strict=True)]
        self.slope = length(self.gradient) - self.focus_weight

    @cached_property
    def factor(self) -> arb_mat:
        """S, with A = SᵀS."""
        scales = [c.sqrt() / r for c, r in zip(self.c, self.r, strict=True)]
        return arb_mat([[s * x for x in row] for s, row in zip(scales, self.apart, strict=True)])

    @cached_property
    def gram(self) -> arb_mat:
        """SᵀS or SSᵀ, whichever is smaller. Their Frobenius norms are equal."""
        s = self.factor
        return s.transpose() * s if s.ncols() <= s.nrows() else s * s.transpose()

    @cached_property
    def curvature(self) -> arb:
        """(C² − ‖A‖²)/2C, which is at most the least eigenvalue of C·I − A."""
        entries = self.gram.entries()
        return (self.trace - inner(entries, entries) / self.trace) / 2

    @cached_property
    def clearance(self) -> arb:
        return min(r.lower() for r in self.r)

    def is_on_boundary(self) -> bool:
        if self.position is None or self._bits < _BOUNDARY_BITS:
            return False
        return on_boundary(self.foci, self.position)

    def rounded(self) -> tuple[Vector, arb]:
        point = [float(x) for x in self.x]
        return np.array(point), length([x - p for x, p in zip(self.x, point, strict=True)])
