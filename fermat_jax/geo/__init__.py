"""Fermat points and k-ellipses of places given by longitude and latitude (WGS 84, in degrees).

With `distance="geodesic"` or `"great-circle"`, `solve` proves the centre on the globe itself.
Otherwise the places are projected to a plane, and **the certificate is for the projected points**;
a `ProjectionWarning` says when the plane distorts distances by more than 1%. Either way `eps`,
`radius`, `error` and `value` are in metres, and points come back in degrees.

>>> from fermat_jax import geo
>>> islands = [[178.44, -18.14], [-171.77, -13.83], [-175.20, -21.14], [179.19, -8.52]]
>>> geo.solve(islands, distance="geodesic").point.round().tolist()
[-177.0, -16.0]
"""

import warnings
from typing import Any

import numpy as np

import fermat_jax as fj
from fermat_jax._api.inputs import Problem, read_problem
from fermat_jax._api.locate import planned, time_limit
from fermat_jax._api.options import one_of
from fermat_jax._arithmetic.conversion.containers import Given
from fermat_jax._arithmetic.subnormals import host_subnormals
from fermat_jax._batching.instances import Dense, Grouped, Listed
from fermat_jax._facilities.watch import Progress, Watch
from fermat_jax.geo._inputs import longitude_first
from fermat_jax.geo._locate import GeoPlan, GeoSiting
from fermat_jax.geo._on_globe import GlobeSolution, solve_on_globe
from fermat_jax.geo._places import GeoEllipse, GeoSolution
from fermat_jax.geo._projection import Chart
from fermat_jax.geo._rows import PlaceRows

__all__ = [
    "GeoEllipse",
    "GeoPlan",
    "GeoSolution",
    "GlobeSolution",
    "ProjectionWarning",
    "ellipse",
    "locate",
    "solve",
]

DISTANCES = ("projected", "geodesic", "great-circle")


class ProjectionWarning(UserWarning):
    """The projection distorts distances enough to move the answer."""


def solve(
    places: Any,
    weights: Any = None,
    *,
    distance: str = "projected",
    crs: Any = None,
    groups: Any = None,
    **options: Any,
) -> GeoSolution | GlobeSolution:
    """`fermat_jax.solve` for places.

    Args:
        places: Longitude, then latitude, in any form that `fermat_jax.solve` takes. From a data
            frame, the columns with those names (or lon and lat, or x and y) are taken, in whatever
            order. A GeoDataFrame or GeoSeries is converted from its own CRS.
        weights: One for each place.
        distance: "geodesic" for the shortest path on WGS 84, "great-circle" for that on a sphere
            of radius 6,371,008.8 m, or "projected" for the straight line on a map.
        crs: A projection that pyproj knows, such as "EPSG:3035". By default, an azimuthal
            equidistant projection centred on each instance.
        groups: One label for each row.
        options: As for `fermat_jax.solve`, with lengths in metres. On the globe they are `eps`
            (by default 1 mm), `nan_policy`, `max_rounds`, `max_boxes` and `progress`.
    """
    on_globe = one_of("distance", distance, DISTANCES) != "projected"
    if on_globe and crs is not None:
        raise ValueError(
            f'crs names a projection, and distance="{distance}" uses none. Leave out one of them'
        )
    problem = read_problem(longitude_first(places), weights, groups)
    if on_globe:
        return solve_on_globe(problem, distance, **options)
    rows, chart, planar = _project(problem, crs)
    solution = fj.solve(planar, weights, groups=groups, **options)
    focus = np.maximum(solution.focus, 0)
    if groups is None:
        sizes = problem.instances.sizes
        focus = focus + (np.cumsum(sizes) - sizes).reshape(problem.shape)
    result = GeoSolution.of(solution, chart, rows[focus])
    _warn(chart, problem, result.point.reshape(-1, 2))
    return result


def ellipse(
    places: Any, weights: Any = None, *, crs: Any = None, groups: Any = None, **options: Any
) -> GeoEllipse | list[GeoEllipse] | list[list[GeoEllipse]]:
    """`fermat_jax.ellipse` for places, taken as by `solve`. Each instance has its own plane."""
    problem = read_problem(longitude_first(places), weights, groups)
    _, chart, planar = _project(problem, crs)
    found = fj.ellipse(planar, weights, groups=groups, **options)
    _warn(chart, problem)
    planar_curves = np.array(found, object)
    curves = np.empty_like(planar_curves)
    each = planar_curves.size // max(len(problem.instances.sizes), 1)
    for i, curve in enumerate(planar_curves.flat):
        curves.flat[i] = GeoEllipse.of(curve, chart, i // each)
    return curves.tolist()


@host_subnormals()
def locate(
    places: Given,
    weights: Given = None,
    *,
    facilities: int,
    fixed: Given = None,
    gap: float = 0.01,
    max_seconds: float | None = None,
    seed: int = 0,
    crs: object = None,
    progress: Progress | None = None,
) -> GeoPlan:
    """`fermat_jax.locate` for places. They and `fixed` are taken as by `solve`.

    Distances are in metres: along great circles on a sphere of radius 6,371,008.8 m, or straight
    on the projection `crs`.
    """
    watch = Watch(time_limit(max_seconds), progress)
    siting = GeoSiting.of(places, weights, fixed, crs)
    if siting.chart and (message := siting.chart.warning(lambda _: "")):
        warnings.warn(message, ProjectionWarning, stacklevel=3)
    return siting.in_degrees(planned(siting.posed, facilities, gap, seed, watch, siting.solver))


def _project(problem: Problem, crs: Any) -> tuple[np.ndarray, Chart, Any]:
    """All the places as rows, their chart, and their images in the form in which they came."""
    given, (rows, weights, codes) = problem.instances, PlaceRows.of(problem)
    assert isinstance(given, Dense | Listed | Grouped)
    chart = Chart(rows, weights, codes, len(given.sizes), crs)
    if isinstance(given, Listed):
        return rows, chart, np.split(chart.points, np.cumsum(given.sizes)[:-1])
    return rows, chart, chart.points.reshape(given.points.shape)


def _warn(chart: Chart, problem: Problem, centres: np.ndarray | None = None) -> None:
    if message := chart.warning(problem.name, centres):
        warnings.warn(message, ProjectionWarning, stacklevel=3)
