"""Pictures of points, geometric medians, k-ellipses, facilities and the box methods' progress.

Drawing needs matplotlib, which the `plot` extra brings. Each drawing function draws onto `ax`, by
default pyplot's current axes, keeps the legend up to date, and returns the axes. All but `costs`
keep the scales equal. Labels and titles are plain text, so `$` is only a dollar sign.

Examples:
    >>> import fermat_jax as fj
    >>> from fermat_jax import plot
    >>> towns = [[0, 0], [40, 0], [0, 30], [50, 45]]
    >>> (ax,) = plot.panels(1)
    >>> ax = plot.draw(towns, solution=fj.solve(towns), labels="ABCD", ax=ax)
    >>> plot.save(ax, "depot.svg")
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
