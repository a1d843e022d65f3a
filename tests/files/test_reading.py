"""Files as people really save them give the clean file's numbers, or a message with the remedy."""

import gzip
import io
import json
import shlex
import unicodedata
from decimal import Decimal

import numpy as np
import openpyxl
import polars as pl
import pytest
import xlsxwriter

from fermat_jax._files.formats import delimited

CLEAN = """\
name,region,x,y,weight
Zürich,Süd,1234.5,-20.25,1200
Windhoek,NA,2.125,3400.75,15000
"Saint-Denis, Réunion",007,-7.5,8.5,3
Köln,007,10.375,0.5,2500000
"""
POINTS = [[1234.5, -20.25], [2.125, 3400.75], [-7.5, 8.5], [10.375, 0.5]]
WEIGHTS = [1200, 15000, 3, 2500000]
LABELS = ["Süd", "NA", "007", "007"]
ROWS = [[label, *point, w] for label, point, w in zip(LABELS, POINTS, WEIGHTS, strict=True)]
HEADER = ["region", "x", "y", "weight"]
RECORDS = json.dumps([dict(zip(HEADER, row, strict=True)) for row in ROWS])
GROUPED = {"weight": "weight", "by": ("region",)}


def spelled(delimiter, decimal=".", thousands="", quote=""):
    marks = str.maketrans({",": thousands, ".": decimal})
    rows = [[label, *(f"{x:,}".translate(marks) for x in rest)] for label, *rest in ROWS]
    return "".join(delimiter.join(quote + c + quote for c in row) + "\n" for row in [HEADER, *rows])


def assert_clean(foci):
    assert foci.points.tolist() == POINTS
    assert foci.weights.tolist() == WEIGHTS
    assert [foci.labels[code] for code in foci.codes] == LABELS
    assert foci.labels == ["007", "NA", "Süd"]


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def npy(array):
    return saved(lambda buffer: np.save(buffer, array))


def feature(coordinates, kind="Point", **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


FORMS = {
    "clean": CLEAN,
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "one stray byte": CLEAN.encode().replace("Kö".encode(), b"K\xf6"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "gzip": gzip.compress(CLEAN.encode()),
    "tabs": spelled("\t"),
    "bars": spelled("|"),
    "aligned blanks": spelled("  \t "),
    "excel unicode text": spelled("\t", ",").replace("\n", "\r\n").encode("utf-16"),
    "semicolons": spelled(";"),
    "decimal commas": spelled(";", ","),
    "decimal commas and blanks": spelled(" ", ","),
    "quoted decimal commas": spelled(",", ",", quote='"'),
    "thousands commas": spelled(",", ".", ",", quote='"'),
    "thousands points": spelled(";", ",", "."),
    "thousands spaces": spelled(";", ",", "\u202f"),
    "thousands apostrophes": spelled(";", ".", "’"),
    "indian grouping": CLEAN.replace("2500000", '"25,00,000"'),
    "exponents": CLEAN.replace("1234.5", "1.2345E+03").replace("3400.75", "3.40075D3"),
    "typographic minus": CLEAN.replace(",-", ",−"),
    "declared separator": "sep=;\n" + spelled(";", ","),
    "titles": 'Depots, 2024\n"Year",2024\n\n' + CLEAN,
    "two header rows": "place,,position,,\n" + CLEAN,
    "units row": CLEAN.replace("weight\n", "weight\n,,m,m,[t]\n"),
    "totals row": CLEAN + "Total,,1239.5,3389.5,2516203\n",
    "totals of weights only": CLEAN + "TOTAL:,,,,2516203\n",
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,,,\n") + "  \n",
    "comments": "# exported today\n" + CLEAN.replace("Köln", "# Bonn,007,1,2,3\nKöln"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "stray spaces": spelled(" , "),
    "stray spaces round quotes": spelled(" , ", quote='"'),
    "no-break spaces": spelled("\xa0,"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "upper case": CLEAN.replace("name,region,x,y,weight", "NAME,Region, X ,Y,WEIGHT"),
    "units in names": CLEAN.replace("x,y", "Easting (m),Northing (m)"),
    "line break in a cell": CLEAN.replace("Denis, ", "Denis\n"),
    "inch marks": CLEAN.replace("Zürich", '5" pipe').replace("Windhoek", '6" pipe'),
    "hash in a name": CLEAN.replace("Windhoek", "#12"),
    "xlsx": workbook(About=[["Depots"]], Data=[["Title"], [], HEADER, *ROWS]),
    "parquet": saved(pl.DataFrame(ROWS, HEADER, orient="row").write_parquet),
    "json": RECORDS,
    "fenced json": f"```json\n{RECORDS}\n```",
    "npy records": npy(np.rec.fromrecords(ROWS, names=HEADER)),
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_form_gives_the_clean_result(read, form):
    assert_clean(read(FORMS[form], **GROUPED))


def test_the_fast_and_the_careful_reader_agree(read, monkeypatch):
    rng = np.random.default_rng(0)
    points = rng.standard_normal((500, 2)) * 10.0 ** rng.integers(-300, 300, (500, 1))
    lines = [
        f'"g, ""{i % 7}""",{x!r},{y!r}' + "\n" * (i % 3) for i, (x, y) in enumerate(points.tolist())
    ]
    text = "g,x,y\n" + "\n".join(lines)
    with monkeypatch.context() as patch:
        patch.delattr(delimited, "gather")
        fast = read(text, by=("g",))
    monkeypatch.setattr(delimited, "_WIDEST_SCAN", 0)
    careful = read(text, by=("g",))
    assert fast.points.tolist() == careful.points.tolist() == points.tolist()
    assert fast.places.tolist() == careful.places.tolist()
    assert fast.labels == careful.labels == [f'g, "{i}"' for i in range(7)]


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("0 0\n4 0\n0 3\n", [[0, 0], [4, 0], [0, 3]]),
        ("100 200\n300 400\n", [[100, 200], [300, 400]]),
        ("1,5\n2,6\n", [[1, 5], [2, 6]]),
        ("1, 5\n2, 6\n", [[1, 5], [2, 6]]),
        ("1,5;2,5\n3,5;4,5\n", [[1.5, 2.5], [3.5, 4.5]]),
        ("1.125,2.250\n3.375,4.500\n", [[1.125, 2.25], [3.375, 4.5]]),
        ("5\n7\n", [[5], [7]]),
        ("height\n5\n7\n", [[5], [7]]),
        ("3 4", [[3, 4]]),
        ("# y x\n1 2\n3 4\n", [[2, 1], [4, 3]]),
        ("# made by a script of mine\n1 2\n3 4\n", [[1, 2], [3, 4]]),
        ("Evaluation\n1,2\n3,4\n", [[1, 2], [3, 4]]),
        ("Points from my evaluation\n1 2\n# 5 6\n3 4\n", [[1, 2], [3, 4]]),
        ('"y" "x"\n"1" 5 6\n"2" 7 8\n', [[6, 5], [8, 7]]),
        ("A,1,2\nB,3,4\n", [[1, 2], [3, 4]]),
        ("name,x,y\nRoute 66000 north,1,2\nRoute 77000 south,3,4\n", [[1, 2], [3, 4]]),
        (",0,1\n0,5.5,6\n1,7,8\n2,9,1\n", [[5.5, 6], [7, 8], [9, 1]]),
        (",0,1\n0,5.5,6\n1,7,8\n", [[5.5, 6], [7, 8]]),
        ("x^2,y^2\n1,2\n", [[1, 2]]),
        ("a,b\n1,2\n3,4\n", [[1, 2], [3, 4]]),
        ("b1,b2,b8a\n1,2,3\n", [[1, 2, 3]]),
        ("id,z,y,x\n9,3,2,1\n", [[1, 2, 3]]),
        ("id,storeY,storeX\n9,2,1\n", [[1, 2]]),
        ("brand,x,y\nShell,1,2\nBP,3,4\nTotal,5,7\n", [[1, 2], [3, 4], [5, 7]]),
        ("[[1, 2], [3, 4.125]]", [[1, 2], [3, 4.125]]),
    ],
)
def test_coordinates_are_found(read, text, points):
    foci = read(text)
    assert foci.points.tolist() == points
    assert not foci.geographic


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("lat,lon", {}),
        ("LATITUDE,LONGITUDE", {}),
        ("Lat (°N),Long (°E)", {}),
        ("pickup_lat,pickup_lng", {}),
        ("decimalLatitude,decimalLongitude", {}),
        ("Breitengrad,Längengrad", {}),
        ("lat,lon", {"columns": ("lat", "lon")}),
        ("lat,lon", {"columns": ("1", "2")}),
        ("y,x", {"geographic": True}),
    ],
)
def test_degrees_are_recognised_and_longitude_comes_first(read, header, options):
    foci = read(f"{header}\n48.137,11.575\n".replace(",", ";"), **options, decimal=".")
    assert foci.geographic
    assert foci.points.tolist() == [[11.575, 48.137]]


def test_degrees_are_never_thousands(read):
    assert read("lat;lon\n48.137;11,575\n").points.tolist() == [[11.575, 48.137]]


def test_degrees_are_preferred_unless_the_user_wants_the_plane(read, notes):
    text = "lon,lat,x,y\n1,2,3,4\n"
    assert read(text).points.tolist() == [[1, 2]]
    assert "--columns x,y" in notes[0]
    assert read(text, geographic=False).points.tolist() == [[3, 4]]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        ("x,y\n", {}, "no data below the header"),
        (bytes(range(256)), {}, "binary file"),
        ("x,y\n1,2\n\n3,\n", {}, "line 4, column y: the blank cell .* --skip-missing"),
        ("x,y\n1,2\n3\n", {}, "line 3, column y: the blank cell"),
        ("x,y\nn/a,n/a\n1,2\n", {}, "line 2, column x: 'n/a' is a missing"),
        ("nan,nan\n1,2\n3,4\n", {}, "line 1, column 1: 'nan' is a missing"),
        ("1,abc\n1,2\n3,4\n", {}, "line 1, column 2: 'abc' is not a number"),
        ('n,x,y\n"a\nb",1,2\nc,3,4 m\n', {}, "line 4, column y: '4 m' is not a number"),
        ("x,y\n1,2\n3,abc\n", {"skip_missing": True}, "line 3, column y: 'abc' is not a number"),
        ("x,y\n1,\n", {"skip_missing": True}, "every line has a missing value"),
        ("x,y\n1,2\n1e999,4\n", {}, "line 3, column x: '1e999' is not a finite"),
        ("x,y\n1,2\n3,5,4,5\n", {}, "line 3 has 4 fields, but the table has 2"),
        ("x\n1,5\n2,5\n", {}, "line 2 has 2 fields"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", {}, "line 2 has 4 fields"),
        ("A 1 2 5\nB 3 6\nC 4 5 7\n", {}, "line 2"),
        ("n x y k\nA 1 2 5\nB 3 6\nC 4 5 7\n", {}, "line 3 has 3 fields"),
        ('n,x,y\n"a,1,2\nb,3,4\n', {}, "line 2 opens a quote"),
        ("x;y\n1.234;5.678\n", {}, "line 2, column x: '1.234' .* --decimal"),
        ('x,y\n"1,234",5\n', {}, "line 2, column x: '1,234' .* --decimal"),
        ("x;y\n1,5;1\n2,5;1\n2.5;1\n", {}, "line 4, column x: '2.5' .* decimal comma"),
        ("x;y\n1,5;1\n", {"decimal": "."}, "line 2, column x: '1,5' .* --decimal asks"),
        ("x;y\n1.23.4;1\n", {}, "'1.23.4' is not a number"),
        ("a,b,c\n1,2,3\n", {}, "--columns. The columns are a, b, c"),
        ("id,price\n7,2\n", {}, "--columns. The columns are id, price"),
        ("1 5 6\n2 7 8\n3 9 1\n", {}, "column 1 may be a row number"),
        ("a_lon,a_lat,b_lon,b_lat\n1,2,3,4\n", {}, "a_lon,a_lat and b_lon,b_lat"),
        ("x,y,X\n1,2,3\n", {}, "several columns"),
        ("x,y,w,w\n1,2,3,4\n", {"weight": "w"}, "columns 3, 4 are all called 'w'"),
        ("x,y,weight\n1,2,3\n", {"weight": "wieght"}, "Did you mean 'weight'.*x, y, weight"),
        ("x,y\n1,2\n", {"columns": ("x", "X")}, "names a column twice"),
        ("x,y,w\n1,2,3\n1,2,-3\n", {"weight": "w"}, "line 3, column w: '-3' is a negative"),
        ("x,y,w\n1,2,0\n", {"weight": "w"}, "all weights are zero"),
        ("g,x,y,w\na,1,2,1\nb,1,2,0\n", {"weight": "w", "by": ("g",)}, "zero in group 'b'"),
        ("g,x,y\na,1,2\n ,1,2\n", {"by": ("g",)}, "line 3, column g: the blank cell"),
        ("lon,lat\n35.7,139.7\n", {}, "line 2, column lat: '139.7' is no latitude.*--planar"),
        ("lon,lat,h\n1,2,3\n", {"columns": ("lon", "lat", "h")}, "degrees.*--planar"),
        ("1,2,7\n", {"geographic": True}, "--lonlat needs two"),
        ("g,x,y\nМосква,1,2\n".encode("cp1251"), {"by": ("g",)}, "line 2 .* --encoding"),
        (b"x,y\n\xff,2\n", {"encoding": "utf-8"}, "line 2 is not valid utf-8"),
        ("x,y\n1,2\n", {"encoding": "klingon"}, "--encoding klingon is unknown"),
        ("x,y\n1,2\n", {"header_line": 9}, "--header-line: line 9"),
        ("1 2 3\n4 5\n", {"transpose": True}, "rows of one length"),
        (gzip.compress(CLEAN.encode())[:-20], {}, "ended before"),
        (FORMS["xlsx"][:-200], {}, "not a readable spreadsheet"),
        (FORMS["xlsx"], {"sheet": "Other"}, "The sheets are About, Data"),
        (workbook(A=[]), {}, "empty"),
        (workbook(A=[[], ["x", "y"], [1, 2], [3, True]]), {}, "row 4, column y: 'true'"),
        (FORMS["parquet"][:-20], {}, "(?i)parquet"),
        (npy(np.ones((9, 2)))[:-8], {}, "not a whole .npy"),
        (npy(np.array([{}])), {}, "not a whole .npy file of numbers"),
        (npy(np.ones((3, 2), complex)), {}, "complex128"),
        (npy(np.ones((0, 2))), {}, "holds no points"),
        (npy([[1, 2], [3, np.nan]]), {}, "row 2, column 2: 'nan'"),
        (npy([[[1, 2], [3, 4]], [[1, np.inf], [3, 4]]]), {}, r"row 1 of instance 1, column 2"),
        ('{"type": "FeatureCollection",\n "features": [}', {}, "line 2, column 15"),
        ("[" * 200_000, {}, "nested too deeply"),
        ("{}", {}, "no items"),
        (collection(), {}, "no features"),
        (collection(feature([1, 2]), feature([[1, 2]], "LineString")), {}, "feature 2.*LineString"),
        (collection(feature([1, 2]), {"geometry": None}), {}, "feature 2.*--skip-missing"),
        (collection(feature(5)), {}, "feature 1: its coordinates"),
        (collection(feature([4e6, 3e6])), {}, "is no longitude.*--planar"),
        ("DIMENSION: 3\nNODE_COORD_SECTION\n1 0 0\n2 1 1\n", {}, "promises 3 nodes.* lists 2"),
        ("EDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_SECTION\n1 2\n", {}, "no coordinates"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_bad_input_is_named(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "points"),
    [
        ("x;y\n1.234;5.678\n", {"decimal": "."}, [[1.234, 5.678]]),
        ("x;y\n1.234;5.678\n", {"decimal": ","}, [[1234, 5678]]),
        ("x\n1,5\n", {"delimiter": ";"}, [[1.5]]),
        ("0,1\n5,6\n", {"header_line": 1}, [[5, 6]]),
        ("1 5 6\n2 7 8\n3 9 1\n", {"columns": ("2", "3")}, [[5, 6], [7, 8], [9, 1]]),
        ("B1 1 nan 3\nB2 4 nan 6\n", {"transpose": True, "skip_missing": True}, [[1, 4], [3, 6]]),
        (npy([[1, 2, 3], [4, 5, 6]]), {"transpose": True}, [[1, 4], [2, 5], [3, 6]]),
        (workbook(A=[[1, 2]], B=[[3, 4]]), {"sheet": "b"}, [[3, 4]]),
        ("lon,lat\n500,600\n", {"geographic": False}, [[500, 600]]),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, dict) else "",
)
def test_a_flag_settles_it(read, text, options, points):
    assert read(text, **options).points.tolist() == points


@pytest.mark.parametrize(("label", "encoding"), [("Москва", "cp1251"), ("東京都", "shift_jis")])
def test_other_code_pages(read, label, encoding):
    data = f"g,x,y\n{label},1,2\n".encode(encoding)
    assert read(data).points.tolist() == [[1, 2]]
    assert read(data, by=("g",), encoding=encoding).labels == [label]


@pytest.mark.parametrize(
    ("form", "said"),
    [
        ("clean", "Read 4 points in 3 groups, with columns x, y as planar coordinates"),
        ("cp1252", "Line 2 is not UTF-8"),
        ("titles", "Skipped 2 lines above the table"),
        ("units row", "Skipped line 2"),
        ("totals row", "Skipped line 6"),
        ("comments", "Skipped 1 comment: line 6"),
        ("decimal commas", "Column x has decimal commas"),
        ("xlsx", "Read the sheet Data"),
    ],
)
def test_choices_are_reported(read, notes, form, said):
    read(FORMS[form], **GROUPED)
    assert said in "\n".join(notes)


def test_skipped_rows_are_counted_and_emptied_groups_named(read, notes):
    text = "g,x,y,w\na,1,2,1\na,,2,1\nb,1,2,NA\n,1,2,1\na,5,6,7\n"
    foci = read(text, by=("g",), weight="w", skip_missing=True)
    assert (foci.points.tolist(), foci.places.tolist()) == ([[1, 2], [5, 6]], [2, 6])
    assert "Skipped 3 points of 5 for missing values: line 3, line 4, line 5." in notes
    assert any("no result, for 1 group: b" in note for note in notes)


def test_labels_stay_text_and_whole_numbers_sort_by_value(read):
    text = "g,h,x,y\n10,a,0,0\n007,null,0,0\n7,a,0,0\n9,a,0,0\n"
    assert read(text, by=("g",)).labels == ["007", "7", "9", "10"]
    assert read(text, by=("h", "g")).labels == ["a / 10", "a / 7", "a / 9", "null / 007"]


def test_spreadsheet_numbers_keep_every_bit_beside_text_numbers(read):
    def write(buffer):
        with xlsxwriter.Workbook(buffer) as book:
            sheet = book.add_worksheet()
            for i, row in enumerate(
                [["x", "y", "z"], [1.234, "1,5", 0.1234567890123456], [5.678, "2", 1e-20]]
            ):
                sheet.write_row(i, 0, row)

    assert read(saved(write)).points.tolist() == [
        [1.234, 1.5, 0.1234567890123456],
        [5.678, 2, 1e-20],
    ]


def test_parquet_types(read):
    frame = pl.DataFrame({"x": pl.Series([0.1], dtype=pl.Float32), "y": [Decimal("0.1")], "g": [7]})
    foci = read(saved(frame.write_parquet), by=("g",))
    assert (foci.points.tolist(), foci.labels) == ([[float(np.float32(0.1)), 0.1]], ["7"])
    with pytest.raises(ValueError, match=r"row 2, column x: '9007199254740993' .* cannot hold"):
        read(saved(pl.DataFrame({"x": [0, 2**53 + 1], "y": [0, 0]}).write_parquet))


def test_npy_batches_are_mapped_not_copied(read):
    batch = np.arange(48, dtype=np.float32).reshape(2, 3, 4, 2)
    foci = read(npy(batch))
    assert isinstance(foci.points, np.memmap)
    assert foci.points.tolist() == batch.reshape(6, 4, 2).tolist()
    assert foci.labels[:4] == ["0,0", "0,1", "0,2", "1,0"]


def test_npy_batches_take_weights_and_gaps(read):
    batch = np.arange(12 * 2 * 3, dtype=">f8").reshape(12, 2, 3)
    batch[2, 0, 1] = np.nan
    foci = read(npy(batch), weight="3", skip_missing=True)
    assert foci.labels == [str(i) for i in range(12)]
    third = foci.split()[2]
    assert (third.points.tolist(), third.weights.tolist()) == ([[15, 16]], [17])
    assert third.place_of(0) == 2


def test_geojson_points(read):
    features = [
        feature([11.575, 48.137, 520], g="NA", w=2),
        feature([[1, 2], [3, 4]], "MultiPoint", g=7, w=0.125),
    ]
    for text in (collection(*features), "\n".join(map(json.dumps, features))):
        foci = read(text.encode("utf-8-sig"), by=("g",), weight="W")
        assert foci.geographic
        assert foci.points.tolist() == [[11.575, 48.137], [1, 2], [3, 4]]
        assert (foci.weights.tolist(), foci.labels) == ([2, 0.125, 0.125], ["7", "NA"])


def test_geojson_that_declares_a_projection_is_planar(read):
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3035"}}
    assert not read(collection(feature([4e6, 3e6]), crs=crs)).geographic


def test_tsplib(read):
    text = "NAME : t\nDIMENSION: 2\nEDGE_WEIGHT_TYPE : {}\nNODE_COORD_SECTION\n"
    text += " 1 1.63e1 -96.45 \n2 0 1\nEOF\n"
    planar = read(text.format("EUC_2D"))
    assert (planar.points.tolist(), planar.geographic) == ([[16.3, -96.45], [0, 1]], False)
    places = read(text.format("GEO"))
    assert places.geographic
    np.testing.assert_allclose(places.points, [[-96.75, 16.5], [1, 0]], rtol=1e-14)


@pytest.mark.parametrize("name", ["first one", "it's", "US$ paid"])
def test_advice_can_be_pasted_into_a_shell(read, notes, name):
    read(f"{name},b\n1.5,2.5\n3.5,4.5\n", geographic=True)
    assert shlex.split(notes[0].partition(": ")[2]) == ["--columns", f"b,{name}"]
