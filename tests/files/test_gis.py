"""Files as GIS programs save them, and that nothing in one makes us open another."""

import io
import json
import shutil
import sqlite3
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyogrio
import pytest
import shapely
from click.testing import CliRunner

from fermat_jax._cli import main
from fermat_jax._files.reading import read_foci
from fermat_jax._files.request import Request
from tests.files.places import PLACES, SALES, lines
from tests.files.test_reading import collection, feature

NAMES = ["Köln", "B", "C", "D", "E", "F"]
STORES = gpd.GeoDataFrame(
    {"name": NAMES, "sales": SALES}, geometry=shapely.points(PLACES), crs=4326
)
SAMPLES = Path(__file__).parent / "samples"
VIRTUAL = (
    '<OGRVRTDataSource><OGRVRTLayer name="secret"><SrcDataSource>{}</SrcDataSource>'
    "</OGRVRTLayer></OGRVRTDataSource>"
)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def opened(notes):
    return lambda path, **options: read_foci(path, Request(notes.append, **options))


def save(frame, path, **options):
    options |= {"driver": "LIBKML"} if path.endswith("kml") else {}
    (frame.to_parquet if path.endswith("parquet") else frame.to_file)(path, **options)
    return path


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def kml(body):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'


def placemark(coordinates):
    return f"<Placemark><Point><coordinates>{coordinates}</coordinates></Point></Placemark>"


def assert_stores(foci, tolerance=0.0):
    order = np.argsort(foci.weights)[np.argsort(np.argsort(SALES))]  # FlatGeobuf sorts by place.
    assert foci.geographic
    assert (foci.weights[order].tolist(), foci.names[order].tolist()) == (SALES, NAMES)
    np.testing.assert_allclose(foci.points[order], PLACES, rtol=0, atol=tolerance)


@pytest.mark.parametrize("ending", ["gpkg", "shp", "shp.zip", "fgb", "kml", "parquet", "geojson"])
def test_each_format_gives_the_places(opened, ending):
    assert_stores(opened(save(STORES, f"a.{ending}"), weight="sales", name="name"))


@pytest.mark.parametrize("ending", ["gpkg", "shp", "fgb", "parquet", "geojson"])
def test_a_declared_system_is_honoured(opened, ending):
    planar = opened(save(STORES.to_crs(25832), f"a.{ending}"))
    assert (planar.geographic, planar.crs.to_epsg()) == (False, 25832)
    assert_stores(opened(f"a.{ending}", weight="sales", name="name", geographic=True), 1e-9)
    for code in (3857, 4807):  # Web Mercator; and grads from the meridian of Paris
        path = save(STORES.to_crs(code), f"{code}.{ending}")
        assert_stores(opened(path, weight="sales", name="name"), 1e-7)


def test_geoarrow_points(opened):
    path = save(STORES.to_crs(3857), "a.parquet", geometry_encoding="geoarrow")
    assert_stores(opened(path, weight="sales", name="name"), 1e-9)


def test_a_shapefile_in_an_archive_from_a_mac_and_without_its_code_page(read):
    save(STORES, "a.shp")
    parts = {f"x/A.{end.upper()}": Path(f"a.{end}").read_bytes() for end in ("shp", "shx", "dbf")}
    data = zipped(parts | {"__MACOSX/x/._A.shp": b"", "README.txt": b"", "notes.csv": b""})
    assert_stores(read(data, weight="sales", name="name"))


def test_kmz_and_zipped_tables(read):
    data = zipped({"doc.kml": Path(save(STORES, "a.kml")).read_bytes(), "files/b.kml": ""})
    assert_stores(read(data, weight="sales", name="name"))
    table = lines("lon,lat", "{lon},{lat}")
    assert read(zipped({"readme.txt": "", "DE.txt": table})).points.tolist() == PLACES
    assert read(zipped({"a.csv": "", "b.csv": table}), sheet="b").points.tolist() == PLACES


def test_layers_are_asked_for(opened):
    save(STORES, "a.gpkg", layer="stores")
    save(STORES[:2], "a.gpkg", layer="depots")
    with pytest.raises(ValueError, match=r"several layers: stores, depots.*--layer"):
        opened("a.gpkg")
    assert opened("a.gpkg", sheet="Depots").points.tolist() == PLACES[:2]


def test_every_folder_of_a_kml_file_is_read(read):
    inner = f"<Folder><name>b</name>{placemark('3, 4, 9')}</Folder>"
    foci = read(kml(f"<Folder><name>a</name>{placemark('1,2')}{inner}</Folder>"), by=("folder",))
    assert (foci.points.tolist(), foci.labels) == ([[1, 2], [3, 4]], ["a", "b"])


def test_a_gpx_track_is_its_points(read, notes):
    track = '<trk><trkseg><trkpt lat="2" lon="1"/><trkpt lat="4" lon="3"/></trkseg></trk>'
    assert read(f"<gpx>{track}</gpx>").points.tolist() == [[1, 2], [3, 4]]
    assert read(f'<gpx><wpt lat="6" lon="5"/>{track}</gpx>').points.tolist() == [[5, 6]]
    assert "Read the waypoints. --layer chooses among waypoints, track_points." in notes


def test_mixed_shapes_and_gaps(opened, notes):
    shapes = [shapely.box(0, 0, 2, 4), None, shapely.multipoints([[5, 6], [7, 8]])]
    frame = gpd.GeoDataFrame({"g": [7, None, 7]}, geometry=shapes, crs=4326).astype({"g": "Int64"})
    foci = opened(save(frame, "a.gpkg"), by=("g",), skip_missing=True)
    assert (foci.points.tolist(), foci.places.tolist()) == ([[1, 2], [5, 6], [7, 8]], [1, 3, 3])
    assert foci.labels == ["7"]
    assert "Lines and polygons count as their centroids: 1 shape." in notes


@pytest.mark.parametrize("ending", ["gpkg", "shp", "fgb", "kml", "parquet"])
def test_a_file_cut_short_is_refused(opened, ending):
    path = Path(save(STORES, f"a.{ending}"))
    path.write_bytes(path.read_bytes()[:-30] if ending != "gpkg" else path.read_bytes()[:9000])
    with pytest.raises(ValueError, match=r"(?i)not a readable|cut short|XML|whole|parquet"):
        opened(str(path))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (kml(placemark("9.9;53.5")), "feature 1: '9.9;53.5' is no longitude,latitude"),
        ('<gpx><wpt lat="53,5" lon="9"/></gpx>', "wpt 1: its lat is '53,5'"),
        ("<gpx></gpx>", "no features"),
        ('<?xml version="1.0"?><osm/>', "XML of the kind osm"),
        (b"\0\0\x27\x0a" + bytes(96), "needs its .shp"),
        (zipped({"a.csv": "", "b.csv": ""}), "several members: a.csv, b.csv"),
        (zipped({"a.doc": ""}), "no member"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_refusal_names_the_cause(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_released_formats_need_no_extra_and_new_ones_name_it(opened, monkeypatch):
    save(STORES.assign(lon=STORES.geometry.x, lat=STORES.geometry.y), "a.parquet")
    for module in ("shapely", "pyogrio"):
        monkeypatch.setitem(sys.modules, module, None)
    assert opened("a.parquet").points.tolist() == PLACES
    for name in ("utm.geojson", "multipoint.geojson", "esri.json"):
        assert len(opened(str(SAMPLES / name)).points)
    assert len(opened(str(SAMPLES / "polygons.geojson"), columns=("lon", "lat")).points) == 3
    for name in ("wkt.csv", "geo.parquet", "places.kml", "polygons.geojson"):
        with pytest.raises(ImportError, match=r"fermat_jax\[gis\]"):
            opened(str(SAMPLES / name))


@pytest.fixture
def secret(tmp_path):
    """A local file that GDAL would gladly open for a virtual source."""
    path = tmp_path / "secret.geojson"
    path.write_text(collection(feature([77, 33])))
    Path("proof.vrt").write_text(VIRTUAL.format(path))
    assert pyogrio.read_bounds("proof.vrt")[1][0] == 77
    return path


@pytest.mark.parametrize("name", ["a.vrt", "a.kml", "a.gpkg", "a.shp", "a.fgb"])
def test_a_virtual_source_is_refused_under_any_name(opened, read, secret, name):
    Path(name).write_text(VIRTUAL.format(secret))
    with pytest.raises(ValueError, match="XML of the kind OGRVRTDataSource"):
        opened(name)
    with pytest.raises(ValueError, match=r"OGRVRTDataSource|no member"):
        read(zipped({name: VIRTUAL.format(secret)}))


def test_a_virtual_source_inside_a_real_file_is_only_text(opened, read, secret):
    virtual = VIRTUAL.format(secret)
    link = f"<NetworkLink><Link><href>{secret}</href></Link></NetworkLink>"
    assert read(kml(f"<!--{virtual}-->{virtual}{link}{placemark('1,2')}")).points.tolist() == [
        [1, 2]
    ]
    assert read(f'<gpx>{virtual}<wpt lat="2" lon="1"/></gpx>').points.tolist() == [[1, 2]]
    assert len(opened(save(STORES.assign(**{virtual: 1}), "a.fgb")).points) == 6
    shutil.copy("proof.vrt", Path(save(STORES, "a.shp")).with_suffix(".shx"))
    with pytest.raises(ValueError, match=r"needs its \.shx"):
        opened("a.shp")


def test_links_entities_and_pipelines_are_not_followed(read, secret):
    pipeline = {"type": "gdal_streamed_alg", "command_line": f"gdal vector pipeline read {secret}"}
    link = {"type": "link", "properties": {"href": str(secret)}}
    for content, message in [
        (kml(f"<NetworkLink><Link><href>{secret}</href></Link></NetworkLink>"), "never followed"),
        (f'<!DOCTYPE kml [<!ENTITY a SYSTEM "{secret}">]>{kml("&a;")}', "entities"),
        (json.dumps(pipeline), "no column holds numbers"),
        (collection(feature([1, 2]), crs=link), "will not be opened"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(content)


@pytest.mark.parametrize("words", ["+init={}:1", "+proj=longlat +ellps=GRS80 +nadgrids={}"])
def test_a_reference_system_may_not_name_a_file(opened, read, secret, words):
    definition = words.format(secret)
    wkt = STORES.crs.to_wkt("WKT1_GDAL")[:-1] + f',EXTENSION["PROJ4","{definition}"]]'
    Path(save(STORES, "a.shp")).with_suffix(".prj").write_text(wkt)
    with closing(sqlite3.connect(save(STORES, "a.gpkg"))) as database, database:
        database.execute("UPDATE gpkg_spatial_ref_sys SET definition = ?", [wkt])
    Path("a.json").write_text(collection(feature([1, 2]), crs={"properties": {"name": definition}}))
    for path in ("a.shp", "a.gpkg", "a.json"):
        with pytest.raises(ValueError, match="refers to another file"):
            opened(path)


def test_a_geopackage_may_not_hold_a_virtual_table(opened, secret):
    table = f"CREATE VIRTUAL TABLE v USING VirtualOGR('{secret}')"
    with closing(sqlite3.connect(save(STORES, "a.gpkg"))) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'v', 'v', 0, ?)", [table])
    with pytest.raises(ValueError, match=r"self-contained.*VirtualOGR"):
        opened("a.gpkg")


def fermat(*arguments, status=0):
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


@pytest.mark.parametrize("code", [4326, 25832])
def test_results_in_a_geopackage_keep_their_system_and_every_bit(code):
    command = ("solve", save(STORES.to_crs(code), "a.gpkg"), "--weight", "sales")
    (record,) = json.loads(fermat(*command, "--format", "json").stdout)
    for _ in range(2):
        fermat(*command, "-o", "out.gpkg")
    result = gpd.read_file("out.gpkg")
    (row,) = result.to_dict("records")
    assert result.crs.to_epsg() == code
    assert [row["geometry"].x, row["geometry"].y] == record["point"]
    assert [row["error"], row["value_lower"], row["value_upper"]] == [
        record["error"],
        *record["value"],
    ]
    assert row["certified"] is True


def test_zones_in_a_geopackage_and_a_project_that_is_not_overwritten():
    command = ("ellipse", str(SAMPLES / "base.csv"), "--excess", "5%", "--eps", "100", "-o")
    fermat(*command, "zones.gpkg")
    inner, outer = gpd.read_file("zones.gpkg").geometry
    assert outer.contains(inner.centroid)
    assert inner.contains(shapely.Point(9.98, 51.67))
    assert "other layers" in fermat(*command, save(STORES, "project.gpkg"), status=2).stderr


def test_a_projection_that_does_not_suit_the_places_is_warned_of():
    result = fermat("solve", save(STORES.to_crs(3395), "a.fgb"))
    assert "World Mercator does not suit" in result.stderr
    assert "Warning" not in fermat("solve", "a.fgb", "--crs", "EPSG:25832").stderr
