"""The table of results: its columns, their types, and the statuses beyond the solvers' own."""

from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

ESTIMATE = "estimate"
"""A baseline ran to its end. It proves nothing itself, and its error comes from `certify`."""
FAILED = "failed"
OVER_BUDGET = "over_budget"
UNFINISHED = (FAILED, OVER_BUDGET)
PENDING = "pending"
"""In a plan: not yet run."""

SETTINGS: dict[str, type] = {
    "dataset": str,
    "k": int,
    "d": int,
    "gap": float,
    "thickness": float,
    "angle": float,
    "batch": int,
    "seed": int,
    "method": str,
    "eps": float,
    "backend": str,
    "pca": bool,
    "max_rounds": int,
    "max_boxes": int,
    "learning_rate": float,
    "repeats": int,
    "cold": bool,
    "digest": str,
}
ENVIRONMENT: dict[str, type] = {
    "device": str,
    "kernel": str,
    "cores": int,
    "platform": str,
    **{f"{name}_version": str for name in ("python", "fermat_jax", "jax", "jaxlib", "numpy")},
    "optax_version": str,
}
PLAN: dict[str, type] = {"cell": str, **SETTINGS, "status": str}
RESULTS: dict[str, type] = {
    "version": int,
    **PLAN,
    "message": str,
    "certified": int,
    "error": float,
    "rounds": float,
    "boxes": float,
    "handed_over": int,
    "compile_seconds": float,
    "first_seconds": float,
    "run_seconds": float,
    "run_seconds_min": float,
    "run_seconds_max": float,
    "budget": float,
    **ENVIRONMENT,
    "finished": str,
}


def frame(rows: Iterable[Mapping[str, Any]], columns: dict[str, type]) -> pl.DataFrame:
    """A row is null in each column that it lacks."""
    return pl.DataFrame(
        [[row.get(name) for name in columns] for row in rows], columns, orient="row"
    )


def varying(table: pl.DataFrame, columns: Iterable[str]) -> list[str]:
    """Those of `columns` in which two rows have different values."""
    return [name for name in columns if table[name].drop_nulls().n_unique() > 1]
