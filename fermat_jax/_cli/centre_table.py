"""The results of `fermat solve` as a table for people. Its bounds are rounded by `_proof`."""

from typing import TYPE_CHECKING

import numpy as np

from fermat_jax._proof import decimals
from fermat_jax._proof.globe.surfaces import SURFACES
from fermat_jax._terminal import aligned

if TYPE_CHECKING:
    from fermat_jax._cli.centres import Centres

_SIX_DECIMALS = 2e-5  # The resolution at which `decimals.coordinates` keeps that many of a place
_LONGEST_EXACT = 13  # Characters. A longer coordinate was computed, as a centroid is, not typed.


def centre_table(centres: "Centres") -> str:
    problem, values = centres.problem, centres.each("value").tolist()
    counts = centres.each("count").tolist()
    if problem.in_metres:
        values = [decimals.scaled(value, -3) for value in values]
    totals = _total_weights(centres).tolist()
    means = [decimals.per_weight(*each) for each in zip(values, totals, counts, strict=True)]
    points, errors = zip(*(_places if problem.in_degrees else _points)(centres), strict=True)
    metres, kilometres = (" (m)", " (km)") if problem.in_metres else ("", "")
    shown = [
        ("count", list(map(str, counts))),
        *zip(problem.axes, map(list, zip(*points, strict=True)), strict=True),
        (f"error{metres}", list(errors)),
        (f"mean distance{kilometres}", [decimals.agreed(*mean, 4) for mean in means]),
        (f"total{problem.total_unit('km')}", [decimals.agreed(a, b, 7) for a, b in values]),
        ("status", _remarks(centres)),
    ]
    if problem.given.labels:
        shown.insert(0, ("group", problem.given.labels))
    return aligned(shown, left=("group", "status"))


def _total_weights(centres: "Centres") -> np.ndarray:
    foci = centres.problem.given
    if foci.weights is None:
        return centres.each("count").astype(float)
    with np.errstate(over="ignore"):
        return np.bincount(foci.instance_of_rows(), foci.weights)


def _points(centres: "Centres") -> list[tuple[list[str], str]]:
    """Each answer and its error. Unless the user chose an eps, to about 6 digits of the spread."""
    eps = centres.each("eps")
    if centres.eps is None:
        with np.errstate(all="ignore"):
            mean = centres.each("value")[:, 0] / _total_weights(centres)
            eps = np.fmax(eps, np.fmin(1e4 * eps, 1e-5 * mean))
    answers = (centres.each("point").tolist(), centres.each("error").tolist(), eps.tolist())
    return list(map(_shortened, *answers))


def _shortened(point: list[float], error: float, eps: float) -> tuple[list[str], str]:
    shown, bound = decimals.shortened(point, error, eps)
    if error == 0 and max(map(len, shown)) > _LONGEST_EXACT and 0 < eps < np.inf:
        shorter = decimals.coordinates(point, eps)
        if max(map(len, shorter)) < max(map(len, shown)):
            return shorter, decimals.error_at(shorter, point, error)
    return shown, bound


def _places(centres: "Centres") -> list[tuple[list[str], str]]:
    """Each answer in degrees, and the error of what those very digits give."""
    places, errors = centres.each("point"), centres.each("error").tolist()
    resolution = _SIX_DECIMALS if centres.eps is None else centres.eps / decimals.LONGEST_DEGREE
    shown, whole = [], []
    for place, error in zip(places.tolist(), errors, strict=True):
        typed = [repr(x).removesuffix(".0") for x in place]
        is_exact = error == 0 and max(map(len, typed)) <= _LONGEST_EXACT
        whole.append(is_exact or "nan" in typed)
        shown.append(typed if whole[-1] else decimals.coordinates(place, max(resolution, 1e-15)))
    if centres.problem.chart is None:
        degree, each = decimals.LONGEST_DEGREE, zip(shown, places, errors, whole, strict=True)
        return [
            (text, decimals.error_at(place if exact else text, place, error, degree))
            for text, place, error, exact in each
        ]
    certified = centres.solution.point.reshape(-1, 2)
    images = centres.problem.chart.projection.forward(np.array(shown, float), np.arange(len(shown)))
    images[whole] = certified[whole]
    bounds = map(decimals.error_at, images.tolist(), certified.tolist(), errors)
    return list(zip(shown, bounds, strict=True))


def _remarks(centres: "Centres") -> list[str]:
    """Each status, and where the answer lies among the points."""
    foci, columns = centres.problem.given, centres.columns()
    remarks, tied = [], centres.tied
    for i, where in enumerate(_nearest_names(centres)):
        if tied[i]:
            where = "end of a tie" if _is_an_end(centres, i) else "middle of a tie"
        if rivals := len(centres.rivals[i]):
            where = f"one of {rivals} candidates"
        if columns["focus"][i] is not None and columns["unique"][i]:
            place = f"{foci.place} {columns['focus'][i]}"
            name = columns["name"][i] if "name" in columns else None
            where = f"at {name} ({place})" if name else f"at {place}"
        remarks.append(", ".join(filter(None, (columns["status"][i], where))))
    return remarks


def _is_an_end(centres: "Centres", instance: int) -> bool:
    """As it is between antipodes, which have no one middle."""
    at_end = (centres.each("point")[instance] == centres.each("ends")[instance, 0]).all()
    return bool(centres.problem.distance and at_end)


def _nearest_names(centres: "Centres") -> list[str]:
    """For each answer, about how far the nearest point with a name is."""
    foci = centres.problem.planar
    answers = centres.solution.point.reshape(-1, centres.problem.dimension)
    remarks = [""] * len(answers)
    if foci.names is None:
        return remarks
    rows = np.flatnonzero(foci.names != "")
    codes = foci.instance_of_rows()[rows]
    least = np.full(len(answers), np.inf)
    with np.errstate(all="ignore"):
        distances = np.hypot.reduce(abs(foci.points[rows] - answers[codes]), axis=1)
        if (kind := centres.problem.distance) and len(rows):
            distances = SURFACES[kind].sight(answers[codes], foci.points[rows]).distance
        np.fmin.at(least, codes, distances)
    scale, unit = (1000, " km") if centres.problem.in_metres else (1, "")
    for at in np.flatnonzero(distances == least[codes])[::-1]:
        rough = float(f"{distances[at] / scale:.3g}")
        remarks[codes[at]] = f"{rough:g}{unit} from {foci.names[rows[at]]}"
    return remarks
