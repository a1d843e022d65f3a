"""The places of any form of input as one table, with degrees that are in range."""

from typing import NamedTuple

import numpy as np

from fermat_jax._api.inputs import Problem
from fermat_jax._arithmetic.axes import Indices, Numbers
from fermat_jax._batching.instances import Dense, Grouped, Listed
from fermat_jax._files.names import DEGREE_LIMITS
from fermat_jax._proof.globe.surfaces import Degrees


class PlaceRows(NamedTuple):
    places: Degrees
    weights: Numbers
    codes: Indices
    """Each row's instance."""

    @classmethod
    def of(cls, problem: Problem) -> "PlaceRows":
        """In the order in which they came."""
        given = problem.instances
        assert isinstance(given, Dense | Listed | Grouped)
        if given.dimension != 2:
            raise ValueError(
                f"places need a longitude and a latitude, not {given.dimension} columns"
            )
        codes = np.repeat(np.arange(len(given.sizes)), given.sizes)
        if isinstance(given, Listed):
            rows = np.concatenate(given.points, dtype=np.float64)
            each = zip(given.weights, given.sizes, strict=True)
            weights = np.concatenate([np.ones(k) if w is None else w for w, k in each], dtype=float)
        else:
            rows = np.asarray(given.points, np.float64).reshape(-1, 2)
            weights = np.ones(len(rows))
            if given.weights is not None:
                weights = np.asarray(given.weights, np.float64).ravel()
        if isinstance(given, Grouped):
            codes[given.order] = codes.copy()

        for row, column in np.argwhere(np.abs(rows) > list(DEGREE_LIMITS.values()))[:1]:
            axis, limit = list(DEGREE_LIMITS.items())[column]
            fault = f"{rows[row, column]} is no {axis}, which lies within ±{limit}"
            place = int((codes[:row] == codes[row]).sum())
            raise problem.refusal(codes[row], f"{fault}; longitude comes first", place)
        return cls(rows, weights, codes)

    def by_instance(self) -> "PlaceRows":
        order = np.argsort(self.codes, kind="stable")
        return PlaceRows(*(column[order] for column in self))
