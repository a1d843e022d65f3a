"""Invalid input gets one message, which names the cause and the place."""

import re

import jax
import numpy as np
import pandas as pd
import polars as pl
import pytest

import fermat_jax as fj

GOOD = np.arange(8.0).reshape(4, 2) ** 2


def spoilt(array, index, value):
    array = np.array(array, float)
    array[index] = value
    return array


BATCH = np.broadcast_to(GOOD, (3, 4, 2))
REFUSALS = {
    "points must have shape (..., k, d)": {"points": [1, 2, 3]},
    "points has no foci": {"points": []},
    "points[1] has no foci": {"points": [GOOD, np.zeros((0, 2))]},
    "points has no coordinates": {"points": np.zeros((3, 0))},
    "points[1] has shape (1,), but points[0] has shape (2,)": {"points": [[1, 2], [3]]},
    "instance 1 has 3 coordinates, but instance 0 has 2": {"points": [GOOD, np.ones((2, 3))]},
    "points[1, 0] is 'x', not a real number": {"points": [[1, 2], ["x", 4]]},
    "points['name'][0] is 'a'": {"points": pd.DataFrame({"x": [1], "name": ["a"]})},
    "must hold real numbers, not complex128": {"points": GOOD + 1j},
    "points[0, 0] is 9007199254740993, which float64 cannot": {"points": [[2**53 + 1, 0.5]]},
    "points[0, 1] is -9007199254740993": {"points": np.array([[0, -(2**53) - 1]])},
    "points['t'][0] is 9007199254740993": {"points": pl.DataFrame({"t": [2**53 + 1], "x": [0.5]})},
    "points[0, 0] is too large": {"points": [[10**400, 0]]},
    "row 2: a coordinate is NaN": {"points": spoilt(GOOD, (2, 1), np.nan)},
    "row 1: a coordinate is NaN": {"points": spoilt(GOOD, 1, np.nan), "weights": [9, 0, 1, 1]},
    "row 0: a coordinate is infinite": {"points": [[np.inf, 0]]},
    "row 1: a coordinate is infinite": {"points": [[0], [-np.inf]], "nan_policy": "omit"},
    "instance 2, row 3: a coordinate is infinite": {"points": spoilt(BATCH, (2, 3), np.inf)},
    "instance (0, 1), row 0": {"points": spoilt(BATCH, (1, 0), np.nan)[None]},
    "group 'b', row 3: the weight is negative": {"weights": [1, 1, 1, -1], "groups": list("baab")},
    "row 3: the weight is negative": {"weights": [9, 1, 1, -5e-324]},
    "row 0: the weight is NaN": {"weights": [np.nan, 1, 1, 1]},
    "row 1: the weight is infinite": {"weights": [1, np.inf, 1, 1]},
    "instance 1: all weights are zero": {"points": BATCH, "weights": spoilt(np.ones((3, 4)), 1, 0)},
    "weights has shape (3,), but there are 4 foci": {"weights": [1, 2, 3]},
    "weights has shape (2, 4), but must fit (3, 4)": {"points": BATCH, "weights": np.ones((2, 4))},
    "there are 2 instances, but weights for 1": {"points": [GOOD, GOOD], "weights": [np.ones(4)]},
    "one label for each of the 4 rows": {"groups": [1, 2]},
    "row 2: the group label is missing": {"groups": ["a", "a", None, "b"]},
    "row 1: the group label is missing": {"groups": [1.0, np.nan, 2.0, 2.0]},
    "eps must be positive, not 0": {"eps": 0},
    "eps must be positive, not nan": {"eps": np.nan},
    "instance 1: eps must be positive": {"points": BATCH, "eps": [1, -1, 1]},
    "eps has shape (2,), but must fit (3,)": {"points": BATCH, "eps": [1, 1]},
    "method must be one of 'auto', 'sub'": {"method": "newton"},
    "nan_policy must be one of": {"nan_policy": "propagate"},
    "max_rounds must be a whole number": {"max_rounds": 0},
    "history need method=": {"history": True},
    "box must have shape (2, 2)": {"method": "sub", "box": [0, 1]},
    "they cross": {"method": "sub", "box": [[1, 1], [0, 2]]},
}


@pytest.mark.parametrize("message", REFUSALS)
@pytest.mark.usefixtures("on_each_backend")
def test_refusal(message):
    with pytest.raises(ValueError, match=re.escape(message)):
        fj.solve(**{"points": GOOD} | REFUSALS[message])


@pytest.mark.usefixtures("on_each_backend")
def test_a_large_integer_that_float64_holds_is_taken():
    assert fj.solve(np.array([[2**60, 0]])).point[0] == 2**60


def test_tracing_points_to_the_function_that_can():
    with pytest.raises(ValueError, match="geometric_median"):
        jax.jit(fj.solve)(GOOD)


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("candidate must have shape (2,)", lambda: fj.certify(GOOD, candidate=[1, 2, 3])),
        ("candidate is not finite", lambda: fj.certify(GOOD, candidate=[1, np.nan])),
        ("points must have shape (k, d)", lambda: fj.refine(BATCH)),
        ("row 2: a coordinate is NaN", lambda: fj.refine(spoilt(GOOD, 2, np.nan))),
        ("digits must be a whole number", lambda: fj.refine(GOOD, digits=1.5)),
        ("digits must be at most", lambda: fj.refine(GOOD, digits=10**9)),
    ],
)
def test_the_siblings_refuse_too(message, call):
    with pytest.raises(ValueError, match=re.escape(message)):
        call()


@pytest.mark.parametrize(
    ("function", "options"),
    [(fj.refine, {}), (fj.ellipse, {"excess": 0.1}), (fj.locate, {"facilities": 1})],
)
def test_nan_policy_is_not_advised_where_there_is_none(function, options):
    with pytest.raises(ValueError, match=r"row 2: a coordinate is NaN$"):
        function(spoilt(GOOD, 2, np.nan), **options)
