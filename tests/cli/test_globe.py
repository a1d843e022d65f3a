"""`--distance`, and the maps that `--plot` draws."""

import json
import re
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from fermat_jax import geo, plot
from fermat_jax._cli import main
from fermat_jax.plot._map import draw_map
from fermat_jax.plot._map_content import MapContent
from tests.globe.geodesics import EARTHS

HOSTILE = "</script><img src=x onerror=alert(1)> {{7*7}} `${x}`"
TABLE = f"""name,set,lon,lat
{HOSTILE},ring,1,0
B,ring,121,0
C,ring,-119,0
Suva,pair,178.44,-18.14
Apia,pair,-171.77,-13.83
Oslo,three,10.75,59.91
Rome,three,12.5,41.9
Kyiv,three,30.52,50.45
"""
THREE = [[10.75, 59.91], [12.5, 41.9], [30.52, 50.45]]
GEODESIC = "solve places.csv --by set --name name --distance geodesic"


@pytest.fixture
def fermat(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "places.csv").write_text(TABLE)
    (tmp_path / "plane.csv").write_text("x,y\n0,0\n1,1\n2,5\n")
    return lambda line: CliRunner().invoke(main, line, catch_exceptions=False)


def test_the_table_is_true_as_printed(fermat):
    result = fermat(GEODESIC)
    pair, ring, three = result.stdout.splitlines()[2:]
    assert pair.endswith("certified, middle of a tie")
    assert ring.endswith("ambiguous, one of 3 candidates")
    assert re.search(r"certified, \d+ km from Kyiv$", three)
    longitude, latitude, error = three.split()[2:5]
    centre = geo.solve(THREE, distance="geodesic").point.tolist()
    apart = EARTHS["geodesic"].distance([longitude, latitude], centre)
    assert apart <= float(error) < 0.2
    assert result.exit_code == 1
    assert "Projected" not in result.stderr


def test_json_gives_candidates_and_ends(fermat):
    pair, ring, three = json.loads(fermat(f"{GEODESIC} --format json").stdout)
    assert pair["ends"] == [[178.44, -18.14], [-171.77, -13.83]]
    assert sorted(ring["candidates"]) == [[-119, 0], [1, 0], [121, 0]]
    assert three["point"] == geo.solve(THREE, distance="geodesic").point.tolist()
    assert three["distance"] == "geodesic"
    assert not {"ends", "candidates", "projected"} & set(three)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{GEODESIC} --crs EPSG:3035", "--crs is for a plane; --distance geodesic"),
        (f"{GEODESIC} --method sub", "--method is for a plane"),
        ("solve plane.csv --distance great-circle", "needs longitudes and latitudes"),
        ("solve plane.csv --plot map.html", "needs longitudes and latitudes"),
    ],
)
def test_what_does_not_go_with_the_globe_is_refused(fermat, line, message):
    result = fermat(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_the_warning_names_the_option_and_wide_data_is_a_map(fermat, tmp_path):
    result = fermat("solve places.csv --plot wide.svg")
    assert re.search(r"is about [\d,]+ km from the answer. Pass --distance geodesic", result.stderr)
    assert "30°N" in (tmp_path / "wide.svg").read_text()


def content_of(page):
    return json.loads(re.search(r"^showContent\(\w+, (.*)\);$", page, re.M)[1])


def test_labels_stay_text_on_the_web_map(fermat, tmp_path):
    fermat(f"{GEODESIC} --plot map.html")
    page = (tmp_path / "map.html").read_text()
    assert "<img" not in page
    content = content_of(page)
    assert f"{HOSTILE}\n1, 0" in [place[-1] for place in content["places"]]
    assert [mark[3] for mark in content["marks"]].count("Other candidate") == 2
    # The segment crosses the date line in one piece.
    assert np.ptp(np.array(content["lines"][0][0])[:, 1]) < 10


def test_zones_are_on_the_web_map(fermat, tmp_path):
    fermat('ellipse places.csv --where "lat > 40" --excess 5% --eps 5000 --plot map.html')
    content = content_of((tmp_path / "map.html").read_text())
    assert [line[3] for line in content["lines"]] == ["5% above the optimum"]
    assert len(content["marks"]) == 1


def test_a_missing_extra_is_named_before_the_work(fermat, monkeypatch):
    monkeypatch.setitem(sys.modules, "folium", None)
    result = fermat(f"{GEODESIC} --plot map.html")
    assert "fermat_jax[map]" in result.stderr
    assert result.stdout == ""


@pytest.mark.parametrize(
    ("places", "label"),
    [
        ([[170, 10], [-160, 40]], "180°"),
        ([[0, 80], [100, 75], [-130, 78]], "75°N"),
        ([[0, 0], [120, 50], [-120, -50]], "60°S"),
        ([[11.5, 48.1]], "48.1°N"),
    ],
)
def test_a_map_keeps_its_places_in_view_and_labels_its_graticule(places, label):
    ax = draw_map(MapContent(np.array(places, float)), plot.panels(1)[0])
    assert label in [text.get_text() for text in ax.texts]
    assert all(ax.viewLim.contains(*spot) for spot in ax.collections[0].get_offsets())
