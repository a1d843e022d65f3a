"""`--plot`: one panel for each instance."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import fermat_jax as fj
from fermat_jax import plot
from fermat_jax._cli.picture_limits import check_panels, fits_panels
from fermat_jax._cli.problem import FileProblem
from fermat_jax._files.foci import Foci
from fermat_jax._terminal import printable
from fermat_jax.plot._canvas import in_kilometres

if TYPE_CHECKING:
    from fermat_jax._cli.centres import Centres
    from fermat_jax._cli.curves import Curves


def check_picture(problem: FileProblem, path: Path, needs_panels: bool) -> None:
    """Refuse before the work a picture that could not be drawn after it."""
    plot.picture_format(path)
    problem.require_plane("--plot")
    if needs_panels:
        check_panels(problem)


def _draw_panels(
    problem: FileProblem, results: Callable[[int, Foci], dict[str, Any]], path: Path
) -> None:
    """Each instance on its own plane, with the `solution` and `curves` that `results` gives."""
    axes = ("easting (km)", "northing (km)") if problem.in_metres else tuple(problem.axes)
    instances = problem.planar.split()
    panels = plot.panels(len(instances))
    for i, (foci, ax) in enumerate(zip(instances, panels, strict=True)):
        if problem.in_metres:
            in_kilometres(ax)
            if (foci.points == foci.points[0]).all():  # Or the axes would span a few centimetres.
                ax.update_datalim([foci.points[0] - 1000, foci.points[0] + 1000])
        plot.draw(
            foci.points,
            foci.weights,
            labels=None if foci.names is None else map(printable, foci.names),
            title=printable(foci.labels[0]) if foci.labels else None,
            axis_labels=(printable(axes[0]), printable(axes[1])),
            ax=ax,
            **results(i, foci),
        )
    plot.save(panels[0], path)


def draw_curves(curves: "Curves", path: Path) -> None:
    def results(instance: int, foci: Foci) -> dict[str, Any]:
        found = curves.found.get(instance, [])
        planar = [curve.projected for curve in found] if curves.problem.chart else found
        return {"solution": fj.solve(foci.points, foci.weights), "curves": planar}

    _draw_panels(curves.problem, results, path)


def draw_centres(centres: "Centres", solve: Callable[..., Any], path: Path) -> None:
    """`solve(foci)` gives one instance's solution, with the history that its panel shows."""
    problem = centres.problem
    if fits_panels(problem):
        _draw_panels(problem, lambda _, foci: {"solution": solve(foci)}, path)
        return
    (ax,) = plot.panels(1)
    x, y = map(printable, problem.axes)
    foci = problem.given
    plot.draw(
        foci.points.reshape(-1, 2), foci.weights, solution=centres.shown, axis_labels=(x, y), ax=ax
    )
    plot.save(ax, path)
