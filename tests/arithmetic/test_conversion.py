"""The same numbers, in any container and type, pose the same problem or are refused."""

import array
import collections
import re
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import dask.array as da
import gmpy2
import jax
import jax.numpy as jnp
import ml_dtypes
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
import xarray as xr
from jax.experimental.sparse import BCOO

import fermat_jax as fj
from fermat_jax import geo, plot, soft
from fermat_jax._arithmetic.conversion.numbers import exact_array
from fermat_jax._arithmetic.conversion.tracers import exact_operand
from fermat_jax.xarray import geomedian

BIG = 2**53 + 1
SMALL_FLOATS = [ml_dtypes.bfloat16, ml_dtypes.float8_e4m3fn, ml_dtypes.float8_e5m2]
FLOATS = ["f2", "f4", "f8", ">f4", ">f8", np.longdouble, *SMALL_FLOATS]
INTEGERS = ["i1", "u1", "i2", ">i2", "i4", "u4", "i8", ">i8", "u8", ml_dtypes.int4]

# Each draws one number. Between them they reach the edges of every type.
KINDS = {
    "digits": lambda rng: int(rng.integers(0, 8)),
    "bytes": lambda rng: int(rng.integers(-128, 128)),
    "beyond float32": lambda rng: 2**24 + int(rng.integers(0, 9)),
    "long but exact": lambda rng: int(rng.integers(-9, 9)) << 58,
    "about 2^53": lambda rng: 2**53 + int(rng.integers(-6, 2)),
    "the longest": lambda rng: [1, 2**63 - 1, 2**64 - 1, 2**100 + 1][rng.choice(4, p=RARE)],
    "eighths": lambda rng: Fraction(int(rng.integers(-9, 9)), 8),
    "subnormal": lambda rng: Fraction(int(rng.integers(0, 8)), 2**133),
    "doubles": lambda rng: Fraction(rng.normal()),
    "tenths": lambda rng: Fraction(int(rng.integers(0, 3)), 10),
    "long and short": lambda rng: [Fraction(1, 2), BIG][int(rng.random() < 0.1)],
}
RARE = [0.85, 0.05, 0.05, 0.05]


class Unfit(Exception):
    """The container cannot hold these numbers."""


def typed(value, dtype):
    """One number as a scalar of exactly that type."""
    if value is None:
        raise Unfit
    dtype = np.dtype(dtype)
    try:
        with np.errstate(all="ignore"):
            long = value.denominator == 1 and (dtype.kind in "iu" or dtype == np.longdouble)
            scalar = np.array(int(value) if long else float(value)).astype(dtype)[()]
        held = scalar if dtype == np.longdouble else scalar.item()
        if Fraction(*held.as_integer_ratio()) == value:
            return scalar
    except (OverflowError, ValueError):
        pass
    raise Unfit


def python(value):
    if value is None:
        return None
    if value.denominator == 1:
        return int(value)
    return float(value) if float(value) == value else value


def whole(column, dtype="i8"):
    return [None if x is None else int(typed(x, dtype)) for x in column]


def doubles(column):
    return [None if x is None else float(typed(x, "f8")) for x in column]


def decimal(value):
    return Decimal("0.1") * int(value * 10) if float(value) != value < 1 else Decimal(python(value))


def plain(column, dtype):
    return np.array([typed(x, dtype) for x in column], dtype)


def masked(column, dtype):
    return np.ma.array(
        plain([1 if x is None else x for x in column], dtype), mask=[x is None for x in column]
    )


def on_device(column, dtype):
    with jax.enable_x64(True):
        return jax.device_put(plain(column, dtype))


def each(function):
    return lambda column: [None if x is None else function(x) for x in column]


def long_polars(column):
    if any(x is not None and x.denominator != 1 for x in column):
        raise Unfit
    return pl.Series(each(int)(column), dtype=pl.Int128)


COLUMNS = {
    "list": each(python),
    "deque": lambda c: collections.deque(each(python)(c)),
    "objects": lambda c: np.array(each(python)(c), object),
    "Fraction": each(Fraction),
    "Decimal": each(decimal),
    "mpq": each(gmpy2.mpq),
    "array.array": lambda c: array.array("q", plain(c, "i8").tolist()),
    "items of a masked array": lambda c: list(masked(c, "i8")),
    **{f"numpy {t}": lambda c, t=t: plain(c, t) for t in FLOATS + INTEGERS},
    **{f"scalars {t}": each(lambda x, t=t: typed(x, t)) for t in FLOATS + INTEGERS},
    **{f"masked {t}": lambda c, t=t: masked(c, t) for t in FLOATS + INTEGERS},
    **{f"jax {t}": lambda c, t=t: on_device(c, t) for t in ["f4", "f8", "i8", *SMALL_FLOATS]},
    "pandas Int64": lambda c: pd.array(whole(c), "Int64"),
    "pandas UInt64": lambda c: pd.Series(whole(c, "u8"), dtype="UInt64"),
    "pandas index": lambda c: pd.Index(whole(c), dtype="Int64"),
    "pandas Float64": lambda c: pd.Series(doubles(c), dtype="Float64"),
    "pandas arrow": lambda c: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(whole(c), "i8"))),
    "pandas category": lambda c: pd.Series(pd.array(whole(c), "Int64")).astype("category"),
    "pandas objects": lambda c: pd.Series(each(python)(c), dtype=object),
    "polars Int64": lambda c: pl.Series(whole(c), dtype=pl.Int64),
    "polars Int16": lambda c: pl.Series(whole(c, "i2"), dtype=pl.Int16),
    "polars Int32": lambda c: pl.Series(whole(c, "i4"), dtype=pl.Int32),
    "polars Int128": long_polars,
    "polars Decimal": lambda c: pl.Series(whole(c), dtype=pl.Int64).cast(pl.Decimal(30, 2)),
    "polars Float64": lambda c: pl.Series(doubles(c), dtype=pl.Float64),
    "arrow": lambda c: pa.array(whole(c), "i8"),
    "arrow chunks": lambda c: pa.chunked_array([whole(c)[:1], whole(c)[1:]], pa.int64()),
    "arrow scalars": lambda c: list(pa.array(whole(c), "i8")),
    "xarray": lambda c: xr.DataArray(plain(c, "i8"), {"columns": range(len(c))}),
    "xarray Int64": lambda c: xr.DataArray(pd.array(whole(c), "Int64")),
    "dask masked": lambda c: da.from_array(masked(c, "i8"), asarray=False),
}


def by_columns(make, frame):
    return lambda rows: frame({f"c{j}": make(c) for j, c in enumerate(zip(*rows, strict=True))})


def reshaped(make):
    return lambda rows: make([x for row in rows for x in row]).reshape(len(rows), -1)


TABLES = {
    **{f"rows of {name}": lambda r, f=make: list(map(f, r)) for name, make in COLUMNS.items()},
    "masked": reshaped(lambda c: masked(c, "i8")),
    "objects": reshaped(COLUMNS["objects"]),
    "big-endian": reshaped(lambda c: plain(c, ">f8")),
    "pandas": by_columns(COLUMNS["pandas Int64"], pd.DataFrame),
    "pandas rows": lambda r: pd.Series(list(map(each(python), r))),
    "polars": by_columns(COLUMNS["polars Int64"], pl.DataFrame),
    "polars struct": by_columns(COLUMNS["polars Decimal"], lambda c: pl.DataFrame(c).to_struct()),
    "polars array": lambda r: pl.Series(list(map(whole, r)), dtype=pl.Array(pl.Int64, 2)),
    "polars list": lambda r: pl.Series(list(map(whole, r)), dtype=pl.List(pl.Int64)),
    "arrow": by_columns(COLUMNS["arrow"], pa.table),
    "arrow list": lambda r: pa.array(list(map(whole, r)), pa.list_(pa.int64())),
    "arrow fixed list": lambda r: pa.array(list(map(whole, r)), pa.list_(pa.int64(), 2)),
}


def fitting(makers, numbers):
    for name, make in makers.items():
        try:
            yield name, make(numbers)
        except Unfit:
            continue


def drawn(kind, gaps):
    rng = np.random.default_rng([list(KINDS).index(kind), gaps])
    rows = [[Fraction(KINDS[kind](rng)) for _ in range(2)] for _ in range(5)]
    if gaps:
        rows[rng.integers(5)][rng.integers(2)] = None
    return rng, rows


def in_float64(rows):
    """None if a number would be rounded."""
    if any(x is not None and float(x) != x for row in rows for x in row):
        return None
    return np.array([[np.nan if x is None else float(x) for x in row] for row in rows])


def verdict(points, weights=None):
    solution = fj.solve(points, weights, nan_policy="omit")
    return solution.point.ravel().tolist(), solution.error.item(), solution.count.item()


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_every_container_gives_the_same_numbers_or_a_refusal(kind, gaps):
    rng, rows = drawn(kind, gaps)
    tables = list(fitting(TABLES, rows))
    choices = [[made for _, made in fitting(COLUMNS, row)] for row in rows]
    tables += [("mixed", [row[rng.integers(len(row))] for row in choices]) for _ in range(30)]
    expected = in_float64(rows)
    for name, table in tables:
        if expected is None:
            with pytest.raises(ValueError, match=r"points\[.*cannot represent exactly"):
                fj.solve(table)
        else:
            for given, shape in (table, (5, 2)), ([[table]], (1, 1, 5, 2)):
                found = exact_array(given, "points")
                assert (type(found), found.shape) == (np.ndarray, shape), name
                np.testing.assert_array_equal(found.astype(float).reshape(5, 2), expected, name)
    if expected is not None:
        # Float32 input has kernels of its own, so the verdicts are compared on a line.
        line = [[row[0], row[0]] for row in rows]
        right = verdict(in_float64(line))
        for name, table in list(fitting(TABLES, line))[gaps::7]:
            assert verdict(table) == right, name


MASKED = np.ma.masked_equal([[0.0, 0], [4, 0], [0, 3]] + [[-9999, -9999]] * 4, -9999)


def test_masks_count_at_any_depth():
    right = verdict(MASKED)
    assert right[2] == 3
    assert verdict([MASKED]) == verdict([[MASKED]]) == verdict([list(map(list, MASKED))]) == right
    weights = np.ma.array(np.ones(7), mask=MASKED.mask[:, 0])
    assert verdict([[MASKED.data]], [[weights]]) == verdict([MASKED.data], [weights]) == right
    assert verdict(xr.DataArray(da.from_array(MASKED, asarray=False))) == right


def test_a_null_row_hides_what_lies_under_it():
    rows = pl.DataFrame({"a": pl.Series([[1, 2], [3, 4]], dtype=pl.Array(pl.Int64, 2))})
    hidden = rows.select(pl.when(pl.Series([True, False])).then("a")).to_series()
    np.testing.assert_array_equal(exact_array(hidden, "points"), [[1, 2], [np.nan, np.nan]])


def test_masked_chunks_of_a_stack_are_not_clear():
    stack = xr.DataArray(da.from_array(MASKED[None], asarray=False), dims=["x", "time", "band"])
    assert geomedian(stack)["count"].values.tolist() == [3]


def test_a_frame_of_weights_has_a_row_for_each_instance():
    line = np.array([[0.0], [1]])
    found = fj.solve([line, line], pd.DataFrame([[1, 2], [2, 1]]))
    assert found.point.tolist() == [[1], [0]]


GOOD = np.array([[0.0, 0], [4, 0], [0, 3]])
BOX = soft.Interval([0, 0], [1, 1])
ARGUMENTS = {
    "solve points": lambda x: fj.solve([x[:2], x[1:]]),
    "solve weights": lambda x: fj.solve(GOOD, x),
    "listed weights": lambda x: fj.solve([GOOD], [x]),
    "eps": lambda x: fj.solve([GOOD] * 3, eps=x),
    "box": lambda x: fj.solve(np.eye(3), method="sub", box=[[0, 0, 0], x]),
    "candidate": lambda x: fj.certify(np.eye(3), candidate=x),
    "refine": lambda x: fj.refine(GOOD, x),
    "ellipse weights": lambda x: fj.ellipse(GOOD, x, excess=1),
    "radius": lambda x: fj.ellipse(GOOD, radius=x),
    "geo": lambda x: geo.solve(GOOD, x),
    "xarray": lambda x: geomedian(xr.DataArray(GOOD, dims=["time", "band"]), weights=x),
    "plot": lambda x: plot.foci(GOOD, x),
    "geometric_median": lambda x: fj.geometric_median(GOOD, x),
    "soft": lambda x: soft.value(BOX, GOOD, x),
    "Interval": soft.Interval,
    "operand": lambda x: soft.Interval(1) + x,
}


@pytest.mark.parametrize("argument", ARGUMENTS)
def test_every_argument_is_converted_exactly(argument):
    for given in [1, BIG, 0.5], pd.array([1, BIG, None], "Int64"):
        with pytest.raises(ValueError, match=f"is {BIG}, which float64 cannot"):
            ARGUMENTS[argument](given)


def endless():
    items = []
    items.append(items)
    return items


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (scipy.sparse.csr_array(GOOD), "points is sparse"),
        ([scipy.sparse.csr_matrix(GOOD)], "points[0] is sparse"),
        (pl.DataFrame(GOOD).lazy(), "points.collect()"),
        (xr.Dataset({"x": ("k", [1])}), "points is a Dataset, which cannot be read"),
        ([[np.datetime64(1, "ns"), 1]], "points[0, 0] must hold real numbers, not datetime64"),
        (np.ones((2, 2), "m8[s]"), "not timedelta64"),
        ([[1, 2j]], "points[0, 1] is 2j, not a real number"),
        ([{1, 2}], "points[0] is {1, 2}, not a real number"),
        ([[Decimal("1e999")]], "points[0, 0] is 1E+999, which float64 cannot"),
        (None, "points is None, not a real number"),
        (endless(), "nested more than 64 deep"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_what_is_not_taken_is_named(given, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        fj.solve(given)


def test_a_sparse_array_is_not_read_as_a_pytree():
    sparse = BCOO((np.ones(2, "f4"), np.eye(2, dtype="i4")), shape=(2, 2))
    with pytest.raises(ValueError, match="points is sparse"):
        fj.geometric_median(sparse)


@pytest.mark.parametrize("dtype", ["?", "u2", "i4", "i8", "f2", "f4", "f8"])
def test_a_plain_array_is_not_copied(dtype):
    given = np.ones((4, 3), dtype)[::2]
    assert exact_array(given, "points") is given


@pytest.mark.parametrize(
    "labels",
    [
        np.ma.masked_equal([1, 0, 1], 0),
        list(np.ma.masked_equal([1, 0, 1], 0)),
        pd.array([1, None, 1], "Int64"),
        pl.Series(["a", None, "a"]),
        pa.array([1, None, 1]),
        np.array(["a", None, "a"], np.dtypes.StringDType(na_object=None)),
    ],
)
def test_a_missing_label_is_refused(labels):
    with pytest.raises(ValueError, match="row 1: the group label is missing"):
        fj.solve(GOOD, groups=labels)


@pytest.mark.parametrize(
    "labels",
    [
        collections.deque([1, "1", 1]),
        pl.Series([2**80, 2**80 + 1, 2**80], dtype=pl.Int128),
        pl.Series(["a", "a\0", "a"]),
    ],
)
def test_labels_that_differ_stay_apart(labels):
    assert fj.solve(GOOD, groups=labels).count.tolist() == [2, 1]


@pytest.mark.parametrize("dtype", [jnp.float32, jnp.bfloat16, jnp.float16])
def test_subnormal_tracers_in_a_list_are_kept(dtype, x64):
    least = float(jnp.finfo(dtype).smallest_subnormal)
    given = np.array([least, -3 * least, 1.5, np.inf]).astype(dtype)

    @jax.jit
    def stacked(x):
        return exact_operand([0.1, *x], "x"), exact_operand(list(x), "x")

    mixed, alike = stacked(given)
    assert mixed.tolist() == [0.1, least, -3 * least, 1.5, np.inf]
    assert np.asarray(alike).tobytes() == given.tobytes()


def test_an_interval_takes_a_list_of_tracers():
    with jax.enable_x64(True):
        assert jax.jit(lambda x: soft.Interval([x, 0.1]))(0.3).lo.tolist() == [0.3, 0.1]


def test_reading_input_does_not_import_jax():
    program = (
        "import sys; from fermat_jax._api.inputs import read_problem;"
        "read_problem([[1, 2.5], range(2)], [1, None], ['a', 'b']); assert 'jax' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
