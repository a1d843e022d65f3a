"""`fermat solve`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fermat_jax._cli import options
from fermat_jax._cli.output import Output
from fermat_jax._cli.sections import SectionedCommand, section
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


_method = section("Method")


@click.command(cls=SectionedCommand, short_help="Find the geometric median of a file's points.")
@click.option(
    "--distance",
    type=click.Choice(["projected", "geodesic", "great-circle"], case_sensitive=False),
    default="projected",
    metavar="KIND",
    help="For longitude and latitude: geodesic is the shortest path on the Earth (WGS 84), "
    "great-circle that on a sphere, and projected (the default) the straight line on a map.",
)
@click.option(
    "--eps",
    type=options.positive,
    metavar="E",
    help="Certify an error of at most E; in metres for places. By default about 1e-9 of the "
    "points' spread, or 0.001 on the globe.",
)
@_method(
    "--method",
    type=click.Choice(["auto", "sub", "esub", "pseq"], case_sensitive=False),
    default="auto",
    metavar="NAME",
    help="auto (the default) is the fastest. sub, esub and pseq are the box methods, whose steps "
    "--plot then draws.",
)
@_method(
    "--backend",
    type=click.Choice(["auto", "jax", "native"], case_sensitive=False),
    default="auto",
    metavar="NAME",
    help="What runs --method auto: native (the compiled kernel), jax, or auto (the default).",
)
@_method(
    "--max-rounds",
    type=click.IntRange(min=1),
    metavar="N",
    help="Stop after N rounds, with the error proven by then.",
)
@_method(
    "--max-boxes",
    type=click.IntRange(min=1),
    metavar="N",
    help="For sub, esub and the globe: the most boxes that a group may hold at once.",
)
@_method(
    "--box",
    type=_box,
    metavar="X0,Y0,X1,Y1",
    help="For the box methods: the first box's lower corner, then its upper. For places, in "
    "metres on --crs.",
)
@_method(
    "--pca/--no-pca",
    default=True,
    help="For the box methods: work along the principal axes (the default), or the file's.",
)
@options.file_options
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
    """Find the geometric median: the point with the least total distance to the points in FILE.

    Each result has an error, which is a proven bound on its distance from the true median. It is
    certified if that error is at most --eps. The table shows a larger error, which also covers the
    rounding of its digits.

    FILE is CSV, TSV, plain columns, xlsx, JSON, Parquet, .npy, TSPLIB, GeoJSON, GeoPackage,
    Shapefile, FlatGeobuf, KML or GPX, perhaps zipped, or - for standard input.

    \b
      fermat solve stores.csv --weight sales --by region --distance geodesic
      fermat solve cities.geojson --output centre.geojson --plot centre.png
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
