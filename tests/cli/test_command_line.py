"""The `fermat` command, as a user runs it."""

import csv
import io
import json
import math
import os
import re
import subprocess
import sys
import time
from fractions import Fraction
from importlib.resources import files
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest
import shapely
from click.testing import CliRunner
from pyproj import Transformer

import fermat_jax as fj
from fermat_jax import _terminal as terminal
from fermat_jax._cli import main
from fermat_jax._cli.startup import keep_compiled_kernels
from fermat_jax._files.writing import to_json

# Group a is a convex quadrilateral, whose diagonals cross at its Fermat point, (4/3, 4/3).
TABLE = """\
g,town,x,y,w
a,A,0,0,1
a,B,4,0,1
a,C,3,3,1
a,D,0,2,1
007,E,0.1,0.2,5
007,F,1,0,1
007,G,0,1,1
NA,H,0,0,1
NA,I,2,2,1
"""
QUADRILATERAL = [[0, 0], [4, 0], [3, 3], [0, 2]]
PLAIN = "0 0\n4 0\n3 3\n0 2\n"
GROUPED = ("--by", "g", "--weight", "w")
PACIFIC = "lat,lon\n-18.14,178.44\n-13.83,-171.77\n-21.14,-175.20\n-8.52,179.19\n"
CAPITALS = str(files("fermat_jax") / "data" / "eu_capitals.csv")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.csv").write_text(TABLE)
    return tmp_path


def fermat(*arguments, input=None, status=0):
    result = CliRunner().invoke(main, arguments, input=input, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def records(*arguments, **options):
    return json.loads(fermat(*arguments, "--format", "json", **options).stdout)


def assert_within(point, error):
    assert sum((Fraction(x) - Fraction(4, 3)) ** 2 for x in point) <= Fraction(error) ** 2


def test_json_has_one_object_for_each_group():
    heavy, tie, plain = records("solve", "in.csv", *GROUPED, "--name", "town", "--eps", "1e-12")
    assert [(r["group"], r["count"]) for r in (heavy, tie, plain)] == [
        ("007", 3),
        ("NA", 2),
        ("a", 4),
    ]
    assert (heavy["point"], heavy["error"], heavy["focus"], heavy["name"]) == (
        [0.1, 0.2],
        0,
        6,
        "E",
    )
    assert (tie["point"], tie["unique"], sorted(tie["ends"])) == ([1, 1], False, [[0, 0], [2, 2]])
    assert (plain["certified"], plain["status"], plain["focus"]) == (True, "certified", None)
    assert plain["error"] <= 1e-12
    assert_within(plain["point"], plain["error"])
    assert plain["value"] == pytest.approx([18**0.5 + 20**0.5] * 2, rel=1e-12)


def _sheet(path):
    header, *rows = openpyxl.load_workbook(path).active.values
    return [dict(zip(header, row, strict=True)) for row in rows]


def _text_rows(path, delimiter=","):
    return list(csv.DictReader(io.StringIO(Path(path).read_text()), delimiter=delimiter))


READERS = {
    "csv": _text_rows,
    "TSV": lambda path: _text_rows(path, "\t"),
    "xlsx": _sheet,
    "parquet": lambda path: pl.read_parquet(path).to_dicts(),
}


@pytest.mark.parametrize("ending", READERS)
def test_flat_formats_keep_every_bit(ending):
    assert fermat("solve", "in.csv", *GROUPED, "--output", f"out.{ending}").stdout == ""
    keys = ("x", "y", "error", "value_lower", "value_upper")
    saved = [
        [row["group"], *(float(row[k]) for k in keys)] for row in READERS[ending](f"out.{ending}")
    ]
    expected = records("solve", "in.csv", *GROUPED)
    assert saved == [[r["group"], *r["point"], r["error"], *r["value"]] for r in expected]


def test_json_keeps_every_bit_of_the_library_answer():
    solution = fj.solve(QUADRILATERAL)
    (record,) = records("solve", "-", input=PLAIN)
    assert record["group"] is None
    assert (record["point"], record["error"]) == (solution.point.tolist(), solution.error)
    assert record["value"] == solution.value.tolist()


def test_json_has_no_nan_or_infinity():
    assert json.loads(to_json([{"a": [np.inf, 0.1], "b": np.nan}])) == [
        {"a": [None, 0.1], "b": None}
    ]


def test_the_table_is_true_as_printed():
    result = fermat("solve", "in.csv", *GROUPED, "--name", "town", "--eps", "1e-5")
    heavy, tie, plain = (line.split() for line in result.stdout.splitlines()[2:])
    assert heavy[:5] == ["007", "3", "0.1", "0.2", "0"]
    assert " ".join(heavy[7:]) == "certified, at E (line 6)"
    assert "tie" in tie
    assert_within(plain[2:4], plain[4])
    assert float(plain[4]) < 2e-5
    assert "columns x, y" in result.stderr


def test_a_table_of_places_is_in_kilometres_and_true_as_printed():
    text = "n,lon,lat\nA,10,60\nB,14,61\nC,13,63\nD,9,62\n"
    command = ("solve", "-", "--name", "n", "--crs", "EPSG:3857")
    (record,) = records(*command, input=text)
    heading, _, row = fermat(*command, input=text).stdout.splitlines()
    _, longitude, latitude, error, mean, total, *remark = row.split()
    assert "mean distance (km)" in heading
    assert len(longitude.partition(".")[2]) == 6
    image = Transformer.from_crs(4326, 3857).transform(float(latitude), float(longitude))
    assert math.dist(image, record["projected"]) + record["error"] <= float(error) < 0.2
    assert [float(total), 4 * float(mean)] == pytest.approx([record["value"][0] / 1000] * 2, 1e-3)
    assert re.fullmatch(r"certified, \d+ km from [A-D]", " ".join(remark))


def test_a_computed_coordinate_is_shortened_even_if_it_is_the_answer():
    text = f"x,y,w\n{1 / 3},{2 / 3},9\n5,0,1\n0,5,1\n"
    _, x, y, error, *_ = (
        fermat("solve", "-", "--weight", "w", input=text).stdout.splitlines()[2].split()
    )
    assert len(x) < 12
    assert abs(Fraction(x) - Fraction(1 / 3)) + abs(Fraction(y) - Fraction(2 / 3)) <= Fraction(
        error
    )


def test_a_radius_that_is_too_small_is_explained():
    message = fermat("ellipse", "-", "--radius", "5000", input=PACIFIC, status=2).stderr
    assert re.search(r"total distance to all the points \(m\).*--excess", message)


def test_labels_are_never_formulas_or_markup():
    labels = ["=1+1", "@SUM(A1)", "-5", "[bold]x[/]", "\x1b[2Jx", "+A1"]
    text = "g,=x,y\n" + "".join(f"{label},1,2\n" for label in labels)
    command = ("solve", "-", "--by", "g", "--columns", "2,3")
    for name in ("out.csv", "out.xlsx"):
        fermat(*command, "-o", name, input=text)
    rows = _text_rows("out.csv")
    assert {row["group"] for row in rows} == {"'=1+1", "'@SUM(A1)", "'+A1", *labels[2:5]}
    assert "'=x" in rows[0]
    cells = openpyxl.load_workbook("out.xlsx").active["A"]
    assert {cell.data_type for cell in cells} == {"s"}
    assert "=1+1" in [cell.value for cell in cells]
    table = fermat(*command, input=text).stdout
    assert "[bold]x[/]" in table
    assert r"\x1b[2Jx" in table
    assert [r["group"] for r in records(*command, input=text)] == sorted(labels)


def test_coordinates_named_like_results_do_not_collide():
    text = "count,error\n1,2\n"
    fermat("solve", "-", "--columns", "count,error", "-o", "out.csv", input=text)
    (row,) = _text_rows("out.csv")
    assert [float(row[key]) for key in ("x", "y", "count", "error")] == [1, 2, 1, 0]


def test_places_across_the_date_line_get_a_centre_among_them():
    result = fermat("solve", "-", "--format", "geojson", input=PACIFIC)
    (feature,) = json.loads(result.stdout)["features"]
    longitude, latitude = feature["geometry"]["coordinates"]
    assert -179 < longitude < -176
    assert -18 < latitude < -15
    assert 2e6 < feature["properties"]["value"][0] < 3e6
    assert "certificate is for the projected points" in result.stderr
    assert "Warning" not in result.stderr
    assert records("solve", "-", "--planar", input=PACIFIC)[0]["value"][0] < 1000


def test_the_shipped_example_agrees_in_degrees_and_on_its_plane():
    weighted = ("solve", CAPITALS, "--weight", "population")
    (planar,) = records(*weighted, "--columns", "x,y")
    (places,) = records(*weighted, "--crs", "EPSG:3035")
    assert places["projected"] == pytest.approx(planar["point"], abs=1)
    assert places["crs"] == "EPSG:3035"
    assert "Warning: The places are so far apart" in fermat(*weighted).stderr


def test_a_batch_in_npy():
    np.save("batch.npy", np.array([QUADRILATERAL, [[5, 5], [9, 5], [5, 5], [5, 9]]], np.float32))
    first, second = records("solve", "batch.npy")
    assert_within(first["point"], first["error"])
    assert (second["group"], second["point"]) == ("1", [5, 5])


@pytest.mark.parametrize(
    "options", [["sub", "--no-pca"], ["esub", "--box", "1,1,2,2"], ["pseq"]], ids=" ".join
)
def test_the_papers_methods(options):
    (record,) = records("solve", "-", "--eps", "1e-4", "--method", *options, input=PLAIN)
    assert_within(record["point"], record["error"])
    assert record["route"] == "method"


@pytest.mark.parametrize(
    ("options", "status", "remedy"),
    [
        (["--method", "sub", "--max-rounds", "2"], "round_limit", "Raise --max-rounds or --eps"),
        (["--method", "sub", "--box", "3,0,4,1"], "outside_box", "Widen it"),
        (["--eps", "1e-30"], "eps_too_fine", "Raise --eps"),
    ],
)
def test_an_uncertified_result_is_still_written_with_its_remedy(options, status, remedy):
    result = fermat("solve", "-", "--format", "json", *options, input=PLAIN, status=1)
    (record,) = json.loads(result.stdout)
    assert (record["certified"], record["status"]) == (False, status)
    assert remedy in result.stderr
    assert status in fermat("solve", "-", *options, input=PLAIN, status=1).stdout


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve absent.csv", "absent.csv: No such file"),
        ("solve .", "Is a directory"),
        ("solve in.csv --weight town", "in.csv: line 2, column town: 'A' is not a number"),
        ("solve in.csv --by region", "no column 'region'"),
        ("solve in.csv --eps 0", "'--eps': 0 is not positive"),
        ("solve in.csv --eps nan", "not a finite number"),
        ("solve in.csv --columns x,", "empty name"),
        ("solve in.csv --delimiter ab", "not one character"),
        ("solve in.csv --box 0,0,1,1", "need --method sub"),
        ("solve in.csv --method sub --box 0,0,1", "lower corner and then the upper"),
        ("solve in.csv --method sub --box 0,1", "needs 4 numbers"),
        ("solve in.csv --lonlat --method sub --box 0,0,1,1", "needs --crs"),
        ("solve in.csv --crs EPSG:3035", "pass --lonlat"),
        ("solve in.csv --lonlat --crs EPSG:4326", "not a projection"),
        ("solve in.csv --output in.csv", "would be overwritten"),
        ("solve in.csv --output no/out.csv", "there is no folder"),
        ("solve in.csv --output out.doc", "names no format"),
        ("solve in.csv --format xlsx", "needs --output"),
        ("solve in.csv --columns x --format geojson", "two or three coordinates"),
        ("solve in.csv --plot out.bmp --output out.csv", ".png, .svg or .pdf"),
        ("solve in.csv --columns x,y,w --plot out.png", "--plot needs two coordinates"),
        ("ellipse in.csv --radius 99 --eps 1e-13", "--eps=1e-13"),
        ("solve in.csv --where g=a", "write it in single quotes"),
        ("ellipse in.csv --excess 5% --distance geodesic", "lies on a projection"),
        ("locate in.csv --facilities 2 --distance geodesic", "by great circles"),
        ("ellipse in.csv --excess 5% --where town='A'", "all the points coincide"),
        ("ellipse in.csv", "at least one --radius or --excess"),
        ("ellipse in.csv --excess 5", "could mean 5% or 500%"),
        ("ellipse in.csv --excess 0%", "not positive"),
        ("ellipse in.csv --radius 1 --output out.csv", "must exceed the Fermat radius"),
        ("ellipse in.csv --radius 99 --columns x,y,w", "needs two coordinates"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_file(folder, command, message):
    result = fermat(*command.split(), status=2)
    assert result.stdout == ""
    assert result.stderr.count("Error:") == 1
    assert message in result.stderr
    assert [path.name for path in folder.iterdir()] == ["in.csv"]
    assert Path("in.csv").read_text() == TABLE


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "xlsxwriter", None)
    assert "fermat_jax[excel]" in fermat("solve", "in.csv", "-o", "out.xlsx", status=2).stderr


def test_a_failed_write_leaves_the_old_file_whole(folder, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    Path("out.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", disk_full)
    result = fermat("solve", "in.csv", "-o", "out.csv", status=2)
    assert "cannot write out.csv: No space left" in result.stderr
    assert Path("out.csv").read_text() == "old"
    assert sorted(path.name for path in folder.iterdir()) == ["in.csv", "out.csv"]


def test_output_goes_through_a_link_and_keeps_permissions():
    Path("real.csv").touch(0o600)
    Path("link.csv").symlink_to("real.csv")
    fermat("solve", "in.csv", "-o", "link.csv")
    assert Path("link.csv").is_symlink()
    assert Path("real.csv").stat().st_mode & 0o777 == 0o600
    assert _text_rows("real.csv")[0]["count"] == "9"


def test_ellipses_in_every_format():
    text = "-3 0\n3 0\n"
    command = (
        "ellipse",
        "-",
        "--radius",
        "10",
        "--excess",
        "25%",
        "--excess",
        "0.5",
        "--eps",
        "1e-3",
    )
    curves = records(*command, input=text)
    assert [curve["excess"] for curve in curves] == [None, 0.25, 0.5]
    assert [curve["radius"] for curve in curves] == pytest.approx([10, 7.5, 9])
    assert curves[0]["area"][0] <= 20 * np.pi <= curves[0]["area"][1]

    fermat(*command, "-o", "out.geojson", input=text)
    inner, outer, *rest = json.loads(Path("out.geojson").read_text())["features"]
    assert (inner["properties"]["polygon"], len(rest)) == ("inner", 4)
    assert shapely.geometry.shape(inner).area < 20 * np.pi < shapely.geometry.shape(outer).area

    fermat(*command, "-o", "out.csv", input=text)
    vertices = pl.read_csv("out.csv").filter(radius=10, polygon="outer")["x", "y"]
    assert vertices.to_numpy().tolist() == curves[0]["outer"]

    table = fermat(*command, input=text).stdout
    low, high = map(float, re.search(r"\[(.*), (.*)\]", table).groups())
    assert low <= curves[0]["area"][0] < curves[0]["area"][1] <= high
    assert "25%" in table


def test_a_group_without_a_curve_does_not_fail_the_rest():
    result = fermat("ellipse", "in.csv", *GROUPED, "--radius", "5", "--format", "json", status=1)
    assert [curve["group"] for curve in json.loads(result.stdout)] == ["007", "NA"]
    assert re.search(r"No curve for group 'a'.*Fermat radius.*8\.714", result.stderr)


def test_an_ellipse_across_the_date_line_is_cut_there():
    result = fermat("ellipse", "-", "--excess", "10%", "--format", "geojson", input=PACIFIC)
    region = shapely.geometry.shape(json.loads(result.stdout)["features"][0])
    assert len(region.geoms) == 2
    assert region.contains(shapely.Point(-178, -17))
    assert not region.contains(shapely.Point(0, -17))


@pytest.mark.parametrize(
    ("command", "text", "drawn"),
    [
        ("solve - --by g --weight w --name town", TABLE, ["007", "NA", "H", "Fermat point"]),
        ("solve - --method sub --eps 1e-4 --no-pca", PLAIN, ["Excluded"]),
        (
            "solve - --by g",
            "g,lon,lat\n" + "".join(f"{i},{i},1\n" for i in range(40)),
            ["latitude"],
        ),
        ("ellipse - --excess 5%", PACIFIC, ["easting (km)", "5%"]),
        ("solve -", "lon,lat\n10,50\n", ["0.5"]),
    ],
    ids=["groups", "subdivision", "many groups", "ellipse", "one place"],
)
def test_plots(command, text, drawn):
    assert fermat(*command.split(), "--plot", "out.svg", input=text).stdout
    words = " ".join(re.findall("<!-- (.*) -->", Path("out.svg").read_text()))
    assert [word for word in drawn if word.lower() not in words.lower()] == []


def test_long_work_shows_progress_on_a_terminal(monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(terminal, "_PATIENCE", 0)
    monkeypatch.setenv("TERM", "xterm")
    with terminal.progress("Solving") as advance:
        advance(3, 4)
        for _ in range(6000):
            if "75%" in screen.getvalue():
                break
            time.sleep(0.01)
    assert re.search("Solving.*75%", screen.getvalue())


def in_a_new_process(folder, *arguments):
    """The command's exit status, its notes, and the heavy libraries that it imported."""
    home = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(folder / "cache"))
    environment = {k: v for k, v in os.environ.items() if not re.match("JAX_.*CACHE", k)} | home
    command = [sys.executable, "-X", "importtime", "-m", "fermat_jax", *arguments]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    heavy = re.findall(r"\| +(jax|numpy|polars|pyproj|matplotlib)$", result.stderr, re.MULTILINE)
    notes = [line for line in result.stderr.splitlines() if not line.startswith("import time:")]
    return result.returncode, notes, set(heavy)


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("--help", 0),
        ("ellipse --help", 0),
        ("solve in.csv --eps -1", 2),
        ("solve in.csv -o a.b", 2),
    ],
)
def test_help_and_usage_errors_import_nothing_heavy(folder, command, status):
    code, _, heavy = in_a_new_process(folder, *command.split())
    assert (code, heavy) == (status, set())


def test_the_compiled_kernel_needs_no_jax(folder):
    code, _, heavy = in_a_new_process(folder, "solve", "in.csv")
    assert (code, heavy) == (0, {"numpy", "polars"})


def test_a_second_run_compiles_nothing(folder):
    command = ("solve", "in.csv", "--backend", "jax")
    assert in_a_new_process(folder, *command)[0] == 0
    kernels = {path: path.stat().st_mtime_ns for path in folder.glob("cache/**/fermat_jax/*-cache")}
    assert kernels
    code, notes, heavy = in_a_new_process(folder, *command)
    assert (code, heavy) == (0, {"jax", "numpy", "polars"})
    assert [note.split()[0] for note in notes] == ["All", "Read"]
    assert kernels == {path: path.stat().st_mtime_ns for path in folder.glob("cache/**/*-cache")}


@pytest.mark.parametrize(
    ("home", "chosen"), [("in.csv/home", None), ("home", "elsewhere")], ids=["unwritable", "chosen"]
)
def test_the_cache_is_left_alone_if_unwritable_or_chosen(folder, monkeypatch, home, chosen):
    environment = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(folder / home))
    environment |= {"JAX_COMPILATION_CACHE_DIR": chosen} if chosen else {}
    monkeypatch.setattr(os, "environ", environment)
    keep_compiled_kernels()
    assert environment.get("JAX_COMPILATION_CACHE_DIR") == chosen
    assert [path.name for path in folder.iterdir()] == ["in.csv"]
