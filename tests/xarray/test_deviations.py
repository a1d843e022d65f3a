"""Each implementation of the median absolute deviations, against their definitions."""

import warnings

import numpy as np
import pytest

from fermat_jax._newton.native.kernel import instruction_sets, module_for
from fermat_jax.xarray import _deviations as deviations


def by_definition(x, m):
    x, m = x.astype(float), m.astype(float)[:, None]
    with warnings.catch_warnings(action="ignore"):
        lengths = np.linalg.norm(x, axis=0) * np.linalg.norm(m, axis=0)
        distances = (
            np.linalg.norm(x - m, axis=0),
            1 - (x * m).sum(0) / lengths,
            abs(x - m).sum(0) / abs(x + m).sum(0),
        )
        return np.nanmedian(distances, axis=1)


@pytest.mark.parametrize("route", ["numpy", *instruction_sets()])
@pytest.mark.parametrize(("given", "real"), [("f4", "f4"), ("f4", "f8"), ("f8", "f8")])
def test_any_number_of_dates_bands_and_pixels(monkeypatch, route, given, real):
    monkeypatch.setattr(deviations, "loaded", lambda: module_for(route))
    monkeypatch.setattr(deviations, "_TILE", 2000)
    rng = np.random.default_rng(0)
    for dates in (*range(1, 35), 63, 64, 65, 300):
        bands, pixels = rng.choice([1, 2, 6, 130]), rng.integers(2, 20)
        values = rng.integers(-3, 9, (bands, dates, pixels + dates % 3)).astype(given)
        values[0, rng.random(values.shape[1:]) < rng.random()] = np.nan
        centres = rng.integers(-1, 5, (bands, pixels)).astype(real)
        centres[:, 0] = np.nan
        found = deviations.median_deviations(values, centres, route != "numpy")
        expected = by_definition(values[..., :pixels], centres)
        unit = np.finfo(real).eps
        np.testing.assert_allclose(found, expected, rtol=50 * unit, atol=50 * unit)
