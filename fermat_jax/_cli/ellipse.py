"""`fermat ellipse`."""

from pathlib import Path
from typing import Any

import click

from fermat_jax._cli import options
from fermat_jax._cli.output import Output
from fermat_jax._cli.sections import SectionedCommand
from fermat_jax._terminal import note


def _excess(text: str) -> float:
    if (share := options.share(text)) <= 0:
        raise click.BadParameter(f"{text} is not positive")
    if share >= 1 and "%" not in text:
        raise click.BadParameter(
            f"{text} could mean {text}% or {100 * share:g}%; write the per cent sign"
        )
    return share


@click.command(cls=SectionedCommand, short_help="Outline the region that is nearly as good.")
@click.option(
    "--excess",
    type=_excess,
    multiple=True,
    metavar="P%",
    help="Allow a total this much above the least possible, as in 5% or 0.05. May be repeated.",
)
@click.option(
    "--radius",
    type=options.number,
    multiple=True,
    metavar="R",
    help="Allow a total of R; for places, in metres times weight. May be repeated, and mixed "
    "with --excess.",
)
@click.option(
    "--eps",
    type=options.positive,
    metavar="E",
    help="Certify that the polygons are within E of the true curve; in metres for places. By "
    "default 1e-6 of its diameter, or 1e-3 with --method sub.",
)
@click.option(
    "--method",
    type=click.Choice(["auto", "sub"], case_sensitive=False),
    default="auto",
    metavar="NAME",
    help="auto (the default) is the fastest. sub subdivides boxes, which --plot then draws.",
)
@options.no_distance_option("A k-ellipse lies on a projection, which --crs chooses.")
@options.file_options
@click.pass_context
def ellipse(
    context: click.Context,
    file: str,
    form: str | None,
    output: Path | None,
    plot: Path | None,
    method: str,
    eps: float | None,
    **settings: Any,
) -> None:
    """Outline the region whose total distance to the points in FILE is within a limit.

    Its edge is a k-ellipse, and comes as two polygons. The inner one is proven to lie in the
    region, and the outer one to contain it. Places are always projected to a map. FILE is read as
    by fermat solve.

    \b
      fermat ellipse stores.csv --excess 1% --excess 5% --output zones.geojson
    """
    sizes = {key: list(settings[key]) for key in ("radius", "excess") if settings[key]}
    if not sizes:
        raise click.UsageError("Give at least one --radius or --excess, such as --excess 5%.")
    destination = Output.checked(form, output, plot, file)

    from fermat_jax._cli.curves import Curves
    from fermat_jax._cli.problem import FileProblem

    problem = FileProblem.read(file, settings)
    problem.require_plane("a k-ellipse")
    problem.check_format(destination.form)
    problem.warn_of_projection()
    history = bool(plot) and method == "sub"
    if plot:
        from fermat_jax._cli import maps, picture

        if not (is_map := maps.wants_map(problem, plot, history)):
            picture.check_picture(problem, plot, needs_panels=True)

    curves = Curves.traced(problem, sizes, eps=eps, method=method, history=history)
    destination.write(curves, problem.crs)
    if plot:
        (maps.map_curves if is_map else picture.draw_curves)(curves, plot)
    notes = list(curves.notes())
    for message in notes:
        note(message)
    context.exit(1 if notes else 0)
