"""One picture of an instance and all that was computed for it."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from fermat_jax._api.curve import Ellipse
from fermat_jax._api.solution import Solution
from fermat_jax._subdivision.history import History
from fermat_jax.plot._canvas import PLAIN, axes
from fermat_jax.plot._marks import ellipses, fermat_point, foci
from fermat_jax.plot._progress import sequence, subdivision

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw(
    points: Any,
    weights: Any = None,
    *,
    solution: Solution | None = None,
    curves: Ellipse | Iterable[Ellipse] = (),
    labels: Iterable[object] | None = None,
    title: str | None = None,
    axis_labels: tuple[str, str] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw points in the plane, with their geometric median and k-ellipses.

    If the solution or the curves carry a history, its boxes and iterates are drawn too.

    Args:
        points: One instance, `(k, 2)`.
        weights: One for each point, which sets the area of its dot.
        solution: A result of `fj.solve`.
        curves: One result of `fj.ellipse`, or several.
        labels: A name for each point, as for `foci`.
        title: The title of the axes.
        axis_labels: The names of the horizontal and the vertical axis.
        ax: The axes to draw on.
    """
    ax = axes(ax)
    curves = list(curves) if isinstance(curves, Iterable) else [curves]
    results: list[Ellipse | Solution] = [*curves] if solution is None else [*curves, solution]
    for history in {id(result.history): result.history for result in results}.values():
        if isinstance(history, History):
            (sequence if len(history.iterates) else subdivision)(history, ax=ax)
    ellipses(curves, ax=ax)
    if solution is not None:
        fermat_point(solution, ax=ax)
    if title is not None:
        ax.set_title(title, **PLAIN)
    if axis_labels is not None:
        ax.set_xlabel(axis_labels[0], **PLAIN)
        ax.set_ylabel(axis_labels[1], **PLAIN)
    return foci(points, weights, labels=labels, ax=ax)
