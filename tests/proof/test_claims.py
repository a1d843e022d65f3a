"""The float64 kernels under what the assumptions allow a device to do, and on omitted rows."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from fermat_jax._proof.point.certificate import certificate
from fermat_jax._proof.point.claims import chosen
from fermat_jax._proof.point.moments import PaddedFoci, Site, moments


@pytest.fixture(autouse=True)
def _float64():
    with jax.enable_x64(True):
        yield


def test_a_maximum_that_drops_nan_proves_nothing_more(monkeypatch):
    points = np.array([[[0, 0], [1, 0], [0, 1.0]]])
    site = Site(points[:, 0].T, np.full((2, 1), 0.3), np.ones((2, 1)))
    monkeypatch.setattr(jnp, "maximum", jnp.fmax)

    def judged(site):
        sums = moments(PaddedFoci(points, None), site, omit=False)
        return certificate(site, sums._replace(gradient=sums.gradient * np.nan), site.offset)

    assert not jax.jit(judged)(site).error[0] < 0.1  # The answer is 0.125 away.


def test_the_choice_between_two_claims_is_stored():
    """No test can make XLA round a mask in two ways, so this looks for the loop that stores it."""
    new, old, take = np.ones((3, 2)), np.zeros((3, 2)), np.array([True, False])
    assert chosen(new, old, take).tolist() == [[1, 0]] * 3
    assert "while" in str(jax.make_jaxpr(chosen)(new, old, take))


@pytest.mark.parametrize("d", [2, 14])
def test_whatever_else_an_omitted_row_holds_is_ignored(d):
    rng = np.random.default_rng(0)
    points, weights = np.tile(rng.random((6, d)), (3, 1, 1)), np.ones((3, 6))
    weights[:, 3] = 0, 1, np.nan
    points[1:, 3, 0], points[1, 3, 1] = np.inf, np.nan
    site = Site(points[:, 0].T, np.full((d, 3), 0.1), np.full((d, 3), d**-0.5))
    sums = jax.jit(partial(moments, omit=True))(PaddedFoci(points, weights), site)
    assert sums.omitted.tolist() == [0, 1, 1]
    for total in (sums.gradient, sums.scatter, sums.trace, sums.value, sums.paired):
        assert (total == total[..., :1]).all()
