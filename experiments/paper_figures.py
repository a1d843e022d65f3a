"""Redraw the four figures of Junginger et al., and the charts of the other shipped sweeps.

Run `python -m experiments.paper_figures` in the repository. It runs or resumes the example
sweeps, and prints the tables of docs/paper.md.
"""

import argparse
import contextlib
import io
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from PIL import Image

import fermat_jax as fj
from examples import eu_capitals as example
from experiments import paper_claims, sweep_charts
from fermat_jax import plot, sweep
from fermat_jax._files.atomic import write_atomically
from fermat_jax.datasets import eu_capitals
from fermat_jax.sweep._config import EXAMPLES

ROOT = Path(__file__).parents[1]
SWEEPS = ("fig4a", "fig4b", "pca", "large_k", "throughput")
AXES = ("Easting (km)", "Northing (km)")


def figure_2(points: np.ndarray, solution: fj.Solution) -> Figure:
    left, right = plot.panels(2)
    right.sharex(left)
    right.sharey(left)
    plot.draw(points, solution=solution, title="(a) The Fermat point", axis_labels=AXES, ax=left)
    curves = fj.ellipse(points, excess=example.EXCESSES, eps=60, method="sub", history=True)
    plot.draw(points, curves=curves, title="(b) Three 28-ellipses", axis_labels=AXES, ax=right)
    return left.figure


def figure_3(points: np.ndarray, solution: fj.Solution) -> Figure:
    panels, history = plot.panels(3), solution.history
    for letter, round, ax in zip("abc", (2, 3, 5), panels, strict=True):
        plot.subdivision(history, round=round, ax=ax)
        title = f"({letter}) After {round} splits: within {np.ceil(history.errors[round]):,.0f} km"
        plot.draw(points, title=title, axis_labels=AXES, ax=ax)
    panels[0].figure.set_size_inches(14, 5.2)
    return panels[0].figure


def write_small(draw: Callable[[Path], None], path: Path) -> None:
    """Save what `draw` writes as a PNG with a palette, which is much smaller."""
    small = io.BytesIO()
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        draw(full := Path(folder, path.name))
        with Image.open(full) as image:
            image.quantize(method=Image.Quantize.FASTOCTREE).save(small, "png", optimize=True)
    write_atomically(path, small.getvalue())
    print(f"Wrote {path}", file=sys.stderr)


def completed(name: str, results: Path) -> pl.DataFrame:
    table = sweep.run(EXAMPLES / f"{name}.toml", results / name, update=True, retry=True)
    if table["run_seconds"].has_nulls():
        raise ValueError(f"some cells of {name} did not finish; see {results / name}/results.csv")
    ours = table.filter(pl.col("status") != "estimate")
    if (ours["status"] != "certified").any() or (ours["handed_over"] > 0).any():
        raise ValueError(f"a method did not prove all of {name} by itself")
    return table


def main(results: Path, images: Path) -> None:
    images.mkdir(parents=True, exist_ok=True)
    by_k, by_eps, pca, large_k, throughput = (completed(name, results) for name in SWEEPS)
    capitals = eu_capitals().select("x", "y").to_numpy() / 1000
    subdivided = fj.solve(capitals, eps=1, method="sub", pca=False, history=True)

    write_small(example.main, images / "eu-capitals.png")
    for name, figure in {
        "paper-fig2": figure_2(capitals, subdivided),
        "paper-fig3": figure_3(capitals, subdivided),
        "paper-fig4": sweep_charts.figure_4(by_k, by_eps),
        "sweep-pca": sweep_charts.pca(pca),
        "sweep-baselines": sweep_charts.baselines(by_eps),
        "sweep-scale": sweep_charts.scale(large_k, throughput),
    }.items():
        write_small(partial(plot.save, figure, dpi=150), images / f"{name}.png")

    paper_claims.linear_in_k(by_k)
    paper_claims.esub_overtakes(by_eps)
    paper_claims.pca_helps(pca)
    paper_claims.beside_baselines(by_eps, large_k, throughput)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=Path, default=ROOT / "results", help="for the sweeps")
    parser.add_argument("--images", type=Path, default=ROOT / "docs" / "images")
    arguments = parser.parse_args()
    try:
        main(arguments.results, arguments.images)
    except (ValueError, OSError) as error:
        parser.exit(2, f"Error: {error}\n")
