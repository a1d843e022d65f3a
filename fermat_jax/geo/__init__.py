"""Geometric medians, k-ellipses and facilities for places given by longitude and latitude.

Places go in and come back in degrees on WGS 84, longitude first. Every length is in metres.

Distances are measured on the globe itself, or on a projected map. On a map, **the certificate is
for the projected points**, and does not cover the difference between the map and the globe.
"""

from typing import Any

import numpy as np

import fermat_jax as fj
from fermat_jax._api.inputs import Problem, read_problem
from fermat_jax._api.locate import planned, time_limit
from fermat_jax._api.options import one_of
from fermat_jax._api.warning import warn
from fermat_jax._arithmetic.conversion.containers import Given
from fermat_jax._arithmetic.subnormals import host_subnormals
from fermat_jax._batching.instances import Dense, Grouped, Listed
from fermat_jax._facilities.watch import Progress, Watch
from fermat_jax._files.frames import longitude_first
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
    """The projection distorts distances by more than 1%, which is enough to move the answer.

    From `solve`, it estimates how far away the centre on the globe is. Pass `distance="geodesic"`
    to prove that centre.
    """


def solve(
    places: Any,
    weights: Any = None,
    *,
    distance: str = "projected",
    crs: Any = None,
    groups: Any = None,
    **options: Any,
) -> GeoSolution | GlobeSolution:
    """Find the spot with the least weighted sum of distances to the places, with a proven error.

    Args:
        places: Longitude and then latitude, in any form that `fj.solve` takes.

            From a data frame, the columns named like longitude and latitude are taken in any order,
            or else `x` and `y`, or else the columns by position. Units and hemispheres in their
            names are applied, with a warning.

            A GeoDataFrame or GeoSeries is converted from its own CRS, and shapely's points are
            degrees. Other shapes count as their centroids, with a warning, unless the frame has
            columns of longitude and latitude.
        weights: Non-negative, one for each place. Ones by default.
        distance: `"geodesic"` for the shortest path on WGS 84, `"great-circle"` for that on a
            sphere of radius 6,371,008.8 m, or `"projected"` for the straight line on a map.
        crs: For `"projected"`, a projection that pyproj knows, such as `"EPSG:3035"`. By default,
            an azimuthal equidistant projection centred on each instance.
        groups: One label for each row, as for `fj.solve`.
        **options: Those of `fj.solve`. On the globe they are `eps` (1 mm by default), `nan_policy`,
            `progress`, `max_rounds` (100, for each descent and for the search) and `max_boxes`
            (2,048). There `backend` makes no difference, and the other options are refused.

    Returns:
        A `GlobeSolution` on the globe, or a `GeoSolution` on a map.

    Raises:
        ValueError: For invalid input, such as a latitude beyond ±90, naming the instance and row.

    Warns:
        ProjectionWarning: If the map distorts distances by more than 1%.

    Examples:
        The date line needs no care.

        >>> from fermat_jax import geo
        >>> islands = [[178.44, -18.14], [-171.77, -13.83], [-175.20, -21.14], [179.19, -8.52]]
        >>> geo.solve(islands, distance="geodesic").point.round().tolist()
        [-177.0, -16.0]
    """
    on_globe = one_of("distance", distance, DISTANCES) != "projected"
    if on_globe and crs is not None:
        raise ValueError(
            f'crs names a projection, and distance="{distance}" uses none. Leave out one of them'
        )
    problem = read_problem(longitude_first(places), weights, groups, to_host=True)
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
    """Outline every spot whose weighted sum of distances to the places is within a budget.

    The curves are always those of the projected points.

    Args:
        places: As for `geo.solve`.
        weights: Non-negative, one for each place. Ones by default.
        crs: As for `geo.solve`. By default each instance has its own map.
        groups: One label for each row, as for `fj.solve`.
        **options: `radius` or `excess`, and the other options of `fj.ellipse`.

    Returns:
        A `GeoEllipse`, or lists of them as from `fj.ellipse`.

    Raises:
        ValueError: As `fj.ellipse` does, or if a curve spans half the globe or leaves the map.

    Warns:
        ProjectionWarning: If the map distorts distances by more than 1%.

    Examples:
        >>> from fermat_jax import geo
        >>> zone = geo.ellipse([[9.99, 53.55], [11.58, 48.14]], excess=0.05)
        >>> zone.certified, zone.__geo_interface__["type"]
        (True, 'Polygon')
    """
    problem = read_problem(longitude_first(places), weights, groups, to_host=True)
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
    """Place several facilities among the places, with a proven gap to the best possible.

    The arguments that are not listed here are those of `fj.locate`.

    Args:
        places: One instance, in any form that `geo.solve` takes.
        fixed: Facilities that already exist, in any such form.
        crs: A projection on which to measure straight lines. By default, distances are along great
            circles on a sphere of radius 6,371,008.8 m.

    Returns:
        A `GeoPlan`.

    Raises:
        ValueError: For invalid input, naming the argument and the row.

    Warns:
        ProjectionWarning: If `crs` distorts distances by more than 1%.

    Examples:
        >>> from fermat_jax import geo
        >>> stores = [[9.99, 53.55], [8.8, 53.08], [11.58, 48.14], [9.18, 48.78]]
        >>> plan = geo.locate(stores, [410, 150, 380, 90], facilities=2)
        >>> plan.points.tolist(), plan.certified
        ([[9.99, 53.55], [11.58, 48.14]], True)
    """
    watch = Watch(time_limit(max_seconds), progress)
    siting = GeoSiting.of(places, weights, fixed, crs)
    if siting.chart and (message := siting.chart.warning(lambda _: "")):
        warn(message, ProjectionWarning)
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
        warn(message, ProjectionWarning)
