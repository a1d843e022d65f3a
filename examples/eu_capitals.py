"""Where is the middle of the European Union? Figure 1 of Junginger et al., with proofs.

Solves the Fermat problem for the 28 capitals, first as equals and then weighted by their
countries' populations, and draws three 28-ellipses round each answer.

    python examples/eu_capitals.py [PICTURE]
"""

import sys
from pathlib import Path

import numpy as np

import fermat_jax as fj
from fermat_jax import plot
from fermat_jax.datasets import eu_capitals

EXCESSES = [0.05, 0.25, 0.6]
CREDIT = "Capitals and populations: GeoNames (CC BY 4.0). Map: ETRS89-LAEA (EPSG:3035)."


def main(picture: Path) -> None:
    table = eu_capitals()
    points = table.select("x", "y").to_numpy() / 1000
    cases = {"Unweighted": None, "Weighted by population": table["population"]}
    panels = plot.panels(len(cases))
    figure = panels[0].figure
    figure.set_figheight(5.9)

    for letter, (name, weights), ax in zip("ab", cases.items(), panels, strict=True):
        solution = fj.solve(points, weights)
        curves = fj.ellipse(points, weights, excess=EXCESSES)

        distances = np.hypot(*(points - solution.point).T)
        nearest = int(distances.argmin())
        x, y = solution.point
        print(name)
        print(f"  Fermat point  x = {x:.3f} km, y = {y:.3f} km")
        print(f"                {distances[nearest]:.0f} km from {table['capital'][nearest]}")
        print(f"  proven error  {solution.error:.1e} km, {solution.status}")
        for curve in curves:
            low, high = int(np.floor(curve.area[0])), int(np.ceil(curve.area[1]))
            print(f"  within {curve.excess:4.0%} of the optimum: {low:,} to {high:,} km²")

        plot.draw(
            points,
            weights,
            solution=solution,
            curves=curves,
            labels=table["capital"],
            title=f"({letter}) {name}",
            axis_labels=("Easting (km)", "Northing (km)"),
            ax=ax,
        )
        for entry in ax.get_legend().get_texts():
            entry.set_text(entry.get_text().replace("Foci", "Capitals"))

    figure.supxlabel(CREDIT, fontsize="x-small", color="dimgrey")
    picture.parent.mkdir(parents=True, exist_ok=True)
    plot.save(figure, picture)
    print(f"Wrote {picture}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "results/eu-capitals.png"))
