"""Locations, angles, amounts and JSON in the forms that programs write them."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
import shapely

from tests.files.places import NAMES, PLACES, SALES, lines
from tests.files.test_reading import feature, saved

FRAME = pd.DataFrame(PLACES, columns=["lon", "lat"]).assign(name=NAMES, sales=SALES)
RECORDS = FRAME.to_dict("records")
FEATURES = [feature(place, sales=sales) for place, sales in zip(PLACES, SALES, strict=True)]
POINTS = shapely.points(PLACES)


def with_cells(name, cells):
    return pd.DataFrame({name: cells, "sales": SALES, "staff": 3}).to_csv(index=False)


def parquet(**columns):
    return saved(pl.DataFrame({**columns, "sales": SALES, "staff": 3}).write_parquet)


def reshaped(shape):
    return [shape(row["lon"], row["lat"]) | {"sales": row["sales"]} for row in RECORDS]


FORMS = {
    "unquoted wkt": lines("store,geom,sales", "{name},POINT({lon} {lat}),{sales}"),
    "wkt between semicolons": lines("WKT;sales", "Point ({lon} {lat});{sales}"),
    "wkt and a total": lines("WKT,sales", "POINT\xa0({lon} {lat}),{sales}") + "Total,1560\n",
    "wkt with heights": lines("WKT\tsales", "POINT Z ({lon} {lat} 7)\t{sales}"),
    "postgis text": lines("geom,sales", "SRID=4326;POINT({lon} {lat}),{sales}"),
    "postgis hex": with_cells(
        "the_geom", shapely.to_wkb(shapely.set_srid(POINTS, 4326), hex=True, include_srid=True)
    ),
    "bytea": with_cells("wkb", ["\\x" + it.hex() for it in shapely.to_wkb(POINTS, byte_order=0)]),
    "earth engine": with_cells(".geo", shapely.to_geojson(POINTS)),
    "named pair": lines("lat_lon,sales", '"{lat}, {lon}",{sales}'),
    "named pair, longitude first": lines("LngLat;sales", "[{lon},{lat}];{sales}"),
    "address and pair": lines("Lat/Long,sales", '"1 Main St\nTown\n({lat}, {lon})",{sales}'),
    "pair with hemispheres": lines("where,sales", '"{lat}° N, {lon}° E",{sales}'),
    "pair with prefixes": lines("where,sales", "E{lon} N{lat},{sales}"),
    "suffixes after spaces": lines("a,b,sales", "{lat} N,{lon} E,{sales}"),
    "suffixes and decimal commas": lines("lat;lon;sales", "{lat}N;{lon}E;{sales}").replace(
        ".", ","
    ),
    "exif": lines(
        "GPSLatitudeRef,GPSLatitude,GPSLongitudeRef,GPSLongitude,sales",
        "North,{lat},East,{lon},{sales}",
    ),
    "hemispheres in names": lines("lat_N,lon_E,sales,staff", "{lat},{lon},{sales},3"),
    "start of a trip": lines("s_lat,s_lon,sales", "{lat},{lon},{sales}"),
    "glued names": lines("startlat,startlng,salon,sales", "{lat},{lon},1,{sales}"),
    "a region is no hemisphere": lines("lon,lat,region,sales", "{lon},{lat},{region},{sales}"),
    "erddap": lines(
        "time,latitude,longitude,sales\nUTC,degrees_north,degrees_east,m s-1",
        "noon,{lat},{lon},{sales}",
    ),
    "already divided": lines("latE7,lonE7,sales", "{lat},{lon},{sales}"),
    "euros": lines("lat;lon;sales", "{lat};{lon};{sales},00 €"),
    "currency codes": lines("lat,lon,sales", "{lat},{lon},CHF {sales}.00"),
    **{
        f"pandas {orient}": FRAME.to_json(orient=orient)
        for orient in ("columns", "index", "records", "split", "table")
    },
    "pandas by name": FRAME.set_index("name").to_json(),
    "pandas index by name": FRAME.set_index("name").to_json(orient="index"),
    "json lines": FRAME.to_json(orient="records", lines=True),
    "lists by column": json.dumps(FRAME.to_dict("list")),
    "envelope": json.dumps({"ok": 1, "links": [{"rel": "a"}], "data": {"stations": RECORDS}}),
    "envelope with a centre": json.dumps({"lat": 1, "lon": 2, "results": RECORDS}),
    "mongodb": json.dumps(reshaped(lambda x, y: {"loc": {"type": "Point", "coordinates": [x, y]}})),
    "json pairs": json.dumps(reshaped(lambda x, y: {"latlng": [y, x]})),
    "geojson in an envelope": json.dumps(
        {"data": {"type": "FeatureCollection", "features": FEATURES}}
    ),
    "parquet struct": parquet(at=[{"lat": y, "lng": x} for x, y in PLACES]),
    "parquet list": parquet(lonlat=PLACES),
    "parquet wkb": parquet(shape=shapely.to_wkb(POINTS).tolist()),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_form_gives_the_places(read, form):
    foci = read(FORMS[form], weight="sales")
    assert (foci.geographic, foci.points.tolist(), foci.weights.tolist()) == (True, PLACES, SALES)


@pytest.mark.parametrize(
    ("latitude", "longitude"),
    [
        ("33°51′54″S", "70°39′36″W"),
        ("-33° 51' 54''", "-70° 39' 36''"),
        ("S 33 51.9", "W 70 39.6"),
        ("33:51:54 s", "70:39:36 w"),
        ("33-51-54.0S", "070-39-36.0W"),
        ("33º51,9’ South", "70º39,6’ West"),
        ("33 deg 51' 54.00\" S", "70 deg 39' 36.00\" W"),
        ("-33.865S", "-70.66E"),
    ],
)
def test_angles(read, latitude, longitude):
    foci = read(f"lat\tlon\n{latitude}\t{longitude}\n-0°30'\t1.5\n")
    np.testing.assert_allclose(foci.points, [[-70.66, -33.865], [1.5, -0.5]], rtol=1e-15)


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("LatD,LatM,LatS,NS,LonD,LonM,LonS,EW\n33,51,54,S,70,39,36,W\n", [-70.66, -33.865]),
        ("lat_deg,lon_deg,lat_min,lon_min\n-33,-70,51.9,39.6\n", [-70.66, -33.865]),
        ("lat,lon,lat_min,lon_min\n33.5,70.5,33,70\n", [70.5, 33.5]),
        ("lat,lon,N/S,E/W\n33.5,70.5,S,W\n", [-70.5, -33.5]),
        ("S 33.5 W 70.5\n", [-70.5, -33.5]),
        ("lat_south,lon_west\n33.5,70.5\n", [-70.5, -33.5]),
        ("lat,lon (°W)\n33.5,-70.5\n", [-70.5, 33.5]),
        ("lat (N/S),lon (west negative)\n33.5,70.5\n", [70.5, 33.5]),
        ("lon,lat,size\n70.5,33.5,S\n", [70.5, 33.5]),
        ('at,n\n"33.5, -170.5",1\n', [-170.5, 33.5]),
        ("WKT\nPOLYGON ((0 0, 2 0, 2 4, 0 4, 0 0))\n", [1, 2]),
        (
            'WKT\n"MULTIPOLYGON (((178 0, 180 0, 180 2, 178 2, 178 0)),'
            ' ((-180 0, -179 0, -179 2, -180 2, -180 0)))"\n',
            [179.5, 1],
        ),
    ],
)
def test_what_stands_beside_the_degrees(read, text, place):
    foci = read(text)
    assert foci.geographic
    np.testing.assert_allclose(foci.points, [place], rtol=1e-15)


def test_names_outrank_the_order_even_if_one_is_known(read):
    for header, columns in [("y,x", ("y", "x")), ("lat,b", ("1", "2")), ("a,lng", ("a", "lng"))]:
        foci = read(f"{header}\n48,11\n", columns=columns, geographic=True)
        assert foci.points.tolist() == [[11, 48]]


def test_decimal_commas_in_degrees_make_a_point_a_thousands_separator(read):
    assert read("lat;lon;w\n53,551;9,993;1.410\n", weight="w").weights.tolist() == [1410]
    with pytest.raises(ValueError, match="--decimal"):
        read("lat;lon;w\n53.551;9.993;1.410\n", weight="w")


def test_the_edge_of_a_bounding_box_keeps_its_sign(read):
    text = "west_lon,south_lat,east_lon,north_lat\n5,47,15,55\n"
    assert read(text, columns=("west_lon", "south_lat")).points.tolist() == [[5, 47]]


def test_shapes_outside_the_range_of_degrees_are_planar(read):
    text = "WKT,a,b\nPOINT Z (500000 5400000 12),1,2\n"
    assert (read(text).geographic, read(text).points.tolist()) == (False, [[500000, 5400000]])
    solid = read(text, columns=("WKT.x", "WKT.y", "WKT.z"), geographic=False)
    assert solid.points.tolist() == [[500000, 5400000, 12]]
    assert read("geom\nSRID=25832;POINT(500000 5400000)\n").crs.to_epsg() == 25832


def test_esri_polygons_keep_their_holes_and_their_system(read):
    outer, hole = [[0, 0], [0, 4], [4, 4], [4, 0], [0, 0]], [[0, 0], [2, 0], [2, 4], [0, 4], [0, 0]]
    features = [{"attributes": {}, "geometry": {"rings": [outer, hole]}}]
    foci = read(json.dumps({"spatialReference": {"wkid": 2263}, "features": features}))
    assert (foci.points.tolist(), foci.crs.to_epsg()) == ([[3, 2]], 2263)


def test_a_geonames_dump_gets_its_names(read):
    row = '{sales}\t"{name}" town\t{name}\ta,b\t{lat}\t{lon}\tP\tPPL\tNA\t\t01\t\t\t\t{sales}'
    dump = lines("", row + "\t\t-9999\tAfrica/Windhoek\t2024-01-31")
    foci = read(dump, weight="population", by=("country code",))
    assert (foci.points.tolist(), foci.weights.tolist(), foci.labels) == (PLACES, SALES, ["NA"])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("address,sales,staff\n1 Main St,4,5\n", {}, "column address looks like a location"),
        ("geohash,sales,staff\nu1x0esu,4,5\n", {}, "column geohash looks like a location"),
        ('link,a,b\n"maps/@53.551,9.993,15z",4,5\n', {}, "column link looks like a location"),
        ("ref,a,b\nTQ 3003 8038,4,5\n", {}, "column ref looks like a location"),
        ("geometry,sales,staff\n,4,5\n", {}, "column geometry looks like a location"),
        ("a,b\nPOINT (1 2),POINT (3 4)\n", {}, "several columns hold locations: a, b"),
        ("g,n\nPOINT (1 2),1\nPOINT (1,1\n", {}, r"line 3, column g: 'POINT \(1' is no point"),
        ("g,n\nPOINT (1 2),1\nPOINT EMPTY,1\n", {}, "line 3, column g.x.*--skip-missing"),
        ("g\nSRID=4326;POINT(1 2)\nSRID=3857;POINT(1 2)\n", {}, "mixes the reference systems"),
        ('latlon,n\n"1.5, 2.5",1\n"1.5, 3.5",1\n7,1\n', {}, "line 4.*is not a number"),
        ("lat,lon\n10N,20E\n10E,20N\n", {}, "line 3, column lon: '20N' is no angle"),
        ("lat,lon\n10°75',20°10'\n10°5',20°10'\n", {}, "line 2, column lat.*is no angle"),
        ("lat,lon\n10.5N,20.5O\n", {}, "'20.5O' is not a number"),
        ("lat,NS,lon,EW\n1.5,N,2.5,\n", {}, "line 2, column lon.*missing value"),
        ("lat,lon (°W)\n1,2\n1,-2\n", {}, "counts westward, but has both signs"),
        ("lat (gon),lon (gon)\n1,2\n", {}, "is in gon"),
        ("lat_dms,lon_dms\n53.3304,9.5935\n", {}, "is in dms"),
        ("x (km),y (m)\n1,2\n", {}, "different units"),
        ("x,y\nm,ft\n1,2\n", {}, "different units"),
        ("53.551,9.993,410\n53.079,8.802,150\n", {}, "columns 1 and 2 look like degrees"),
        ("x,y,w\n1,2,$5\n3,4,€5\n", {"weight": "w"}, r"line 3, column w: '€5' is not in \$"),
        ("x,y,w\n1,2,5%\n3,4,0.3\n", {"weight": "w"}, "line 3, column w: '0.3' is not in %"),
        ("x,y,w\n1,2,$1.2M\n", {"weight": "w"}, "is not a number"),
        (json.dumps({"a": RECORDS, "b": RECORDS}), {}, "several lists: a, b.*--layer"),
        ('{"type": "Topology", "objects": {}}', {}, "TopoJSON"),
        ("[[1, 2, 3], [4, 5]]", {}, "item 2 has 2 values"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_doubt_is_a_question(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)
