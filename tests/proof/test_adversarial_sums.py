"""Whole solves of instances whose sums lose some 250 units, all in one direction.

One large term comes first, and every other is just too small to change the running total.
`experiments/mutations` checks that each of these tests fails if the sums' depths are taken as zero.
"""

import numpy as np
import pytest

import fermat_jax as fj
from tests.judge import false_claims

U = 2.0**-53


def many_light_foci(weight):
    """The others pull on the first focus with 1 + 251u, which is computed as 1."""
    points = np.c_[np.ones(256), np.linspace(-0.01, 0.01, 256)]
    points[:2] = [0, 0], [1, 0]
    return points, np.r_[weight, 1, np.full(254, 0.99 * U)]


@pytest.mark.parametrize(
    ("backend", "streamed"), [("jax", False), ("jax", True), ("native", False)], ids=str
)
@pytest.mark.parametrize(("weight", "focus"), [(2, 0), (1 + 200 * U, -1)], ids=["value", "slope"])
def test_terms_lost_in_a_sum_over_foci(weight, focus, backend, streamed, monkeypatch):
    if streamed:
        monkeypatch.setattr("fermat_jax._api.job.HUGE", 0)
    points, weights = many_light_foci(weight)
    solution = fj.solve(points, weights, backend=backend)
    assert false_claims(points, weights, solution) == [], "false claims"
    assert solution.certified
    assert (solution.focus == 0) == (focus == 0)
