"""Geometric medians (Fermat points) with proven error bounds, for whole batches, on JAX.

Start with `solve`. The modules `geo`, `xarray`, `plot`, `soft`, `sweep` and `datasets` are imported
by name. Neither importing nor calling the library changes a global JAX setting.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fermat_jax._api.aggregate import median_aggregate as median_aggregate
    from fermat_jax._api.certify import certify as certify
    from fermat_jax._api.check import check as check
    from fermat_jax._api.curve import Ellipse as Ellipse
    from fermat_jax._api.ellipse import ellipse as ellipse
    from fermat_jax._api.geometric_median import geometric_median as geometric_median
    from fermat_jax._api.locate import locate as locate
    from fermat_jax._api.plan import Plan as Plan
    from fermat_jax._api.refine import Refined as Refined
    from fermat_jax._api.refine import refine as refine
    from fermat_jax._api.solution import Solution as Solution
    from fermat_jax._api.solve import solve as solve
    from fermat_jax._facilities.status import PlanStatus as PlanStatus
    from fermat_jax._outcome.status import Route as Route
    from fermat_jax._outcome.status import Status as Status

__version__ = "0.2.0"

# Names load on first use, so that the command line starts without importing JAX.
_HOMES = {
    "solve": "_api.solve",
    "certify": "_api.certify",
    "refine": "_api.refine",
    "ellipse": "_api.ellipse",
    "locate": "_api.locate",
    "geometric_median": "_api.geometric_median",
    "median_aggregate": "_api.aggregate",
    "check": "_api.check",
    "Solution": "_api.solution",
    "Refined": "_api.refine",
    "Ellipse": "_api.curve",
    "Plan": "_api.plan",
    "PlanStatus": "_facilities.status",
    "Status": "_outcome.status",
    "Route": "_outcome.status",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
