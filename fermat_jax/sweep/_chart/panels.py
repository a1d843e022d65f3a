"""Which cells share a panel, and what lies along its horizontal axis."""

from dataclasses import dataclass

import polars as pl

from fermat_jax.plot._canvas import MAX_PANELS
from fermat_jax.sweep._chart.names import ALONG_X, dataset_name, setting_text
from fermat_jax.sweep._table import SETTINGS

OF_A_METHOD = ("backend", "pca", "max_rounds", "max_boxes", "learning_rate")


@dataclass(frozen=True)
class Panel:
    title: str
    x: str
    cells: pl.DataFrame


def panels_of(cells: pl.DataFrame, x: str | None) -> list[Panel]:
    """Split the rows of a plan or of results, so that in a panel only x, method and seed vary."""
    if x is not None and x not in ALONG_X:
        raise ValueError(f"x must be one of {', '.join(ALONG_X)}, not {x!r}")
    panels = []
    side_by_side: dict[str, list[pl.DataFrame]] = {}
    for (dataset,), rows in cells.group_by("dataset", maintain_order=True):
        along = x or _most_varied(rows)
        if rows[along].is_null().all():
            raise ValueError(f"x: {along} applies to no cell of {dataset}. Filter the table")
        apart = [
            name
            for name in SETTINGS
            if name not in (along, "method", "seed", *OF_A_METHOD) and rows[name].n_unique() > 1
        ]
        for values, part in rows.group_by("dataset", *apart, maintain_order=True):
            title = [setting_text(*pair) for pair in zip(apart, values[1:], strict=True)]
            if along == "dataset":
                side_by_side.setdefault(", ".join(title), []).append(part)
            else:
                panels.append(Panel(", ".join([dataset_name(dataset), *title]), along, part))
    panels += [Panel(title, "dataset", pl.concat(parts)) for title, parts in side_by_side.items()]
    if len(panels) > MAX_PANELS:
        raise ValueError(
            f"a chart shows up to {MAX_PANELS} combinations of settings, and this one needs "
            f"{len(panels):,}. Filter the table, and draw it with fermat_jax.sweep.plot"
        )
    return panels


def _most_varied(rows: pl.DataFrame) -> str:
    counts = {name: rows[name].n_unique() for name in ALONG_X if not rows[name].has_nulls()}
    name = max(counts, key=counts.__getitem__)
    return name if counts[name] > 1 else "dataset"
