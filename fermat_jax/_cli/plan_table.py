"""The results of `fermat locate` as tables for people. Their bounds are rounded by `_proof`."""

from typing import TYPE_CHECKING

import numpy as np

from fermat_jax._cli.plan_runs import Answer
from fermat_jax._display.plans import gap_text
from fermat_jax._proof import decimals
from fermat_jax._proof.globe.surfaces import SPHERE, canonical
from fermat_jax._terminal import aligned_rows

if TYPE_CHECKING:
    from fermat_jax._cli.plans import Plans

Row = dict[str, str]


def plan_table(plans: "Plans") -> str:
    """The costs; and the facilities, unless several numbers of them are being compared."""
    tables = [[_costs(plans, answer) for answer in plans.answers]]
    if not plans.is_range:
        tables.insert(0, [row for answer in plans.answers for row in _facilities(plans, answer)])
    return "\n".join(aligned_rows(rows, left=("group", "status", "where")) for rows in tables)


def distances_in(answer: Answer) -> np.ndarray:
    """About how far each point is from its facility."""
    siting, plan = answer.question.siting, getattr(answer.plan, "projected", None) or answer.plan
    facilities = np.concatenate([plan.points, siting.fixed])[plan.assignment]
    if siting.on_sphere:
        return SPHERE.sight(siting.points, canonical(facilities)).distance
    with np.errstate(all="ignore"):
        return np.hypot.reduce(abs(siting.points - facilities), axis=1)


def _costs(plans: "Plans", answer: Answer) -> Row:
    problem, plan, weights = plans.problem, answer.plan, answer.question.siting.weights
    value = decimals.scaled(plan.value.tolist(), -3 * problem.in_metres)
    with np.errstate(over="ignore"):
        mean = decimals.per_weight(value, float(weights.sum()), len(weights))
    return {
        "group": answer.question.label or "",
        "facilities": str(len(plan.points)),
        f"mean distance{' (km)' * problem.in_metres}": f"{mean[1]:.4g}",
        f"total{problem.total_unit('km')}": decimals.rounded_up(value[1], 7),
        "best possible, at least": decimals.rounded_down(value[0], 7),
        "gap": gap_text(plan.gap),
        "status": str(plan.status),
    }


def _facilities(plans: "Plans", answer: Answer) -> list[Row]:
    (question, plan), in_metres = answer, plans.problem.in_metres
    weights, assignment = question.siting.weights, plan.assignment
    distances = distances_in(answer) / (1000 if in_metres else 1)
    counts = np.bincount(assignment, minlength=len(plan.load))
    with np.errstate(all="ignore"):
        means = np.bincount(assignment, weights * distances, len(plan.load)) / plan.load
    remarks = _whereabouts(answer, distances, " km" * in_metres)
    return [
        {
            "group": question.label or "",
            "facility": str(j),
            **dict(zip(plans.axes, _coordinates(point, question.foci.geographic), strict=True)),
            "count": str(counts[j]),
            "load": "" if question.foci.weights is None else f"{plan.load[j]:.10g}",
            f"mean distance{' (km)' * in_metres}": f"{means[j]:.4g}" if plan.load[j] else "-",
            "where": remarks[j],
        }
        for j, point in enumerate(np.concatenate([plan.points, plan.fixed]))
    ]


def _coordinates(point: np.ndarray, in_degrees: bool) -> list[str]:
    return [f"{x:.6f}" if in_degrees else f"{x:.10g}" for x in point]


def _whereabouts(answer: Answer, distances: np.ndarray, unit: str) -> list[str]:
    """For a new facility, the nearest of its own points that has a name."""
    (question, plan), names = answer, answer.question.foci.names
    remarks = [""] * len(plan.points)
    if names is not None:
        rows = np.flatnonzero((names != "") & (plan.assignment < len(remarks)))
        rows = rows[np.argsort(distances[rows], kind="stable")]
        for row in rows[np.unique(plan.assignment[rows], return_index=True)[1]]:
            away = f"{float(f'{distances[row]:.3g}'):g}{unit} from" if distances[row] else "at"
            remarks[plan.assignment[row]] = f"{away} {names[row]}"
    fixed = question.fixed_names or [""] * len(plan.fixed)
    return remarks + [f"fixed: {name}" if name else "fixed" for name in fixed]
