"""`fermat ellipse`."""

from pathlib import Path
from typing import Any

import click

from fermat_jax._cli import options
from fermat_jax._cli.output import Output
from fermat_jax._terminal import note


def _share(text: str) -> float:
    if text.strip().endswith("%"):
        return options.positive(text.strip()[:-1]) / 100
    if (share := options.positive(text)) >= 1:
        raise click.BadParameter(
            f"{text} could mean {text}% or {100 * share:g}%; write the per cent sign"
        )
    return share


@click.command()
@options.table_options
@click.option(
    "--radius",
    type=options.number,
    multiple=True,
    metavar="R",
    help="The total weighted distance on the curve; in metres for degrees. May be repeated.",
)
@click.option(
    "--excess",
    type=_share,
    multiple=True,
    metavar="P%",
    help="A radius this much above the least possible, as 5% or 0.05. May be repeated.",
)
@click.option(
    "--eps",
    type=options.positive,
    metavar="E",
    help="The distance allowed from the true curve. By default 1e-6 of its diameter (sub: 1e-3).",
)
@options.result_options
@click.option(
    "--method",
    type=click.Choice(["auto", "sub"], case_sensitive=False),
    default="auto",
    help="auto uses convexity and is the fastest; sub subdivides a quadtree.",
)
@options.reading_options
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
    """Outline the region within a given total distance of the points in FILE.

    Each curve (a k-ellipse) comes as an inner polygon, proven to lie in the region, and an outer
    one, proven to contain it. FILE is read as by `fermat solve`.

    \b
      fermat ellipse stores.csv --weight sales --excess 1% --excess 5% --output zones.geojson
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
