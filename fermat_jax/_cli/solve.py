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
    "--distance",
    type=click.Choice(["projected", "geodesic", "great-circle"], case_sensitive=False),
    default="projected",
    help="For degrees: the straight line on a map (default), or the shortest path on WGS 84 or "
    "on a sphere.",
)
@click.option(
    "--eps",
    type=options.positive,
    metavar="E",
    help="The distance allowed from the true point; in metres for degrees. By default about 1e-9 "
    "of the points' spread, or 0.001 on the globe.",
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
      fermat solve stores.csv --weight sales --by region --distance geodesic
      fermat solve cities.geojson --eps 0.01 --output centre.geojson --plot centre.png
    """
    box, distance = settings["box"], settings["distance"]
    if distance != "projected":
        planar = {"--crs": settings["crs"], "--method": method != "auto", "--box": box}
        for flag, given in (planar | {"--no-pca": not settings["pca"]}).items():
            if given:
                raise click.UsageError(f"{flag} is for a plane; --distance {distance} uses none.")
    elif method == "auto" and (box or settings["max_boxes"] or not settings["pca"]):
        raise click.UsageError("--box, --no-pca and --max-boxes need --method sub, esub or pseq.")
    if method != "auto" and settings["backend"] == "native":
        raise click.UsageError("--backend native needs --method auto.")
    destination = Output.checked(form, output, plot, file)

    from fermat_jax._cli.centres import Centres
    from fermat_jax._cli.problem import FileProblem

    problem = FileProblem.read(file, settings)
    problem.check_format(destination.form)
    if plot:
        from fermat_jax._cli import maps, picture

        if not (is_map := maps.wants_map(problem, plot, method != "auto")):
            picture.check_picture(problem, plot, needs_panels=False)
    if box and problem.chart and not settings["crs"]:
        raise ValueError("--box is in metres on the projected plane, so it needs --crs")
    if box and len(box[0]) != problem.dimension:
        raise ValueError(f"--box needs {2 * problem.dimension} numbers for these coordinates")

    import fermat_jax as fj

    names = "eps", "box", "pca", "max_rounds", "max_boxes", "backend"
    limits = {key: settings[key] for key in names}

    def run(foci: "Foci", **more: Any) -> "Solution":
        more |= {"method": method, **limits}
        if problem.distance:
            from fermat_jax._api.inputs import read_problem
            from fermat_jax.geo._on_globe import solve_on_globe

            places = read_problem(foci.points, foci.weights, foci.codes)
            return solve_on_globe(places, problem.distance, **more)
        return fj.solve(foci.points, foci.weights, groups=foci.codes, **more)

    with progress("Solving") as advance:
        try:
            solution = run(problem.planar, progress=advance)
        except ValueError as error:
            raise ValueError(in_flags(str(error))) from None
    centres = Centres(problem, solution, settings["eps"])
    problem.warn_of_projection(centres.each("point"))
    destination.write(centres, problem.crs)
    if plot and is_map:
        maps.map_centres(centres, plot)
    elif plot:
        picture.draw_centres(centres, partial(run, history=method != "auto"), plot)
    for message in centres.notes():
        note(message)
    context.exit(0 if solution.certified.all() else 1)
