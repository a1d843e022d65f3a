"""Each file in samples/ stands for a way to get a certified answer to the wrong question."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from fermat_jax._cli import main, solve
from fermat_jax._cli.options import request_from
from fermat_jax._files.reading import read_foci
from tests.files.places import PLACES, SALES

SAMPLES = Path(__file__).parent / "samples"
AMERICAN = [[-74.01, 40.71], [-87.63, 41.88], [-84.39, 33.75]]
SEXAGESIMAL = np.array(
    [[[9, 59, 35], [53, 33, 4]], [[8, 48, 7], [53, 4, 44]], [[10, 7, 23], [54, 19, 23]]]
) @ [1, 1 / 60, 1 / 3600]
RADIANS = np.degrees([[0.1744, 0.9346], [0.1536, 0.9264], [0.1767, 0.9481]])
NEAR_MUNICH = [[11.6, 48.1], [9.2, 48.8], [11.1, 49.5]]
TRIANGLES = [[2 / 3, 1 / 3], [5 / 3, 1 / 3], [8 / 3, 1 / 3]]
METRES = np.array(
    [
        [1196685, 8379728],
        [2110618, 10955744],
        [2776308, 8437684],
        [1399286, 7494975],
        [2835307, 9611006],
    ]
)
UNPROJECTED = np.degrees([METRES[:, 0] / 6378137, np.arctan(np.sinh(METRES[:, 1] / 6378137))]).T

# The arguments, and then the places, the weights and something that a note must say.
READ = [
    ("base.csv --weight sales", PLACES, SALES, ""),
    ("wkt.csv", PLACES, None, "--planar"),
    ("geo.parquet", PLACES, None, ""),
    ("nested.json", PLACES, None, ""),
    ("one-column2.csv --lonlat --columns coordinates.2,coordinates.1", PLACES, None, ""),
    ("xyz-elev.csv --lonlat", PLACES, None, ""),
    ("gazetteer.txt --columns INTPTLAT,INTPTLONG --lonlat", PLACES, None, ""),
    ("gazetteer.txt", PLACES, None, ""),
    ("latlon-noheader.csv --lonlat --columns 2,1", PLACES, None, ""),
    ("lon-west.csv", AMERICAN, None, "westward"),
    ("units-west.csv", AMERICAN, None, "westward"),
    ("hemisphere-cols.csv", AMERICAN, None, "lon, EW"),
    ("suffix-space.txt --lonlat", AMERICAN, None, ""),
    ("suffix.csv", AMERICAN, None, ""),
    ("radians.csv", RADIANS, None, "radians"),
    ("dms.csv", SEXAGESIMAL, None, ""),
    ("dms-cols2.csv", SEXAGESIMAL, None, "min, sec"),
    ("lat_lng_e7.csv", PLACES[:3], None, "1e7"),
    ("null-island2.csv", NEAR_MUNICH + [[0, 0]] * 4, None, '4 points.*--where "lon <> 0 or lat'),
    ('null-island2.csv --where "lon <> 0 or lat <> 0"', NEAR_MUNICH, None, "4 points of 7"),
    ("total-avg.csv", PLACES, None, "line 8, which holds totals"),
    ("total-first.csv --weight sales", PLACES, SALES, "line 2, which holds totals"),
    ("total-general.csv --weight sales", PLACES, SALES, "line 8, which holds totals"),
    ("total-footnote.csv --weight sales --skip-missing", PLACES, SALES, "line 8, which"),
    (
        "subtotals.csv --weight sales --by region --skip-missing",
        PLACES,
        SALES,
        "5, line 9, line 10",
    ),
    ("tsv-quote.tsv", PLACES[:3], None, "ordinary text"),
    ("tsv-quote2.tsv", PLACES[:5], None, "ordinary text"),
    ("hash-label.csv", PLACES[:5], None, ""),
    ("mercator.geojson", UNPROJECTED, None, "Pseudo-Mercator to WGS 84"),
    (
        "multipoint.geojson --weight pop",
        [[0, 0], [0, 0.01], [0.01, 0], [1, 1]],
        [100, 100, 100, 200],
        "whole of its weight",
    ),
    ("places.kml --skip-missing", PLACES, None, ""),
    ("places.gpx", PLACES, None, ""),
    ("hidden-sheet.xlsx", PLACES, None, "the sheet Sheet"),
    (
        "zero-group.csv --weight population --by country --skip-missing",
        [[9.9, 53.5], [8.8, 53.1], [10.1, 54.3]],
        [410, 150, 290],
        "no result, for 1 group: Q",
    ),
    ("psql-null.tsv --skip-missing", PLACES, None, "Skipped 1 point of 7"),
    ("sentinel-999.csv --missing -999 --skip-missing", PLACES, None, "Skipped 1 point of 7"),
    ("currency.csv --weight sales", PLACES, np.multiply(SALES, 1000), ""),
    ("percent.csv --weight share", PLACES, [0.263, 0.096, 0.058, 0.244, 0.186, 0.154], ""),
    ("coords-key.json", PLACES, None, ""),
    ("pandas-default.json", PLACES, None, ""),
    ("esri.json --weight sales", PLACES, SALES, ""),
    ("polygons.geojson --weight pop", TRIANGLES, [1, 2, 3], "centroids: 3"),
    ("polygons.geojson --columns lon,lat", [[0.6, 0.3], [1.6, 0.4], [2.6, 0.7]], None, ""),
    ("merged.xlsx --by region", PLACES, None, "Merged"),
]
HINTED = [
    ("xyz-elev.csv", "If X and Y are degrees, pass --lonlat"),
    ("latlon-noheader.csv", "--columns 1,2 for longitude first.*--columns 2,1 for latitude first"),
    ("sentinel-xy.csv", "2 points of 5 may be placeholders.*--missing -9999 --skip-missing"),
]
REFUSED = [
    ("one-column2.csv", "Which comes first"),
    ("noheader-ids.csv", "Name the coordinates with --columns"),
    ("short-row.csv", "line 4 has 5 fields, but the table has 6"),
    ("error-cell.xlsx --weight sales", "row 3, column sales: '#DIV/0!'"),
    ("sentinel-999.csv", "--missing -999 --skip-missing"),
    ("zero-group.csv --weight population --by country", "group 'Q'.*--skip-missing"),
]


def read(arguments):
    """As `fermat solve` reads, with the notes on standard error."""
    options = solve.make_context("solve", shlex.split(arguments)).params
    return read_foci(str(SAMPLES / options["file"]), request_from(options))


@pytest.mark.parametrize(("arguments", "places", "weights", "said"), READ, ids=[r[0] for r in READ])
def test_the_right_places_are_read(capsys, arguments, places, weights, said):
    foci = read(arguments)
    assert foci.geographic
    np.testing.assert_allclose(foci.points, places, rtol=1e-14)
    assert foci.weights is None if weights is None else foci.weights == pytest.approx(weights)
    assert re.search(said, capsys.readouterr().err)
    if "--by region" in arguments:
        assert (foci.labels, foci.codes.tolist()) == (["North", "South"], [0, 0, 0, 1, 1, 1])


@pytest.mark.parametrize(("arguments", "hint"), HINTED)
def test_a_doubt_gets_its_hint(capsys, arguments, hint):
    assert not read(arguments).geographic
    assert re.search(hint, capsys.readouterr().err)


@pytest.mark.parametrize(("arguments", "message"), REFUSED)
def test_a_refusal_names_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        read(arguments)


def geojson_of(name, *options):
    arguments = ["solve", str(SAMPLES / name), *options, "--format", "geojson"]
    return json.loads(CliRunner().invoke(main, arguments).stdout)


def test_the_answers_of_the_clean_file():
    for options, answer in [([], [9.9838, 51.6709]), (["--weight", "sales"], [10.8055, 49.548])]:
        (feature,) = geojson_of("base.csv", *options)["features"]
        assert feature["geometry"]["coordinates"] == pytest.approx(answer, abs=5e-5)


def test_a_result_says_where_its_coordinates_are():
    given, result = json.loads((SAMPLES / "utm.geojson").read_text()), geojson_of("utm.geojson")
    assert result["crs"] == given["crs"]
    assert result["features"][0]["geometry"] == given["features"][0]["geometry"]


def test_every_sample_is_tried():
    tried = {case[0].split()[0] for case in (*READ, *HINTED, *REFUSED)}
    rest = {path.name for path in SAMPLES.iterdir()} - tried
    assert rest == {"utm.geojson", "many-names.csv"}  # Above, and among the plots' tests
