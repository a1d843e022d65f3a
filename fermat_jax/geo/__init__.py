"""Fermat points and k-ellipses of places given by longitude and latitude (WGS 84, in degrees).

The places are projected to a plane, and solved there. **The certificate is for the projected
points.** `eps`, `radius`, `error` and `value` are in metres on that plane, and points come back in
degrees. A `ProjectionWarning` says when the plane distorts distances by more than 1%.

>>> from fermat_jax import geo
>>> islands = [[178.44, -18.14], [-171.77, -13.83], [-175.20, -21.14], [179.19, -8.52]]
>>> geo.solve(islands).point.round().tolist()
[-177.0, -16.0]
"""

import warnings
from typing import Any

import numpy as np

import fermat_jax as fj
from fermat_jax._api.inputs import Problem, read_problem
from fermat_jax._batching.instances import Dense, Grouped, Listed
from fermat_jax._files.names import DEGREE_LIMITS
from fermat_jax.geo._inputs import longitude_first
from fermat_jax.geo._places import GeoEllipse, GeoSolution
from fermat_jax.geo._projection import Chart

__all__ = ["GeoEllipse", "GeoSolution", "ProjectionWarning", "ellipse", "solve"]


class ProjectionWarning(UserWarning):
    """The projection distorts distances enough to move the answer."""


def solve(
    places: Any, weights: Any = None, *, crs: Any = None, groups: Any = None, **options: Any
) -> GeoSolution:
    """`fermat_jax.solve` for places.

    Args:
        places: Longitude, then latitude, in any form that `fermat_jax.solve` takes. From a data
            frame, the columns with those names (or lon and lat, or x and y) are taken, in whatever
            order. A GeoDataFrame or GeoSeries is converted from its own CRS.
        weights: One for each place.
        crs: A projection that pyproj knows, such as "EPSG:3035". By default, an azimuthal
            equidistant projection centred on each instance.
        groups: One label for each row.
        options: As for `fermat_jax.solve`, with lengths in metres.
    """
    problem = read_problem(longitude_first(places), weights, groups)
    rows, chart, planar = _project(problem, crs)
    solution = fj.solve(planar, weights, groups=groups, **options)
    focus = np.maximum(solution.focus, 0)
    if groups is None:
        sizes = problem.instances.sizes
        focus = focus + (np.cumsum(sizes) - sizes).reshape(problem.shape)
    _warn(chart, problem)
    return GeoSolution.of(solution, chart, rows[focus])


def ellipse(
    places: Any, weights: Any = None, *, crs: Any = None, **options: Any
) -> GeoEllipse | list[GeoEllipse]:
    """`fermat_jax.ellipse` for the places of one instance, taken as by `solve`."""
    problem = read_problem(longitude_first(places), weights)
    _, chart, planar = _project(problem, crs)
    curves = fj.ellipse(planar, weights, **options)
    _warn(chart, problem)
    if isinstance(curves, list):
        return [GeoEllipse.of(curve, chart, 0) for curve in curves]
    return GeoEllipse.of(curves, chart, 0)


def _project(problem: Problem, crs: Any) -> tuple[np.ndarray, Chart, Any]:
    """All the places as rows, their chart, and their images in the form in which they came."""
    given = problem.instances
    assert isinstance(given, Dense | Listed | Grouped)
    if given.dimension != 2:
        raise ValueError(f"places need a longitude and a latitude, not {given.dimension} columns")
    codes = np.repeat(np.arange(len(given.sizes)), given.sizes)
    weights: np.ndarray | None
    if isinstance(given, Listed):
        rows = np.concatenate(given.points, dtype=np.float64)
        each = zip(given.weights, given.sizes, strict=True)
        weights = np.concatenate([np.ones(k) if w is None else w for w, k in each], dtype=float)
    else:
        rows = np.asarray(given.points, np.float64).reshape(-1, 2)
        weights = None if given.weights is None else np.asarray(given.weights, np.float64).ravel()
    if isinstance(given, Grouped):
        codes[given.order] = codes.copy()

    for row, column in np.argwhere(np.abs(rows) > list(DEGREE_LIMITS.values()))[:1]:
        axis, limit = list(DEGREE_LIMITS.items())[column]
        fault = (
            f"{rows[row, column]} is no {axis}, which lies within ±{limit}; longitude comes first"
        )
        raise problem.refusal(codes[row], fault, int((codes[:row] == codes[row]).sum()))

    chart = Chart(rows, weights, codes, len(given.sizes), crs)
    if isinstance(given, Listed):
        return rows, chart, np.split(chart.points, np.cumsum(given.sizes)[:-1])
    return rows, chart, chart.points.reshape(given.points.shape)


def _warn(chart: Chart, problem: Problem) -> None:
    if message := chart.warning(problem.name):
        warnings.warn(message, ProjectionWarning, stacklevel=3)
