"""The keys of a file: they take the command's values, and only what they mean counts."""

import json
import tomllib
from dataclasses import fields
from pathlib import Path

import pytest

from fermat_jax import sweep
from fermat_jax._files.request import Request
from fermat_jax.sweep import _file_keys as file_keys
from tests.sweep.helpers import records

TABLE = "x\ty\tw\tg\n0\t0\t1\ta\n4.5\t0\t2\ta\n0\t3\t2\tb\n5\t5\t1\tb\n"


def cell(text=TABLE, **keys):
    Path("t.txt").write_text(text)
    config = {"version": 1, "grid": {"dataset": "t"}, "files": {"t": {"path": "t.txt", **keys}}}
    return sweep.plan(config, "out").row(0, named=True)


def test_every_option_of_the_reader_is_a_key():
    internal = {"note", "geographic", "if_present"}  # No flag of the command has these names.
    assert {field.name for field in fields(Request)} - internal <= {*file_keys._RULES}


def test_advice_is_spelt_as_keys(capsys):
    cell(TABLE.replace("w", "weight"))
    assert 'To use that column: weight = "weight"' in capsys.readouterr().err


@pytest.mark.parametrize(
    "keys",
    [
        {"delimiter": "tab"},
        {"delimiter": "TAB"},
        {"delimiter": "\\t"},
        {"delimiter": "\t"},
        {"decimal": "point"},
        {"decimal": "."},
        {"columns": "x, y"},
        {"columns": [1, "Y"]},
        {"weight": 3},
        {"by": ["G"]},
        {"name": "g"},
        {"header-line": "1"},
        {"encoding": "UTF8"},
        {"planar": True},
        {"quote": "none"},
        {"missing": [-999, "n.d."], "keep-totals": False},
        {"where": "w > 0"},
        {"lonlat": False, "skip_missing": False, "transpose": False},
    ],
    ids=str,
)
def test_a_default_or_another_spelling_is_the_same_cell(keys):
    usual = {"weight": "w", "by": "g"}
    assert cell(**usual | keys) == cell(**usual)


def test_keys_that_read_other_foci_give_other_cells():
    places = {"lonlat": True}
    different = [{}, {"weight": "w"}, {"by": "g"}, {"columns": "y,x"}, places]
    different += [places | {"crs": "EPSG:3857"}, places | {"crs": "EPSG:32631"}]
    assert len({cell(**keys)["cell"] for keys in different}) == len(different)
    assert cell(lonlat=True, crs=3857) == cell(lonlat=True, crs="epsg:3857")


def test_rows_are_chosen_as_by_the_command():
    assert cell(where="g = 'a'")["k"] == 2
    assert cell(missing=4.5, skip_missing=True)["k"] == 3
    assert cell(TABLE.replace("b", '"b'), quote="none", by="g")["batch"] == 2


def test_a_projected_file_may_be_projected_anew():
    system = {"type": "name", "properties": {"name": "EPSG:3035"}}
    places = {"type": "MultiPoint", "coordinates": [[4e6, 3e6], [4.1e6, 3e6]], "crs": system}
    assert cell(json.dumps(places), crs="EPSG:32631")["cell"] != cell(json.dumps(places))["cell"]


def test_a_name_may_still_hold_a_comma():
    assert cell(TABLE.replace("g", "city, state"), by="city, state")["batch"] == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"delimiter": "tabs"}, "delimiter: 'tabs' is not one character, nor tab"),
        ({"decimal": "dot"}, "neither point nor comma"),
        ({"columns": "x,z"}, "no column 'z'"),
        ({"quote": "ab"}, "quote: 'ab' is not one punctuation mark"),
        ({"layer": "a", "sheet": "a"}, "another name for sheet"),
        ({"lonlat": True, "planar": True}, "both true"),
        ({"skip-missing": True, "skip_missing": True}, "twice"),
    ],
)
def test_bad_values_are_named(keys, message):
    with pytest.raises(ValueError, match=message):
        cell(**keys)


@pytest.fixture
def stated(frozen, monkeypatch):
    monkeypatch.chdir("stated")
    return Path("config.toml").read_text()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ('"\\t"', '"tab"'),
        ('["x", "y"]', '"x,y"'),
        ("skip_missing = false", ""),
        ("skip_missing = false", 'lonlat = false\nencoding = "ascii"\ndecimal = "point"'),
        ("max_rounds = 10000", ""),
    ],
)
def test_released_results_resume_however_the_config_is_respelt(stated, ran, old, new):
    before = records("output")
    assert old in stated
    for text in (stated.replace(old, new), stated):
        assert len(sweep.run(tomllib.loads(text), "output")) == 1
    assert (ran, records("output")) == ([], before)


def test_released_results_return_with_their_config(stated, ran):
    other = tomllib.loads(stated.replace('weight = "demand"', ""))
    with pytest.raises(ValueError, match="a file, or how it is read, has changed"):
        sweep.run(other, "output")
    sweep.run(other, "output", update=True)
    assert sweep.run("config.toml", "output", update=True)["status"].to_list() == ["estimate"]
    assert len(ran) == 1


def test_a_key_added_to_a_released_config_counts_if_it_changes_the_foci(stated):
    with pytest.raises(ValueError, match="how it is read, has changed"):
        sweep.plan(tomllib.loads(stated + "lonlat = true"), "output")
