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
    """Draw planar foci with their Fermat point and k-ellipses.

    If the solution or the curves carry a history, its subdivision or point sequence is drawn too.
    `labels` (one for each focus), `title` and `axis_labels` are drawn as plain text.
    """
    ax = axes(ax)
    curves = [curves] if isinstance(curves, Ellipse) else list(curves)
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
