"""The algorithms of Junginger et al. at work on the EU capitals, after their Figures 2 and 3.

python examples/algorithms.py [PICTURE]
"""

import sys
from pathlib import Path

import numpy as np

import fermat_jax as fj
from fermat_jax import plot
from fermat_jax.datasets import eu_capitals


def main(picture: Path) -> None:
    points = eu_capitals().select("x", "y").to_numpy() / 1000
    early, late, curved, close = panels = plot.panels(4)

    solution = fj.solve(points, eps=1, method="sub", history=True)
    plot.subdivision(solution.history, round=4, ax=early)
    plot.draw(points, title="(a) SUB after four splits", ax=early)
    plot.draw(points, solution=solution, title="(b) SUB to within 1 km", ax=late)

    curves = fj.ellipse(points, excess=[0.05, 0.25, 0.6], eps=60, method="sub", history=True)
    plot.draw(points, curves=curves, title="(c) Three 28-ellipses to within 60 km", ax=curved)

    solution = fj.solve(points, eps=5, method="pseq", history=True)
    plot.draw(points, solution=solution, title="(d) P-SEQ to within 5 km, enlarged", ax=close)
    path = solution.history.iterates
    (x, y), reach = (path[0] + path[-1]) / 2, 0.6 * np.ptp(path, axis=0).max()
    close.set(xlim=(x - 1.3 * reach, x + 1.3 * reach), ylim=(y - reach, y + reach))

    for ax in panels:
        ax.set(xlabel="Easting (km)", ylabel="Northing (km)")
    picture.parent.mkdir(parents=True, exist_ok=True)
    plot.save(early, picture, dpi=130)
    print(f"Wrote {picture}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "results/algorithms.png"))
