"""The questions that `fermat locate` is asked, one for each group, and the work on them."""

import math
import re
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fermat_jax._api.locate import check_count, planar_medians, planned, siting_of
from fermat_jax._api.plan import Plan
from fermat_jax._cli.options import request_from
from fermat_jax._cli.problem import FileProblem
from fermat_jax._facilities.watch import Watch
from fermat_jax._files.foci import Foci
from fermat_jax._files.reading import read_foci
from fermat_jax._files.request import Request
from fermat_jax._files.table import listing
from fermat_jax._proof.facilities.demand import Demand, Siting
from fermat_jax._proof.globe.surfaces import as_lists
from fermat_jax._terminal import note, progress
from fermat_jax.geo._locate import GeoSiting


class Question(NamedTuple):
    foci: Foci
    fixed_names: list[str] | None
    siting: Siting
    on_earth: GeoSiting | None

    @property
    def label(self) -> str | None:
        return self.foci.labels[0] if self.foci.labels else None


class Answer(NamedTuple):
    question: Question
    plan: Plan


def questions_in(
    problem: FileProblem, fixed_file: str | None, reading: dict[str, object], most: int
) -> list[Question]:
    """Every group is checked before any is worked on."""
    fixed = _read_fixed(fixed_file, problem.given, request_from(reading)) if fixed_file else None
    by_label = {each.labels[0]: each for each in fixed.split() if each.labels} if fixed else {}
    if strays := [label for label in by_label if label not in problem.labels]:
        raise ValueError(f"--fixed: there are no points in the group of {listing(strays, 5)}")
    if fixed and problem.given.labels:
        note(f"Each fixed facility serves {'its own' if by_label else 'every'} group.")

    questions = []
    for label, foci in zip(problem.labels, problem.given.split(), strict=True):
        own = by_label.get(label or "") if by_label else fixed
        given = foci.points, foci.weights, own.points if own else None
        try:
            on_earth = GeoSiting.of(*given, reading["crs"]) if foci.geographic else None
            siting = on_earth.posed if on_earth else siting_of(*given)
            check_count(most, Demand(siting), "--facilities")
        except ValueError as error:
            raise ValueError(": ".join(filter(None, (foci.title(0), str(error))))) from None
        names = None if own is None or own.names is None else own.names.tolist()
        questions.append(Question(foci, names, siting, on_earth))
    return questions


def _read_fixed(file: str, foci: Foci, main: Request) -> Foci:
    """In the coordinates of `foci`. Columns that the two files share have the same roles."""
    request = Request(
        lambda message: note(f"--fixed: {message}"),
        columns=tuple(foci.axes),
        by=main.by,
        name=main.name,
        geographic=None if foci.crs else main.geographic,
        keep_totals=True,
        if_present=True,
    )
    try:
        fixed = read_foci(file, request)
    except ValueError as error:
        if not re.search(r" --(?!lonlat|planar)[a-z]", str(error)):
            raise
        raise ValueError(
            f"--fixed: {error}. But that option is for FILE alone, so save the fixed facilities "
            "as plain CSV, with columns named like those of the points"
        ) from None
    if fixed.points.ndim != 2:
        raise ValueError(f"--fixed: {file} holds a batch, and not one list of facilities")
    if fixed.points.shape[-1] != foci.points.shape[-1]:
        raise ValueError(
            f"--fixed: {file} has {fixed.points.shape[-1]} coordinates, but the points have "
            f"{foci.points.shape[-1]}"
        )
    source, target = ("EPSG:4326" if it.geographic else it.crs for it in (fixed, foci))
    if source and target and source != target:
        from pyproj import Transformer

        transformer = Transformer.from_crs(source, target, always_xy=True)
        points = np.array(fixed.points, float)
        x, y = as_lists(*points[:, :2].T)
        points[:, :2] = np.stack(transformer.transform(x, y), 1)
        note("--fixed: Converted to the coordinates of the points.")
        return replace(fixed, points=points)
    if fixed.geographic != foci.geographic and not (source and target):
        kinds = ["planar coordinates", "longitudes and latitudes"]
        raise ValueError(
            f"--fixed: {file} has {kinds[fixed.geographic]}, but the points have "
            f"{kinds[foci.geographic]}. Pass --lonlat or --planar if both are of one kind"
        )
    return fixed


def run_plans(
    questions: list[Question],
    counts: range,
    gap: float,
    seconds: float | None,
    seed: int,
    interrupted: Callable[[], bool],
) -> Iterator[Answer]:
    """Each placement gets an equal share of the time that is left."""
    total, ends = len(questions) * len(counts), time.monotonic() + (seconds or math.inf)
    with progress("Placing") as advance:

        def report(cost: float, reached: float) -> bool:
            share = math.log(max(reached, 1e-9)) / math.log(max(gap, 1e-9))
            words = f"Placing {count}" + (f": cost {cost:.7g}" if cost < math.inf else "")
            words += f", gap about {100 * reached:.2g}%" * (reached < 1)
            advance(done + min(share, 0.95), total, "Finishing" if interrupted() else words)
            return interrupted()

        for done in range(total):
            if done and interrupted():
                return
            question, count = questions[done // len(counts)], counts[done % len(counts)]
            watch = Watch(max(ends - time.monotonic(), 0) / (total - done), report)
            on_earth = question.on_earth
            solver = on_earth.solver if on_earth else planar_medians
            plan = planned(question.siting, count, gap, seed, watch, solver)
            yield Answer(question, on_earth.in_degrees(plan) if on_earth else plan)
