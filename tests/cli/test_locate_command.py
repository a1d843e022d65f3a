"""`fermat locate`, as a user runs it."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from click.testing import CliRunner

from fermat_jax._cli import main
from fermat_jax._facilities.search import PlacementSearch

TABLE = """\
g,town,x,y,w
a,A,0,0,4
b,B,0,1,1
a,C,1,0,1
b,D,9,9,3
a,E,9,8,1
b,F,8,9,1
"""
PLACES = """\
town,lat,lon,orders
Munich,48.1,11.5,5
Vienna,48.2,16.4,1
Berlin,52.5,13.4,1
Hanover,52.4,9.7,1
Hamburg,53.5,10,7
"""
PLANAR = ("in.csv", "--weight", "w")
ON_EARTH = ("places.csv", "--weight", "orders", "--name", "town")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.csv").write_text(TABLE)
    Path("places.csv").write_text(PLACES)


def locate(*arguments, status=0):
    result = CliRunner().invoke(main, ["locate", *arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def records(*arguments, status=0):
    return json.loads(locate(*arguments, "--format", "json", status=status).stdout)


def test_json_has_an_object_for_each_group_and_number():
    found = records(*PLANAR, "--by", "g", "--facilities", "2..3", "--plot", "costs.svg")
    assert [(it["group"], it["facilities"]) for it in found] == [
        (g, p) for g in "ab" for p in (2, 3)
    ]
    assert found[0]["points"] == [[0, 0], [9, 8]]
    assert found[0]["value"][0] <= 1 <= found[0]["value"][1]
    assert (found[1]["gap"], found[1]["certified"], found[1]["status"]) == (0, True, "certified")
    assert "Mean distance" in Path("costs.svg").read_text()


def test_assignments_come_in_the_order_of_the_file():
    locate(*PLANAR, "--by", "g", "--name", "town", "--facilities", "2", "--assignments", "to.csv")
    rows = pl.read_csv("to.csv").select("line", "name", "group", "facility", "distance").rows()
    assert rows == [
        (2, "A", "a", 0, 0),
        (3, "B", "b", 1, 0),
        (4, "C", "a", 0, 1),
        (5, "D", "b", 0, 0),
        (6, "E", "a", 1, 0),
        (7, "F", "b", 0, 1),
    ]


@pytest.mark.parametrize("more", [(), ("--crs", "EPSG:3035")])
def test_places_go_from_a_table_to_a_map(more):
    Path("ours.csv").write_text("Longitude;Latitude;town\n16,4;48,2;Old depot\n")
    asked = (*ON_EARTH, "--facilities", "2", "--fixed", "ours.csv", *more)
    table = locate(*asked, "--plot", "map.html").stdout
    for words in ("at Hamburg", "at Munich", "fixed: Old depot", "certified"):
        assert words in table
    page = Path("map.html").read_text()
    assert "New facility 0: 10.000000, 53.500000" in page
    assert "Fixed facility 2" in page
    locate(*asked, "-o", "out.geojson", "--assignments", "to.parquet")
    features = json.loads(Path("out.geojson").read_text())["features"]
    assert [it["geometry"]["coordinates"] for it in features] == [
        [10, 53.5],
        [11.5, 48.1],
        [16.4, 48.2],
    ]
    assert pl.read_parquet("to.parquet")["distance"][2] == pytest.approx(253_000, rel=0.01)


def test_a_picture_of_places_is_a_map():
    locate(*ON_EARTH, "--facilities", "2", "--plot", "map.svg")
    assert "50°N" in Path("map.svg").read_text()


def test_fixed_facilities_belong_to_their_group_if_they_name_one():
    Path("own.csv").write_text("y,x,g\n8,9,a\n")
    Path("shared.csv").write_text("y,x\n8,9\n")
    asked = (*PLANAR, "--by", "g", "--facilities", "1", "--fixed")
    assert [it["fixed"] for it in records(*asked, "own.csv")] == [[[9, 8]], []]
    assert [it["fixed"] for it in records(*asked, "shared.csv")] == [[[9, 8]]] * 2


def test_running_out_of_time_is_no_error_but_is_told():
    result = locate(*PLANAR, "--facilities", "2", "--seconds", "1e-9", "--format", "csv", status=1)
    assert pl.read_csv(result.stdout.encode())["status"].to_list() == ["time_limit"] * 2
    assert "Raise --seconds or --gap" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--facilities 0", "at least 1 facility"),
        ("--facilities 3..2", "is empty"),
        ("--facilities two", "neither a number"),
        ("--facilities 2..4 --by g", "group 'a': --facilities is 4, but there are only 3 distinct"),
        ("--facilities 2 --gap 1", "Write 1% or 0.01"),
        ("--facilities 2 --assignments in.csv", "would be overwritten"),
        ("--facilities 2 --assignments to.doc", "ends in one of"),
        ("--facilities 2 --assignments a.csv -o a.csv", "the same file"),
        ("--facilities 2 --fixed places.csv -o places.csv", "would be overwritten"),
        ("--facilities 2 --fixed places.csv", "has longitudes and latitudes, but the points have"),
        ("--facilities 2 --plot map.html", "needs longitudes and latitudes"),
    ],
)
def test_bad_input_is_refused_before_the_work(arguments, message):
    assert message in locate(*PLANAR, *arguments.split(), status=2).stderr


def test_ctrl_c_writes_the_best_placement_so_far(monkeypatch):
    advance = PlacementSearch.advance

    def interrupted(self, matters):
        advance(self, matters)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(PlacementSearch, "advance", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = locate(
            *PLANAR, "--facilities", "2..4", "--gap", "0", "--format", "json", status=130
        )
    finally:
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    (found,) = json.loads(result.stdout)
    assert found["status"] == "interrupted"
    assert 3.9 < found["value"][0] <= 4 <= found["value"][1]
    assert "2 of the placements were not begun" in result.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_only_a_second_ctrl_c_ends_the_process():
    program = """
import signal, time
from fermat_jax import _interrupt
signal.signal(signal.SIGINT, signal.default_int_handler)
_interrupt.end_on_interrupt()
with _interrupt.first_interrupt_noted() as interrupted:
    for _ in range(2):
        signal.raise_signal(signal.SIGINT)
        time.sleep(0.1)
        print(interrupted(), flush=True)
"""
    root = Path(__file__).parents[2]
    result = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, cwd=root
    )
    assert (result.returncode, result.stdout) == (130, "True\n")


def test_advice_that_cannot_reach_the_fixed_file_says_so():
    Path("ours.csv").write_text("x,y\n1,2\n3,\n")
    message = locate(*PLANAR, "--facilities", "1", "--fixed", "ours.csv", status=2).stderr
    assert "--skip-missing. But that option is for FILE alone" in message
