"""Pictures of foci, Fermat points, k-ellipses and the algorithms' progress.

Drawing needs matplotlib, which the `plot` extra brings. Each function draws onto `ax`, or onto
pyplot's current axes, keeps the scales equal and the legend up to date, and returns the axes.

    (ax,) = plot.panels(1)
    plot.draw(points, solution=fj.solve(points), curves=fj.ellipse(points, excess=0.05), ax=ax)
    plot.save(ax, "depot.pdf")
"""

from fermat_jax.plot._canvas import panels, picture_format, save
from fermat_jax.plot._marks import ellipses, fermat_point, foci
from fermat_jax.plot._plans import costs, facilities
from fermat_jax.plot._progress import sequence, subdivision
from fermat_jax.plot._scene import draw

__all__ = [
    "costs",
    "draw",
    "ellipses",
    "facilities",
    "fermat_point",
    "foci",
    "panels",
    "picture_format",
    "save",
    "sequence",
    "subdivision",
]
