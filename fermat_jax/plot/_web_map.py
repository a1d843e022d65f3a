"""Places, centres and zones as an interactive map in one HTML file, by folium and Leaflet.

folium would put a label into HTML, JavaScript and a Jinja template as it is. So the content goes
into the page as inert JSON, and `_web_map.js` shows each label as a text node.
"""

import json
import os
import re
from importlib.resources import files
from pathlib import Path

import numpy as np

from fermat_jax._extras import require
from fermat_jax._files.atomic import check_writable, write_atomically
from fermat_jax._proof.globe.surfaces import Degrees
from fermat_jax.plot import _palette as palette
from fermat_jax.plot._map_content import (
    MapContent,
    MapLine,
    central_meridian,
    mark_colour,
)

MOST_PLACES = 50_000
_LAST_LATITUDE = 85.05  # of Web Mercator


def is_web_page(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() in (".html", ".htm")


def check_web_map(path: str | os.PathLike[str]) -> None:
    """Raise now what `save_web_map` would raise later."""
    check_writable(Path(path))
    require("folium", "map", "An interactive map")


def save_web_map(content: MapContent, path: str | os.PathLike[str]) -> None:
    """Whole or not at all. The page fetches Leaflet and OpenStreetMap's tiles when it is opened."""
    check_web_map(path)
    folium = require("folium", "map", "An interactive map")
    page = folium.Map(prefer_canvas=True, control_scale=True, zoom_snap=0.5)
    # Leaflet alone, without jQuery, Bootstrap and the icon fonts.
    page.default_js = [link for link in page.default_js if link[0] == "leaflet"]
    page.default_css = [link for link in page.default_css if link[0] == "leaflet_css"]
    script = files(__package__).joinpath("_web_map.js").read_text("utf-8")
    call = f"showContent({page.get_name()}, {_inert(_described(content))});"
    html = page.get_root().render().removesuffix("</html>")
    write_atomically(Path(path), f"{html}<script>\n{script}\n{call}\n</script>\n</html>\n".encode())


def _inert(data: object) -> str:
    """JSON in which no text can end the script or start a comment."""
    return re.sub("[<>&]", lambda found: f"\\u{ord(found[0]):04x}", json.dumps(data))


def _described(content: MapContent) -> dict[str, object]:
    meridian, shares = central_meridian(content.everything), content.shares

    def positions(places: Degrees) -> Degrees:
        """Latitude first, and on the copy of the world that keeps the places together."""
        longitude = places[:, 0] - 360 * np.round((places[:, 0] - meridian) / 360)
        return np.stack([places[:, 1].clip(-_LAST_LATITUDE, _LAST_LATITUDE), longitude], 1)

    def path(line: MapLine) -> list[list[float]]:
        drawn = positions(np.vstack([line.places, line.places[: int(line.is_zone)]]))
        drawn[:, 1] = np.unwrap(drawn[:, 1], period=360)
        drawn[:, 1] -= 360 * np.round((drawn[:, 1].mean() - meridian) / 360)
        if line.is_zone and (turns := round((drawn[-1, 1] - drawn[0, 1]) / 360)):
            # Going round eastward leaves the north pole on the left.
            drawn = np.vstack([drawn, [[turns * _LAST_LATITUDE, x] for x in drawn[[-1, 0], 1]]])
        return drawn.round(8).tolist()

    def text(row: int) -> str:
        name = "" if content.names is None else str(content.names[row])
        weight = "" if content.weights is None else f"weight {content.weights[row]:,.10g}"
        where = ", ".join(f"{x:.10g}" for x in content.places[row])
        return "\n".join(filter(None, (name, where, weight)))

    present = np.flatnonzero(shares)
    # Among equal weights, a fair sample; and the heaviest are drawn first, beneath the rest.
    rows = np.random.default_rng(0).permutation(present)
    rows = rows[np.argsort(-shares[rows], kind="stable")[:MOST_PLACES]]
    largest = np.clip(np.sqrt(6000 / shares[rows].sum()), 2, 4.5 if shares.min() == 1 else 14)
    radii = np.maximum(largest * np.sqrt(shares[rows]), 2).round(1)
    colours = content.place_colours(rows) or [palette.GREY] * len(rows)
    spots, seen = positions(content.places[rows]).tolist(), positions(content.everything)
    sample = f"The heaviest {len(rows):,} of {len(present):,} places" * (len(rows) < len(present))
    return {
        "title": content.title or "Places and centres",
        "placesName": sample or "Places",
        "bounds": [seen.min(0).tolist(), seen.max(0).tolist()],
        "places": list(zip(spots, radii.tolist(), colours, map(text, rows), strict=True)),
        "lines": [
            [path(line), line.is_zone, colour, line.kind, line.text or line.kind]
            for line, colour in zip(content.lines, content.line_colours(), strict=True)
        ],
        "marks": [
            [positions(it.place[None])[0].tolist(), it.shape, mark_colour(it), it.kind, it.text]
            for it in content.marks
        ],
    }
