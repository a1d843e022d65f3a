import numpy as np
import xarray as xr

BANDS = ["blue", "green", "red", "nir"]
DATES = 14


def cloudy(seed=0, size=(6, 8)):
    """Reflectances in ten-thousandths, with masked clouds and some that the mask missed."""
    rng = np.random.default_rng(seed)
    shape = (DATES, len(BANDS), *size)
    values = rng.uniform(500, 3000, shape[1:]) + rng.normal(0, 80, shape)
    sky = rng.random((DATES, 1, *size))
    values = np.where(sky < 0.3, np.nan, values + 5000 * (sky > 0.9)).round()
    dates = np.datetime64("2024-01-01", "ns") + np.arange(DATES) * np.timedelta64(5, "D")
    return xr.DataArray(
        values.astype(np.float32),
        dims=("time", "band", "y", "x"),
        coords={
            "time": dates,
            "orbit": ("time", np.arange(DATES)),
            "band": BANDS,
            "y": ("y", -10.0 * np.arange(size[0]), {"units": "m"}),
            "x": 10.0 * np.arange(size[1]),
            "spatial_ref": 0,
        },
        attrs={"units": "1e-4", "grid_mapping": "spatial_ref"},
    )


def assert_same_composite(found, expected):
    apart = np.sqrt(((found.geomedian - expected.geomedian) ** 2).sum("band", skipna=False))
    assert (apart <= found.error + expected.error).all()
    assert found.error.max() < 1e-5
    xr.testing.assert_equal(found["count"], expected["count"])


def as_array(composite):
    return composite.assign(geomedian=composite[BANDS].to_dataarray("band"))
