"""`fermat locate --plot`: territories for one number of facilities, and costs for a range."""

from itertools import groupby
from pathlib import Path

import numpy as np

from fermat_jax import plot
from fermat_jax._cli.picture_limits import check_page, check_panels, save_page
from fermat_jax._cli.plan_runs import Answer
from fermat_jax._cli.plans import Plans
from fermat_jax._cli.problem import FileProblem
from fermat_jax._terminal import note, printable
from fermat_jax.plot._canvas import PLAIN
from fermat_jax.plot._map_content import MapContent
from fermat_jax.plot._plans import plan_content
from fermat_jax.plot._web_map import is_web_page


def check_plan_picture(problem: FileProblem, path: Path, is_range: bool) -> None:
    """Refuse before the work a picture that could not be drawn after it."""
    if is_web_page(path):
        check_page(problem, path)
        return
    plot.picture_format(path)
    if not is_range:
        problem.require_plane("--plot")
    check_panels(problem)


def draw_plans(plans: Plans, path: Path) -> None:
    groups = [list(each) for _, each in groupby(plans.answers, lambda it: it.question.label)]
    if is_web_page(path):
        if plans.is_range:
            note("The map shows the largest number of facilities. A .png would chart the costs.")
        _draw_page([answers[-1] for answers in groups], path)
        return
    panels = plot.panels(len(groups))
    for answers, ax in zip(groups, panels, strict=True):
        question, plan = answers[0]
        title = printable(question.label) if question.label else None
        if plans.is_range:
            plot.costs([answer.plan for answer in answers], title=title, ax=ax)
            continue
        foci = question.foci
        plot.facilities(
            plan, foci.points, foci.weights, labels=_names(answers[0]), title=title, ax=ax
        )
        if not foci.geographic:
            ax.set_xlabel(printable(plans.axes[0]), **PLAIN)
            ax.set_ylabel(printable(plans.axes[1]), **PLAIN)
    plot.save(panels[0], path)


def _names(answer: Answer) -> list[str] | None:
    names = answer.question.foci.names
    return None if names is None else list(map(printable, names))


def _draw_page(answers: list[Answer], path: Path) -> None:
    """All the groups on one map."""
    parts = [
        plan_content(plan, question.foci.points, question.siting.weights, None, question.label)
        for question, plan in answers
    ]
    first = answers[0].question.foci
    content = MapContent(
        np.concatenate([part.places for part in parts]),
        None
        if first.weights is None
        else np.concatenate([it.question.siting.weights for it in answers]),
        None if first.names is None else [name for it in answers for name in _names(it) or ()],
        np.concatenate([part.groups for part in parts if part.groups is not None]),
        [mark for part in parts for mark in part.marks],
        title="Facilities and the places that they serve",
    )
    save_page(content, path)
