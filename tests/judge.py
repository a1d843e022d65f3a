"""Compare every claim of a `Solution` with the oracle, with no tolerance."""

import numpy as np

from tests.oracle import exact, truth


def false_claims(points, weights, solution, i=(), answer=None):
    """The names of the claims about instance `i` that the oracle does not confirm."""
    point, error, eps, focus, unique, certified, value, ends = (
        getattr(solution, name)[i]
        for name in ("point", "error", "eps", "focus", "unique", "certified", "value", "ends")
    )
    answer = answer or truth(points, weights, hint=point)
    claims = {
        "error": answer.within(point, error),
        "value": answer.value_between(*value),
        "certified": certified == (error <= eps),
        "unique": unique == answer.unique,
        "ends": unique or {tuple(map(exact, end)) for end in ends} == set(answer.ends),
        "focus": focus < 0 or (error == 0 and np.array_equal(point, np.asarray(points)[focus])),
    }
    return [name for name, holds in claims.items() if not holds]


def assert_true(points, weights, solution):
    """Judge every instance of a flat batch."""
    weights = [None] * len(points) if weights is None else weights
    wrong = {i: false_claims(points[i], weights[i], solution, i) for i in range(len(points))}
    assert {i: claims for i, claims in wrong.items() if claims} == {}
