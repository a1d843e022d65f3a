"""`fermat solve`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fermat_jax._cli import options
from fermat_jax._cli.output import Output
from fermat_jax._terminal import in_flags, note, progress

if TYPE_CHECKING:
    from fermat_jax._api.solution import Solution
    from fermat_jax._files.foci import Foci


def _box(text: str) -> list[list[float]]:
    numbers = [options.number(part) for part in text.split(",")]
    lower, upper = numbers[: len(numbers) // 2], numbers[len(numbers) // 2 :]
    if len(lower) != len(upper) or any(a > b for a, b in zip(lower, upper, strict=True)):
        raise click.BadParameter(
            "give the lower corner and then the upper, as in XMIN,YMIN,XMAX,YMAX"
        )
    return [lower, upper]


@click.command()
@options.table_options
@click.option(
    "--eps",
    type=options.positive,
    metavar="E",
    help="The distance allowed from the true point; in metres for degrees. By default about 1e-9 "
    "of the points' spread.",
)
@options.result_options
@click.option(
    "--method",
    type=click.Choice(["auto", "sub", "esub", "pseq"], case_sensitive=False),
    default="auto",
    help="auto is the fastest; the others are the algorithms of Junginger et al.",
)
@click.option(
    "--backend",
    type=click.Choice(["auto", "jax", "native"], case_sensitive=False),
    default="auto",
    help="What does the work: the compiled kernel for CPUs (native), or JAX.",
)
@click.option("--box", type=_box, metavar="X0,Y0,X1,Y1", help="Their initial box.")
@click.option("--pca/--no-pca", default=True, help="Subdivide along the principal axes (default).")
@click.option("--max-rounds", type=click.IntRange(min=1), metavar="N", help="A limit on rounds.")
@click.option("--max-boxes", type=click.IntRange(min=1), metavar="N", help="A limit on live boxes.")
@options.reading_options
@click.pass_context
def solve(
    context: click.Context,
    file: str,
    form: str | None,
    output: Path | None,
    plot: Path | None,
    method: str,
    **settings: Any,
) -> None:
    """Find the point with the least total distance to the points in FILE.

    FILE is CSV, TSV, plain columns, xlsx, JSON, Parquet, .npy, TSPLIB, GeoJSON, GeoPackage,
    Shapefile, FlatGeobuf, KML or GPX, perhaps zipped; - is standard input. Each result's error is
    a proven bound on its distance from the true point.

    \b
      fermat solve stores.csv --weight sales --by region
      fermat solve cities.geojson --eps 0.01 --output centre.geojson --plot centre.png
    """
    box = settings["box"]
    if method == "auto" and (box or settings["max_boxes"] or not settings["pca"]):
        raise click.UsageError("--box, --no-pca and --max-boxes need --method sub, esub or pseq.")
    if method != "auto" and settings["backend"] == "native":
        raise click.UsageError("--backend native needs --method auto.")
    destination = Output.checked(form, output, plot, file)

    from fermat_jax._cli.centres import Centres
    from fermat_jax._cli.problem import FileProblem

    problem = FileProblem.read(file, settings)
    problem.check_format(destination.form)
    if plot:
        from fermat_jax._cli import picture

        picture.check_picture(problem, plot, needs_panels=False)
    if box and problem.chart and not settings["crs"]:
        raise ValueError("--box is in metres on the projected plane, so it needs --crs")
    if box and len(box[0]) != problem.dimension:
        raise ValueError(f"--box needs {2 * problem.dimension} numbers for these coordinates")

    import fermat_jax as fj

    names = "eps", "box", "pca", "max_rounds", "max_boxes", "backend"
    limits = {key: settings[key] for key in names}

    def run(foci: "Foci", **more: Any) -> "Solution":
        return fj.solve(
            foci.points, foci.weights, groups=foci.codes, method=method, **limits, **more
        )

    with progress("Solving") as advance:
        try:
            solution = run(problem.planar, progress=advance)
        except ValueError as error:
            raise ValueError(in_flags(str(error))) from None
    centres = Centres(problem, solution, settings["eps"])
    destination.write(centres, problem.crs)
    if plot:
        picture.draw_centres(centres, partial(run, history=method != "auto"), plot)
    for message in centres.notes():
        note(message)
    context.exit(0 if solution.certified.all() else 1)
