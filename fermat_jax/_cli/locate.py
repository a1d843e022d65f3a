"""`fermat locate`."""

import re
from pathlib import Path

import click

from fermat_jax._cli import options
from fermat_jax._cli.output import FORMATS, Output, refuse_overwriting
from fermat_jax._cli.sections import SectionedCommand
from fermat_jax._interrupt import first_interrupt_noted
from fermat_jax._terminal import note


def _counts(text: str) -> range:
    if not (found := re.fullmatch(r"\s*(-?\d{1,18})(?:\.\.(-?\d{1,18}))?\s*", text)):
        raise click.BadParameter(f"{text!r} is neither a number like 5 nor a range like 2..8")
    first, last = int(found[1]), int(found[2] or found[1])
    if first < 1:
        raise click.BadParameter(f"there must be at least 1 facility, not {first}")
    if last < first:
        raise click.BadParameter(f"the range {text} is empty. Put the smaller number first")
    return range(first, last + 1)


def _gap(text: str) -> float:
    if not 0 <= (share := options.share(text)) < 1:
        raise click.BadParameter(f"{text} is no share of the cost. Write 1% or 0.01")
    return share


@click.command(cls=SectionedCommand, short_help="Place several facilities.")
@click.option(
    "--facilities",
    "counts",
    type=_counts,
    required=True,
    metavar="P",
    help="How many to place, as in 5, or a range to compare, as in 2..8.",
)
@click.option(
    "--fixed",
    metavar="FILE",
    help="A file of facilities that exist already. The new ones are added to them.",
)
@click.option(
    "--gap",
    type=_gap,
    default="1%",
    metavar="SHARE",
    help="Certify that no placement is better by more than this, as in 1% (the default) or 0.01.",
)
@click.option(
    "--seconds",
    type=options.positive,
    metavar="S",
    help="A time limit for all the placements together. By default there is none.",
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="The seed of the search. By default 0.",
)
@click.option(
    "--assignments",
    type=options.PATH,
    metavar="PATH",
    help="Write each point's facility to this file, in the format that its ending says.",
)
@options.no_distance_option("Facilities are placed by great circles, or on the map of --crs.")
@options.file_options
@click.pass_context
def locate(
    context: click.Context,
    file: str,
    counts: range,
    fixed: str | None,
    gap: float,
    seconds: float | None,
    seed: int,
    assignments: Path | None,
    form: str | None,
    output: Path | None,
    plot: Path | None,
    **reading: object,
) -> None:
    """Place several facilities, with the least total distance to the points in FILE.

    Each point goes to its nearest facility. The gap is a proven bound on the share of the total
    that any other placement could save. Places are measured along great circles, unless --crs or
    the file names a projection. Ctrl-C ends the search and writes the best placement so far. FILE
    is read as by fermat solve.

    \b
      fermat locate shops.csv --weight sales --facilities 2..8 --plot costs.png
      fermat locate shops.csv --weight sales --facilities 4 --plot map.html
    """
    destination = Output.checked(form, output, plot, file)
    listing = _assignments_output(assignments, file, (output, plot))
    if fixed == file == "-":
        raise click.UsageError("FILE and --fixed cannot both be standard input.")
    for target in filter(None, (output, plot, assignments)):
        if fixed:
            refuse_overwriting(target, fixed, "the file of --fixed")

    from fermat_jax._cli.plan_pictures import check_plan_picture, draw_plans
    from fermat_jax._cli.plan_runs import questions_in, run_plans
    from fermat_jax._cli.plans import Assignments, Plans
    from fermat_jax._cli.problem import FileProblem

    problem = FileProblem.read(file, reading, on_sphere=True)
    problem.warn_of_projection()
    for each in filter(None, (destination, listing)):
        problem.check_format(each.form)
    if plot:
        check_plan_picture(problem, plot, len(counts) > 1)
    questions = questions_in(problem, fixed, reading, counts[-1])

    with first_interrupt_noted() as interrupted:
        found = list(run_plans(questions, counts, gap, seconds, seed, interrupted))
        plans = Plans(problem, found, is_range=len(counts) > 1)
        destination.write(plans, problem.crs)
        if listing:
            listing.write(Assignments(plans), problem.crs)
        if plot:
            draw_plans(plans, plot)
    for message in plans.notes():
        note(message)
    if left := len(questions) * len(counts) - len(found):
        note(f"Interrupted: {left:,} of the placements {'was' if left == 1 else 'were'} not begun.")
    context.exit(130 if interrupted() else 0 if all(it.plan.certified for it in found) else 1)


def _assignments_output(
    path: Path | None, file: str, others: tuple[Path | None, ...]
) -> Output | None:
    if path is None:
        return None
    ending = path.suffix.lower().lstrip(".")
    if ending not in FORMATS or ending == "table":
        endings = ", ".join(f".{form}" for form in FORMATS if form != "table")
        raise click.UsageError(f"--assignments needs a file that ends in one of {endings}.")
    if any(other and other.resolve() == path.resolve() for other in others):
        raise click.UsageError("--assignments names the same file as --output or --plot.")
    return Output.checked(ending, path, None, file)
