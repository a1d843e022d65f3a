"""What `--plot` can show. A picture that could not be drawn after the work is refused before it."""

from pathlib import Path

from fermat_jax._cli.problem import FileProblem
from fermat_jax._terminal import note
from fermat_jax.plot._canvas import MAX_PANELS
from fermat_jax.plot._map_content import MapContent
from fermat_jax.plot._web_map import MOST_PLACES, check_web_map, save_web_map


def check_panels(problem: FileProblem) -> None:
    if len(problem.labels) > MAX_PANELS:
        raise ValueError(f"--plot can show {MAX_PANELS} groups, not {len(problem.labels):,}")


def fits_panels(problem: FileProblem) -> bool:
    """Whether each group gets its own. If not, a note says so."""
    if not (fits := len(problem.labels) <= MAX_PANELS):
        note(f"There are more than {MAX_PANELS} groups, so the picture shows them all together.")
    return fits


def check_page(problem: FileProblem, path: Path) -> None:
    if not problem.in_degrees:
        raise ValueError(
            "an interactive map needs longitudes and latitudes, and these coordinates are "
            "planar. Pass --lonlat if they are on the Earth, or draw a .png, .svg or .pdf"
        )
    check_web_map(path)


def save_page(content: MapContent, path: Path) -> None:
    if len(content.places) > MOST_PLACES:
        note(f"The map shows the heaviest {MOST_PLACES:,} of the {len(content.places):,} places.")
    save_web_map(content, path)
