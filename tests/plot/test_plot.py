"""What the pictures show, read back from the artists and the files."""

import runpy
import sys
from pathlib import Path

import matplotlib.image
import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure

import fermat_jax as fj
from fermat_jax import plot

POINTS = np.array([[0.0, 0.0], [4.0, 0.0], [0.0, 3.0], [5.0, 4.0]])
WEIGHTS = np.array([1.0, 2.0, 1.5, 1.0])


@pytest.fixture
def ax():
    return plot.panels(1)[0]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def line(ax, label):
    (found,) = (each for each in ax.lines if each.get_label() == label)
    return found


def test_a_scene_shows_each_result_where_it_is(ax):
    solution = fj.solve(POINTS, WEIGHTS)
    curves = fj.ellipse(POINTS, WEIGHTS, excess=[0.05, 0.2], eps=0.01)
    assert plot.draw(POINTS, WEIGHTS, solution=solution, curves=curves, ax=ax) is ax

    names = ["5% above the optimum", "20% above the optimum"]
    assert legend(ax) == [*names, "Fermat point", "Foci (area by weight)"]
    assert ax.get_aspect() == 1
    assert np.array_equal(line(ax, "Fermat point").get_xydata(), [solution.point])
    first, second = (line(ax, name) for name in names)
    assert np.array_equal(second.get_xydata()[:-1], curves[1].inner)
    assert first.get_color() != second.get_color()
    assert first.get_linestyle() != second.get_linestyle()
    (dots,) = ax.collections
    assert np.array_equal(dots.get_offsets(), POINTS)
    assert dots.get_sizes() / dots.get_sizes()[0] == pytest.approx(WEIGHTS)


def test_a_focus_of_no_weight_is_left_out_with_its_label(ax):
    plot.foci(POINTS, [1, 0, 1, 1], labels="abcd", ax=ax)
    assert {text.get_text(): tuple(text.xy) for text in ax.texts} == {
        "a": (0, 0),
        "c": (0, 3),
        "d": (5, 4),
    }
    assert len(ax.collections[0].get_offsets()) == 3


def test_an_optimal_segment_is_drawn_and_collinear_foci_keep_the_axes_open(ax):
    points = [[0, 0], [1, 0], [3, 0], [8, 0]]
    plot.draw(points, solution=fj.solve(points), ax=ax)
    assert sorted(line(ax, "Optimal segment").get_xydata().tolist()) == [[1, 0], [3, 0]]
    assert np.ptp(ax.get_ylim()) > np.ptp(ax.get_xlim()) / 3


def test_users_words_are_never_parsed_as_mathematics(ax, tmp_path):
    words = r"$\nonsense{ & $5"
    plot.draw(POINTS, labels=[words, "_x", 3, None], title=words, axis_labels=(words, words), ax=ax)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        plot.save(ax, tmp_path / "words.svg")
    assert (tmp_path / "words.svg").read_text().count(r">$\nonsense{ &amp; $5</text>") == 3
    assert [text.get_text() for text in ax.texts] == [words, "_x", "3", "None"]


def test_labels_of_close_foci_do_not_overlap(ax):
    plot.foci([[0, 0], [0.1, 0], [0.05, 0.1], [-4, -4], [4, 4]], labels=["Somewhere"] * 5, ax=ax)
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 5


def test_many_names_leave_the_answer_and_the_curve_in_view(ax):
    table = pl.read_csv(Path(__file__).parents[1] / "files/samples/many-names.csv")
    points = table["lon", "lat"].to_numpy()
    solution, curve = fj.solve(points), fj.ellipse(points, excess=0.05, eps=0.001)
    plot.draw(points, solution=solution, curves=curve, labels=table["name"], ax=ax)
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert 20 <= len(boxes) <= 50
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)
    hidden = ax.transData.transform(np.r_[[solution.point], curve.inner])
    assert sum(box.count_contains(hidden) for box in boxes) == 0
    assert line(ax, "Fermat point").get_zorder() > ax.texts[0].get_zorder()


def test_the_heaviest_are_named_first(ax):
    points = np.r_[np.zeros((30, 2)), [[-1, -1], [1, 1]]]
    plot.foci(points, np.r_[1:31, 1, 1], labels=range(32), ax=ax)
    named = {int(text.get_text()) for text in ax.texts} - {30, 31}
    assert 2 <= len(named) <= 8
    assert named >= {27, 28, 29}


def test_the_ticks_of_map_coordinates_do_not_collide(ax):
    plot.foci(
        POINTS * [2000, 9000] + [32_500_000, 5_400_000], ax=ax
    ).figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.get_xticklabels()]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


def test_shared_axes_work():
    left, right = Figure().subplots(1, 2, sharex=True, sharey=True)
    plot.foci(POINTS, ax=left)
    plot.foci(POINTS + 10, ax=right).figure.draw_without_rendering()
    assert left.get_xlim()[0] < 0 < 15 < left.get_xlim()[1]


@pytest.mark.parametrize("round", [0, 3, None])
def test_the_boxes_drawn_tile_the_root_at_any_round(ax, round):
    history = fj.ellipse(POINTS, excess=0.2, eps=0.1, method="sub", history=True).history
    plot.subdivision(history, round=round, ax=ax)
    areas = [np.ptp(path.vertices, axis=0).prod() for path in ax.collections[0].get_paths()]
    assert sum(areas) == pytest.approx(np.ptp(history.corners()[0], axis=0).prod())
    assert (len(areas) == 1) == (round == 0)
    assert len(np.unique(ax.collections[0].get_facecolor(), axis=0)) == len(legend(ax))


@pytest.mark.parametrize(
    ("method", "shown"),
    [("sub", "Excluded box"), ("esub", "Passed the Newton test"), ("pseq", "Point sequence")],
)
def test_a_solutions_history_is_drawn(ax, method, shown):
    solution = fj.solve(POINTS, WEIGHTS, eps=1e-6, method=method, history=True)
    plot.draw(POINTS, WEIGHTS, solution=solution, ax=ax)
    assert shown in legend(ax)
    if method == "pseq":
        assert np.array_equal(line(ax, shown).get_xydata(), solution.history.iterates)


@pytest.mark.parametrize(
    ("name", "magic"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_save_writes_the_format_of_the_name_and_nothing_else(ax, tmp_path, name, magic):
    plot.save(plot.foci(POINTS, ax=ax), tmp_path / name, dpi=40)
    assert (tmp_path / name).read_bytes().startswith(magic)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_failed_save_leaves_the_old_file(ax, tmp_path):
    target = tmp_path / "old.svg"
    target.write_text("old")
    ax.text(0, 0, r"$\nonsense$", in_layout=False)
    with pytest.raises(ValueError, match="nonsense"):
        plot.save(ax, target)
    assert target.read_text() == "old"
    assert list(tmp_path.iterdir()) == [target]


def test_bad_requests_are_refused_by_name(ax, tmp_path):
    history = fj.ellipse(POINTS, excess=0.2, eps=0.5, method="sub", history=True).history
    for request, message in [
        (lambda: plot.foci(np.eye(3), ax=ax), "only planar foci"),
        (lambda: plot.foci(POINTS, labels=["a"], ax=ax), "1 labels for 4 foci"),
        (lambda: plot.subdivision(None, ax=ax), "history=True"),
        (lambda: plot.subdivision(history, round=99, ax=ax), "round must be from 0"),
        (lambda: plot.sequence(history, ax=ax), 'method="pseq"'),
        (lambda: plot.panels(37), "1 to 36 panels"),
        (lambda: plot.save(ax, tmp_path / "a.gif"), r"\.png, \.svg or \.pdf"),
        (lambda: plot.save(ax, tmp_path / "absent" / "a.png"), "there is no folder"),
    ]:
        with pytest.raises(ValueError, match=message):
            request()


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"fermat_jax\[plot\]"):
        plot.panels(1)


def test_the_demo_solves_both_cases_and_writes_its_picture(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["eu_capitals.py"])
    runpy.run_path(str(Path(__file__).parents[2] / "examples/eu_capitals.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert printed.count(", certified") == 2
    assert printed.count("of the optimum") == 6
    assert matplotlib.image.imread(tmp_path / "results/eu-capitals.png").std() > 0.05
