"""No row vanishes, shifts or joins as a total without a word; and the limits on a table's size."""

import numpy as np
import openpyxl
import pytest

from fermat_jax._files import totals
from fermat_jax._files.formats import delimited
from tests.files.places import PLACES, SALES, lines
from tests.files.test_reading import collection, feature, npy, saved

HEADER = "store,region,lat,lon,sales\n"
ROWS = lines("", "{name},{region},{lat},{lon},{sales}").splitlines(keepends=True)
NORTH, SOUTH = "".join(ROWS[:3]), "".join(ROWS[3:])
BASE = HEADER + NORTH + SOUTH

TOTALS = {
    "no word": BASE + "Deutschland,,51.16,10.45,1560\n",
    "no label": BASE + ",,,,1560\n",
    "sorted to the top": HEADER + "Kokku,,51.16,10.45,1560\n" + NORTH + SOUTH,
    "rounded": BASE + "Total,,51.16,10.45,1561\n",
    "word among the numbers": BASE + ",,,Total:,1560\n",
    "sum and average": BASE + "Sum,,307.318,60.753,1560\nAverage,,51.22,10.126,260\n",
    "subtotals below": f"{HEADER}{NORTH}N,North,54,9,650\n{SOUTH}S,South,48,11,910\n",
    "subtotals above": f"{HEADER}DE,,51,10,1560\nN,North,54,9,650\n{NORTH}"
    f"S,South,48,11,910\n{SOUTH}",
    "subtotals together": f"{HEADER}S,South,48,11,910\nN,North,54,9,650\n{NORTH}{SOUTH}",
    "subtotals with no place": f"{HEADER}{NORTH}小計,,,,650\n{SOUTH}小計,,,,910\n",
}


@pytest.mark.parametrize("form", TOTALS)
def test_totals_are_left_out(read, notes, form):
    foci = read(TOTALS[form], weight="sales", by=("region",))
    assert (foci.points.tolist(), foci.weights.tolist()) == (PLACES, SALES)
    assert "totals. To keep such rows, pass --keep-totals" in notes[0]


@pytest.mark.parametrize("form", ["no word", "sorted to the top", "subtotals below", "no label"])
def test_totals_of_a_long_table(read, monkeypatch, form):
    monkeypatch.setattr(totals, "THOROUGH_ROWS", 3)
    assert read(TOTALS[form], weight="sales").weights.tolist() == SALES


def test_a_total_is_found_by_a_column_that_is_not_in_use(read):
    assert read(BASE + "Kokku,,51.22,10.126,1560\n").points.tolist() == PLACES


def test_a_total_is_found_before_rows_are_chosen_and_can_be_kept(read):
    text = TOTALS["no word"]
    assert read(text, weight="sales", where="sales > 300").weights.tolist() == [410, 380]
    assert read(text, weight="sales", keep_totals=True).weights.tolist() == [*SALES, 1560]


@pytest.mark.parametrize(
    "text",
    [
        "n,x,y,w\na,0,0,10\nb,4,0,20\nc,0,3,30\nd,5,5,60\n",
        "n,x,y,w\na,0,0,17\nb,4,0,21\nc,0,3,35\nTotal,5,5,44\n",
    ],
)
def test_what_may_be_chance_is_kept_with_a_note(read, notes, text):
    assert len(read(text, weight="w").points) == 4
    assert "Kept line 5, which may hold totals" in notes[0]


def test_honest_tables_lose_no_row(read):
    rng = np.random.default_rng(0)
    for trial in range(40):
        count = int(rng.integers(4, 60))
        weights = rng.integers(1, 4, count) if trial % 2 else np.arange(count) % 3 + 1
        brands = rng.choice(["Total", "Shell", "BP"], count)
        rows = zip(brands, *rng.uniform(0, 50, (2, count)).round(4), weights, strict=True)
        text = "brand,x,y,pumps\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
        assert len(read(text, weight="pumps").points) == count


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("region = 'North'", [0, 1, 2]),
        ("SALES >= 290 and lon < 11", [0, 4]),
        ("store in ('A', 'F') or \"sales\" between 80 and 100", [0, 2, 5]),
        ("sales like '%80'", [3]),
        ("store <> 'select' and lat > 54", [2]),
    ],
)
def test_where(read, where, kept):
    assert read(BASE, where=where).points.tolist() == [PLACES[i] for i in kept]


def test_where_reads_numbers_as_the_file_writes_them_and_spares_the_rows_left_out(read, notes):
    text = "x;y;w\n1,5;2;1.200\n2,5;3;900\nunknown;;5.000\n"
    assert read(text, where="w > 1000 and x > 0").points.tolist() == [[1.5, 2]]
    assert "--where left out 2 points of 3, 1 of them for a blank or no number." in notes
    assert read(npy([[1, 2], [3, 4]]), where='"1" > 2').points.tolist() == [[3, 4]]
    several = collection(feature([[1, 2], [3, 4]], "MultiPoint"))
    assert read(several, where='"geometry.x" > 2').points.tolist() == [[3, 4]]


def test_missing_matches_text_and_value(read):
    text = "x,y\n1,2\n-999.0,3\nunknown,4\n"
    assert read(text, missing=("-999", "unknown"), skip_missing=True).points.tolist() == [[1, 2]]
    array = npy([[1, 2], [-9, 4]])
    assert read(array, missing=("-9",), skip_missing=True).points.tolist() == [[1, 2]]


def test_quotes(read):
    stray = 'n,x,y\n"Old Mill,1,2\nB,3,4\nPier 12",5,6\n'
    assert read(stray, quote="", name="n").names.tolist() == ['"Old Mill', "B", 'Pier 12"']
    assert read(stray, quote='"').points.tolist() == [[5, 6]]
    assert read("n,x,y\n'a, b',1,2\n", quote="'", name="n").names.tolist() == ["a, b"]
    assert read('n\tx\ty\n"a\tb\nc"\t1\t2\n', name="n").names.tolist() == ["a\tb\nc"]


def test_a_row_that_only_lacks_its_last_fields_is_read_with_a_note(read, notes):
    assert read("x,y,remark\n1,2,new\n3,4\n").points.tolist() == [[1, 2], [3, 4]]
    assert "1 line had too few fields, so the last were taken as blank: line 3." in notes


def test_a_numbered_row_that_is_commented_out_stays_a_comment(read):
    assert read("id,x,y\n1,5,6\n# 2,7,8\n3,9,1\n").points.tolist() == [[5, 6], [9, 1]]


def test_a_sheet_that_starts_further_right_and_has_hidden_and_merged_rows(read, notes):
    book = openpyxl.Workbook()
    for row in [[], ["g", "x", "y", "w"], ["a", 1, 2, 7], [None, 3, 4], [None, "#N/A", 5]]:
        book.active.append([None, None, *row])
    book.active.merge_cells("C3:C5")
    book.active.merge_cells("F3:F4")
    book.active.row_dimensions[4].hidden = True
    data = saved(book.save)
    foci = read(data, by=("g",), skip_missing=True)
    assert (foci.labels, foci.points.tolist()) == (["a"], [[1, 2], [3, 4]])
    assert "Read 1 hidden row too: 4." in notes
    with pytest.raises(ValueError, match="row 5, column x: '#N/A'"):
        read(data)
    with pytest.raises(ValueError, match="column w has merged cells"):
        read(data, weight="w")


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ",")])
def test_a_wide_table(read, delimiter, mark):
    points = np.random.default_rng(0).standard_normal((3, 1000))
    text = "".join(
        delimiter.join(map(repr, row)).replace(".", mark) + "\n" for row in points.tolist()
    )
    assert read(text).points.tolist() == points.tolist()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ('n,x,y\n"Old Mill,1,2\nB,3,4\nPier 12",5,6\n', {}, "line 2 .*swallow.*--quote none"),
        ("id,x,y,w\n1,501,71,9\n2,502,72,8\n3,503,73,7\n504,74,9\n", {}, "line 5 has 3 fields"),
        ("x,y\n1,2\n#N/A,#N/A\n", {}, "line 3, column x: '#N/A' is a missing"),
        ("x,y,w\n1,2,3\n1,2,-999\n", {"weight": "w"}, "--missing -999"),
        (BASE, {"where": "sale > 1"}, "--where: there is no column 'sale'. Did you mean"),
        (BASE, {"where": "sales >"}, "--where: .*Write SQL"),
        (BASE, {"where": "sales + 1"}, "is not a condition"),
        (BASE, {"where": "sales > 1000"}, "no line meets the condition"),
        (BASE, {"where": "sales in (select a from read_csv('other.csv'))"}, "no subquery"),
        ("1," * 100_001, {}, "more than 100,000 columns"),
        ("x,y\n1,2\n" + "9" * 300_000, {}, "line 3 is longer than"),
        ("x,y\n1," + "z" * 200_000, {}, "^.{,300}$"),
        ("a,b," + "z" * 200_000 + "\n1,2,3\n", {}, "^.{,400}$"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_refusal_is_short_and_names_the_cause(read, monkeypatch, text, options, message):
    monkeypatch.setattr(delimited, "LONGEST_LINE", 250_000)
    with pytest.raises(ValueError, match=message):
        read(text, **options)
