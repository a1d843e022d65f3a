"""Summaries, HTML views and data frames of every kind of result."""

import datetime
import re
from dataclasses import replace
from fractions import Fraction
from xml.etree import ElementTree

import numpy as np
import pytest

import fermat_jax as fj
from fermat_jax import geo

KITE = np.array([[0.0, 0], [4, 0], [3, 3], [0, 2]])  # Its diagonals cross at (4/3, 4/3).


@pytest.fixture(scope="module")
def batch():
    points = KITE + np.arange(200)[:, None, None]
    points[77] = np.nan
    points[90, :, 1] = 0
    return fj.solve(points, nan_policy="omit")


def grouped(labels):
    return fj.solve(np.tile(KITE, (len(labels), 1)), groups=np.repeat(labels, 4))


def fields(result):
    return dict(line.split(None, 1) for line in str(result).splitlines() if line.startswith("  "))


def cells(result):
    rows = ElementTree.fromstring(result._repr_html_()).iter("tr")
    return [[cell.text for cell in row] for row in rows]


def test_a_batch_prints_briefly_and_hides_no_shortfall(batch):
    text = str(batch)
    assert text == repr(batch)
    assert len(text.splitlines()) == 12
    assert text.startswith("Solution: 200 instances, 199 certified, largest error inf\n")
    assert f"1 empty (first: 77). {fj.Status.EMPTY.message}" in text
    assert "For 1 of them a whole segment is optimal" in text
    assert [row[0] for row in cells(batch)] == [
        "instance",
        "0",
        "1",
        "2",
        "...",
        "197",
        "198",
        "199",
    ]


@pytest.mark.parametrize("scale", [1.0, 2.0**-900, 2.0**900])
@pytest.mark.parametrize("eps", [0.3, 1e-4, 1e-13])
def test_the_error_is_true_of_the_point_as_printed(scale, eps):
    shown = fields(fj.solve(KITE * scale, eps=eps * scale))
    point, error = map(Fraction, shown["point"][1:-1].split(",")), Fraction(shown["error"])
    assert sum((x - Fraction(4, 3) * Fraction(scale)) ** 2 for x in point) <= error**2
    assert error <= 1.2 * eps * scale
    assert len(shown["point"]) < 60


def test_wide_empty_and_nested_batches_print():
    solution = fj.solve(KITE)
    wide = replace(solution, point=np.zeros(5000))
    assert fields(wide)["point"].endswith("... 4,996 more)")
    assert wide.to_polars().columns[4999] == "x5000"
    nothing = fj.solve(np.zeros((0, 4, 2)))
    assert (str(nothing), nothing.to_polars().height) == ("Solution: 0 instances", 0)
    assert fj.Status.EMPTY.message in str(fj.solve(KITE * np.nan, nan_policy="omit"))
    nested = fj.solve(np.broadcast_to(KITE, (2, 3, 4, 2)))
    assert "6 instances (2 x 3), all certified" in str(nested)
    assert nested.to_polars().select("instance_0", "instance_1").rows() == [*np.ndindex(2, 3)]


def test_labels_are_never_markup():
    labels = ["<script>alert(1)</script>", 'a & "b"\x1b[2J\n', "z" * 10_000]
    solution = grouped(np.array(labels, object))
    assert [row[0] for row in cells(solution)[1:3]] == [labels[0], 'a & "b"\\x1b[2J\\n']
    assert "\x1b" not in str(solution)
    assert len(str(solution)) < 1000
    short = replace(solution, certified=np.zeros(3, bool))
    assert "first: &lt;script&gt;" in short._repr_html_()
    assert solution.to_polars()["group"].to_list() == labels


def test_frames_hold_every_field_exactly(batch):
    for frame in (batch.to_polars(), batch.to_pandas()):
        np.testing.assert_array_equal(frame[["x", "y"]], batch.point)
        np.testing.assert_array_equal(frame[["value_lower", "value_upper"]], batch.value)
        for name in ("error", "certified", "focus", "unique", "count", "eps"):
            np.testing.assert_array_equal(frame[name], getattr(batch, name))
        assert list(frame["instance"]) == list(range(200))
        assert list(frame["status"]) == [str(status) for status in batch.status]


@pytest.mark.parametrize(
    "labels",
    [
        np.array([3, 2**62 + 1]),
        np.array([1, "1"], object),
        np.array([2**200, 2**200 + 1], object),
        np.array([b"a", b"\xff"]),
        np.array(["2024-01", "2024-02"], "M8[M]"),
        np.array(["2024-01-01T00:00:01", "2024-02-01"], "M8[s]"),
        np.array([datetime.date(2024, 1, 1), datetime.date(2024, 1, 2)]),
    ],
    ids=lambda labels: str(labels.dtype),
)
def test_labels_keep_their_values_in_a_frame(labels):
    solution = grouped(labels)
    assert solution.to_polars()["group"].to_list() == labels.tolist()
    assert solution.to_pandas()["group"].nunique() == 2


def test_places_are_shown_in_unrounded_degrees():
    solution = geo.solve(KITE / 10, eps=1.0)
    assert [*map(float, fields(solution)["point"][1:-1].split(","))] == solution.point.tolist()
    assert float(fields(solution)["error"]) >= solution.error
    assert "metres" in repr(solution)
    assert solution.to_polars().select("longitude", "latitude").rows() == [tuple(solution.point)]


def test_a_curve_shows_bounds_that_are_rounded_outwards():
    for curve in (fj.ellipse(KITE, excess=0.5), geo.ellipse(KITE / 10, excess=0.5)):
        shown = dict(cells(curve))
        assert shown == fields(curve)
        low, high = map(Fraction, shown["area"][1:-1].split(","))
        assert low <= Fraction(curve.area[0]) <= Fraction(curve.area[1]) <= high
        assert Fraction(shown["error"]) >= Fraction(curve.error)
        assert len(repr(curve)) < 400
        row = curve.to_polars().row(0, named=True)
        assert (row["radius"], row["area_upper"]) == (curve.radius, curve.area[1])


def test_many_digits_are_abridged_in_print_and_whole_in_a_frame():
    exact = fj.refine(KITE, digits=500)
    assert re.fullmatch(r"1\.3+\.\.\.3+", fields(exact)["x"])
    assert exact.to_polars().select("x", "y").rows() == [tuple(exact.point)]
    assert fields(fj.refine(KITE, digits=30))["y"] == "1." + "3" * 29


def test_a_history_counts_its_boxes():
    history = fj.solve(KITE, method="sub", eps=1e-3, history=True).history
    frame = history.to_polars()
    assert str(history).startswith(f"History: {len(history.fate)} boxes in ")
    assert fields(history)["excluded"] == str(len(frame.filter(fate="excluded")))
    last = frame.filter(fate="kept", round=frame["round"].max())
    assert abs(last["x", "y"].to_numpy() - 4 / 3).max() < 0.01
