"""The tables of docs/paper.md, as Markdown, from the results of the shipped sweeps."""

import math

import polars as pl

from experiments.measure import table
from experiments.sweep_charts import PAPER
from fermat_jax.sweep._chart.names import DATASETS, METHODS


def _cell(results: pl.DataFrame, **settings: object) -> dict:
    (row,) = results.filter(**settings).to_dicts()
    return row


def _pairs(results: pl.DataFrame) -> list[tuple[list[str], pl.DataFrame]]:
    """The rows of each data set and method, and what to call them."""
    groups = results.group_by("dataset", "method", maintain_order=True)
    return [([DATASETS[dataset], METHODS[method][0]], rows) for (dataset, method), rows in groups]


def _time(cell: dict) -> str:
    milliseconds = float(f"{1000 * cell['run_seconds'] / cell['batch']:.2g}")
    return f"{milliseconds:g} ms" if milliseconds < 1000 else f"{milliseconds / 1000:g} s"


def linear_in_k(results: pl.DataFrame) -> None:
    most = results["k"].max()
    sizes, lines = (results["k"].min(), most // 10, most), []
    for names, rows in _pairs(results.filter(PAPER)):
        cells = [_cell(rows, k=k) for k in sizes]
        slope = math.log10(cells[2]["run_seconds"] / cells[1]["run_seconds"])
        lines.append([*names, *(f"{_time(c)} ({c['boxes']:.0f})" for c in cells), f"{slope:.2f}"])
    header = ["Data", "Method", *(f"k = {k:,}" for k in sizes), "Slope"]
    table("Time (boxes) per instance, and the slope over the last decade of k", header, lines)


def esub_overtakes(results: pl.DataFrame) -> None:
    tolerances, lines = results["eps"].unique().sort(descending=True)[[0, 2, -1]], []
    for names, rows in _pairs(results.filter(PAPER)):
        cells = [_cell(rows, eps=eps) for eps in tolerances]
        lines.append([*names, *(f"{_time(c)} ({c['rounds']:.1f})" for c in cells)])
    header = ["Data", "Method", *(f"ε = {eps:.0e}" for eps in tolerances)]
    table("Time (rounds) per instance", header, lines)

    lines = []
    for (dataset,), rows in results.group_by("dataset", maintain_order=True):
        esub, pseq = (rows.filter(method=method).sort("eps") for method in ("esub", "pseq"))
        line = [DATASETS[dataset]]
        for measure in ("rounds", "boxes", "run_seconds"):
            ahead = esub["eps"].filter((esub[measure] < pseq[measure]).cum_min())
            line.append(f"ε ≤ {ahead.max():.0e}" if len(ahead) else "Never")
        lines.append(line)
    table("Where E-SUB is ahead of P-SEQ", ["Data", "In rounds", "In boxes", "In time"], lines)


def pca_helps(results: pl.DataFrame) -> None:
    """The mildest and the most degenerate input of each kind."""
    degeneracy = pl.coalesce("gap", 1 / pl.col("thickness"))
    ends = (degeneracy == degeneracy.min().over("dataset")) | (
        degeneracy == degeneracy.max().over("dataset")
    )
    lines, keys = [], ("dataset", "gap", "thickness", "angle", "method")
    chosen = results.filter(ends).sort(degeneracy, maintain_order=True)
    for (dataset, gap, thickness, angle, method), rows in chosen.sort(
        "dataset", descending=True, maintain_order=True
    ).group_by(keys, maintain_order=True):
        on, off = (_cell(rows, pca=pca) for pca in (True, False))
        shape = f"thickness {thickness:g}" if gap is None else f"gap {gap:g}"
        names = [f"{DATASETS[dataset]}, {shape}, at {angle:g}°", METHODS[method][0]]
        ratios = (f"{off[measure] / on[measure]:.1f}" for measure in ("boxes", "run_seconds"))
        lines.append([*names, f"{on['boxes']:,.0f}", f"{off['boxes']:,.0f}", *ratios])
    header = ["Data", "Method", "Boxes with PCA", "Without", "Ratio of boxes", "Ratio of times"]
    table("What PCA saves", header, lines)


def beside_baselines(by_eps: pl.DataFrame, large_k: pl.DataFrame, batches: pl.DataFrame) -> None:
    fine = by_eps.filter(~PAPER, eps=1e-9)
    cells = [
        *fine.to_dicts(),
        *large_k.filter(pl.col("k") == pl.col("k").max()).to_dicts(),
        *batches.filter(pl.col("batch") == pl.col("batch").max()).to_dicts(),
    ]
    lines = [
        [
            f"{DATASETS[c['dataset']]}, {c['batch']:,} × {c['k']:,}",
            METHODS[c["method"]][0],
            *(f"{c['certified']:,}", f"{c['error']:.0e}", f"{c['rounds']:,.1f}"),
            _time(c | {"batch": 1}),
        ]
        for c in cells
    ]
    header = ["Instances × points", "Method", "Within ε", "Largest error", "Rounds", "Whole batch"]
    table("Beside the baselines, at ε = 1e-9", header, lines)
