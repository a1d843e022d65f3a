"""`--plot` for places that no plane shows well, and `--plot map.html` for any places."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fermat_jax import plot
from fermat_jax._cli.picture_limits import check_page, fits_panels, save_page
from fermat_jax._cli.problem import FileProblem
from fermat_jax._files.foci import Foci
from fermat_jax._outcome.status import Status
from fermat_jax._proof.decimals import rounded_up
from fermat_jax._proof.globe.surfaces import WGS84, Degrees
from fermat_jax._terminal import printable
from fermat_jax.plot._map import draw_map
from fermat_jax.plot._map_content import MapContent, MapLine, MapMark
from fermat_jax.plot._web_map import is_web_page

if TYPE_CHECKING:
    from fermat_jax._cli.centres import Centres
    from fermat_jax._cli.curves import Curves

Drawing = tuple[list[MapMark], list[MapLine]]
"""The results of one instance."""


def wants_map(problem: FileProblem, path: Path, shows_history: bool) -> bool:
    """Whether the picture is to be a map. If so, refuse now one that could not be drawn."""
    if is_web_page(path):
        check_page(problem, path)
        return True
    if not problem.in_degrees:
        return False
    plot.picture_format(path)
    return problem.chart is None or (problem.chart.is_too_wide and not shows_history)


def map_centres(centres: "Centres", path: Path) -> None:
    _save(centres.problem, list(_drawings(centres)), path)


def map_curves(curves: "Curves", path: Path) -> None:
    import fermat_jax as fj
    from fermat_jax._cli.centres import Centres

    problem, foci = curves.problem, curves.problem.planar
    drawings = list(
        _drawings(Centres(problem, fj.solve(foci.points, foci.weights, groups=foci.codes), None))
    )
    for i, found in curves.found.items():
        # The largest comes first, so that it lies beneath the others.
        for curve in sorted(found, key=lambda curve: -curve.radius):
            kind = f"Total of at most {curve.radius:.10g}"
            if curve.excess is not None:
                kind = f"{100 * curve.excess:.10g}% above the optimum"
            text = "\n".join(filter(None, (problem.labels[i], kind)))
            drawings[i][1].append(MapLine(curve.inner, kind, text, is_zone=True))
    _save(problem, drawings, path)


def _drawings(centres: "Centres") -> Iterator[Drawing]:
    plane = " on the projected plane" if centres.problem.chart else ""
    fields = (centres.each(key) for key in ("point", "error", "status", "certified", "ends"))
    each = zip(centres.problem.labels, centres.tied, centres.rivals, *fields, strict=True)
    for label, tied, rivals, point, error, status, certified, ends in each:
        kind = "Centre" if certified else "Centre (not certified)"
        text = _told(label, kind, point, f"error {rounded_up(error)} m{plane}, {Status(status)}")
        marks = [MapMark(point, kind, text)]
        for place in np.array(rivals[1:]):
            marks.append(
                MapMark(place, "Other candidate", _told(label, "Candidate", place), "ring")
            )
        yield marks, [MapLine(_segment(ends, point), "Optimal segment")] if tied else []


def _told(label: str | None, kind: str, place: np.ndarray, more: str = "") -> str:
    return "\n".join(filter(None, (label, f"{kind}: {place[0]}, {place[1]}", more)))


def _segment(ends: Degrees, middle: np.ndarray) -> Degrees:
    """Geodesics to the middle, which shows the way round where there is a choice."""
    first, second = (WGS84.geod.npts(x, y, middle[0], middle[1], 50) for x, y in ends)
    return np.vstack([ends[0], first, middle, second[::-1], ends[1]])


def _save(problem: FileProblem, drawings: list[Drawing], path: Path) -> None:
    foci = problem.given
    if is_web_page(path):
        save_page(_content(foci, drawings), path)
        return
    instances = [(foci, drawings)]
    if fits_panels(problem):
        instances = [(each, [drawn]) for each, drawn in zip(foci.split(), drawings, strict=True)]
    panels = plot.panels(len(instances))
    for instance, ax in zip(instances, panels, strict=True):
        draw_map(_content(*instance), ax)
    plot.save(panels[0], path)


def _content(foci: Foci, drawings: Sequence[Drawing]) -> MapContent:
    return MapContent(
        foci.points.reshape(-1, 2),
        foci.weights,
        names=None if foci.names is None else list(map(printable, foci.names)),
        groups=foci.codes,
        marks=[mark for marks, _ in drawings for mark in marks],
        lines=[line for _, lines in drawings for line in lines],
        title=printable(foci.labels[0]) if foci.labels and len(drawings) == 1 else None,
    )
