"""The median by distances over the globe itself: its options, its input and its result."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Annotated

import numpy as np

from fermat_jax._api.backend import BACKENDS
from fermat_jax._api.inputs import Problem
from fermat_jax._api.options import limit, omits_nan, one_of, tolerances
from fermat_jax._api.solution import Solution, solution
from fermat_jax._arithmetic.axes import Flags, Numbers, Rows
from fermat_jax._arithmetic.conversion.containers import Given
from fermat_jax._arithmetic.subnormals import host_subnormals
from fermat_jax._display.points import DEGREES, point_columns, point_view
from fermat_jax._display.result import Columns
from fermat_jax._display.view import View
from fermat_jax._globe.solve import medians
from fermat_jax._globe.task import DEFAULT_EPS, Limits
from fermat_jax._newton.exact import settle_empty
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._proof.foci import InvalidFoci, require_weight, validated_part
from fermat_jax._proof.globe.sites import Runs, Sites
from fermat_jax._proof.globe.surfaces import SURFACES, Degrees, Surface, canonical
from fermat_jax.geo._projection import wrapped
from fermat_jax.geo._rows import PlaceRows

Candidates = Annotated[np.ndarray, "candidates 2"]


@dataclass(frozen=True, eq=False, repr=False)
class GlobeSolution(Solution):
    """The result of `geo.solve` on the globe. Lengths are metres along its surface.

    It has every field of a `fj.Solution`, and the same data frame, with the columns `longitude` and
    `latitude`. These fields are new, or differ.

    Attributes:
        point: `(..., 2)`. Longitude and latitude.
        error: A minimiser over the whole globe lies within this distance of `point`.
        unique: True where it is proven that there is only one minimiser.
        tied: True where it is proven that a whole geodesic segment is optimal.
        ends: `(..., 2, 2)`. The ends of that segment, or else `point` twice.
        candidates: `(c, 2)`, or a flat list of them for a batch. Up to 32 spots whose sums cannot
            be told apart where the status is `AMBIGUOUS`, `ends` where `tied`, and otherwise
            `point` alone.
        distance: `"geodesic"` or `"great-circle"`.
        crs: None, so that a program may take this or a `GeoSolution`.
        projected: None, likewise.
        distortion: Zero, likewise.
    """

    distance: str
    tied: Flags | np.bool_
    _rivals: dict[int, Degrees]

    crs = projected = None

    @property
    def distortion(self) -> Numbers:
        return np.zeros(np.shape(self.error))[()]

    @cached_property
    def ends(self) -> np.ndarray:
        ends = np.stack([self.point, self.point], axis=-2)
        ends[self.tied] = self._segments
        return ends

    @cached_property
    def candidates(self) -> Candidates | list[Candidates]:
        each = zip(self.ends.reshape(-1, 2, 2), np.ravel(self.tied), strict=True)
        found = [self._rivals.get(i, ends[: 1 + tied]) for i, (ends, tied) in enumerate(each)]
        return found if np.ndim(self.error) else found[0]

    def _view(self) -> View:
        return point_view(self, in_degrees=True, tied=np.asarray(self.tied))

    def _columns(self) -> Columns:
        return point_columns(self, DEGREES)


@host_subnormals()
@np.errstate(under="ignore")
def solve_on_globe(
    problem: Problem,
    distance: str,
    *,
    eps: Given = None,
    nan_policy: str = "raise",
    max_rounds: int | None = None,
    max_boxes: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    method: str = "auto",
    backend: str = "auto",
    pca: bool = True,
    box: Given = None,
    history: bool = False,
) -> GlobeSolution:
    """Every `backend` gives the same. The plane's options are refused if they ask for anything."""
    one_of("backend", backend, BACKENDS)
    planar = {
        "method": method != "auto",
        "pca": not pca,
        "box": box is not None,
        "history": history,
    }
    for name, given in planar.items():
        if given:
            raise ValueError(f'{name} is for the plane, and distance="{distance}" takes none')
    omit = omits_nan(nan_policy)
    usual = Limits()
    limits = Limits(
        rounds=limit("max_rounds", max_rounds) or usual.rounds,
        boxes=limit("max_boxes", max_boxes) or usual.boxes,
    )
    asked = tolerances(eps, problem)
    out = Outcome.unknown(np.where(np.isnan(asked), DEFAULT_EPS, asked), 2)

    table, n = PlaceRows.of(problem).by_instance(), len(out)
    with problem.naming_faults():
        sites, rows, omitted = valid_sites(SURFACES[distance], table, n, omit)

    def advance(done: int) -> None:
        if progress:
            progress(done + n - len(rows), n)

    found = medians(sites, out.eps[rows], limits, advance)
    out[rows] = found.outcome
    settle_empty(out, np.setdiff1d(np.arange(n), rows))
    out.omitted = omitted

    plain = solution(problem, out, None)
    # A place comes back in the caller's own numbers, such as −180, or a pole's longitude.
    at = np.flatnonzero(out.focus >= 0)
    own = table.places[np.searchsorted(table.codes, at) + out.focus[at]]
    plain.point.reshape(-1, 2)[at] = wrapped(own)
    return GlobeSolution(
        **{field.name: getattr(plain, field.name) for field in fields(plain)},
        distance=distance,
        tied=out.verdict.tied.copy().reshape(problem.shape)[()],
        _rivals={int(rows[i]): places for i, places in found.candidates.items()},
    )


def valid_sites(
    surface: Surface, table: PlaceRows, n: int, omit: bool
) -> tuple[Sites, Rows, Numbers]:
    """The instances that have foci, their numbers, and how many rows each of the n omits.

    The rows are in the order of their instances.
    """
    places, weights, codes = table
    index = np.arange(len(codes)) - np.searchsorted(codes, np.arange(n))[codes]
    omitted = np.bincount(codes[np.isnan(places).any(1) | np.isnan(weights)], minlength=n)
    try:
        if len(codes):
            valid = validated_part(places[None], weights[None], omit, np.zeros(1, int), 0)
            places, weights = valid.points[0], valid.weights[0]
    except InvalidFoci as fault:
        raise InvalidFoci(fault.problem, int(codes[fault.row]), int(index[fault.row])) from None
    live = weights > 0
    sizes = np.bincount(codes[live], minlength=n)
    require_weight(sizes > 0, omitted, np.arange(n))
    rows = np.flatnonzero(sizes)
    sites = Sites(surface, Runs(sizes[rows]), canonical(places[live]), weights[live], index[live])
    return sites, rows, omitted
