"""`mads`, `dtype`, `min_count` and `bands`."""

import geomad
import numpy as np
import pytest
import xarray as xr

from fermat_jax._newton.native.kernel import KernelMissing
from fermat_jax.xarray import geomedian
from tests.oracle import truth
from tests.xarray.stacks import BANDS, as_array, assert_same_composite

MADS = {"emad": geomad.emad_pcm, "smad": geomad.smad_pcm, "bcmad": geomad.bcmad_pcm}


def as_uint16(stack):
    return stack.fillna(0).astype("uint16").assign_attrs(nodata=0)


def pixel(rows, dtype=float):
    return xr.DataArray(np.array(rows, dtype), dims=("time", "band"))


@pytest.mark.parametrize("dtype", [None, "uint16"])
@pytest.mark.parametrize("prepare", [xr.DataArray.copy, as_uint16])
def test_deviations_agree_with_geomad(stack, prepare, dtype, backend):
    found = geomedian(prepare(stack), mads=True, dtype=dtype, backend=backend)
    values = np.ascontiguousarray(stack.transpose("y", "x", "band", "time"))
    theirs = geomad.nangeomedian_pcm(values, eps=1e-4, maxiters=10_000, num_threads=1)
    for name, deviation in MADS.items():
        assert found[name].dtype == (np.float32 if dtype else np.float64)
        # Its cosines are of float32 products, so near 1 they are good to about 1e-7.
        allowed = {"rtol": 1e-5, "atol": 1e-7}
        np.testing.assert_allclose(found[name], deviation(values, theirs, num_threads=1), **allowed)


@pytest.mark.parametrize("dtype", ["int16", "float64"])
def test_deviations_by_hand(dtype):
    """The first date outweighs the rest. One is black, one opposite, and one has no weight."""
    dates = pixel([[3, 4], [0, 0], [-3, -4], [4, -3], [6, 8], [50, 50]], dtype)
    found = geomedian(dates, weights=[9, 1, 1, 1, 1, 0], mads=True, dtype=dtype)
    assert found.geomedian.values.tolist() == [3, 4]
    # The distances: 0, 5, 10, √50, 5; then 0, undefined, 2, 1, 0; then 0, 1, inf, 1, 1/3.
    assert [found[name].item() for name in MADS] == pytest.approx([5, 0.5, 1], rel=1e-6)


@pytest.mark.parametrize("dtype", ["uint16", "float64"])
def test_a_constant_pixel_does_not_deviate(dtype):
    found = geomedian(pixel([[1234, 567, 89]] * 3, dtype), mads=True, dtype=dtype)
    assert [found[name].item() for name in MADS] == [0, 0, 0]


def test_the_backend_reaches_the_solver(stack, monkeypatch):
    monkeypatch.setattr("fermat_jax._api.backend.loaded", lambda: "there is no kernel")
    with pytest.raises(KernelMissing, match="there is no kernel"):
        geomedian(stack, backend="native")


def test_a_small_angle_does_not_cancel():
    found = geomedian(pixel([[1, -1e-9], [1, 0], [1, 1e-9]]), mads=True)
    assert found.smad.item() == pytest.approx(5e-19, rel=1e-6, abs=0)


@pytest.mark.parametrize("dtype", ["uint16", "float32", "uint8"])
def test_the_error_covers_the_composite_as_stored(stack, expected, dtype):
    found = geomedian(as_uint16(stack), dtype=dtype)
    assert found.geomedian.dtype == dtype
    for x in range(3):
        values, near = stack.isel(y=2, x=x).values, expected.geomedian.isel(y=2, x=x).values
        values, here = values[np.isfinite(values).all(1)], found.isel(y=2, x=x)
        stored = here.geomedian.values.astype(float)
        assert truth(values, np.ones(len(values)), near).within(stored, here.error.item())
        assert here.error <= np.linalg.norm(stored - near) + 1e-5


@pytest.mark.parametrize(
    ("attrs", "dtype", "mark"),
    [
        ({"nodata": -999.0}, "int16", -999),
        ({"nodata": -999}, "uint16", 65535),
        ({"nodata": np.nan}, "int16", -32768),
        ({}, "uint8", 255),
    ],
)
def test_an_integer_composite_declares_its_nodata(attrs, dtype, mark):
    found = geomedian(pixel([[np.nan, 1]]).assign_attrs(attrs), dtype=dtype)
    assert found.geomedian.values.tolist() == [mark, mark]
    assert (found.geomedian.attrs["nodata"], found.error) == (mark, np.inf)


def test_a_dark_pixel_is_not_taken_for_nodata():
    found = geomedian(pixel([[0.25, 7]]), nodata=0, dtype="uint16")
    assert found.geomedian.values.tolist() == [1, 7]
    assert 0.75 <= found.error < 0.7500001


def test_rounding_decoded_reflectances_draws_a_warning():
    stored = pixel([[1000, 2000]], "uint16").assign_attrs(scale_factor=1e-4, _FillValue=0)
    assert geomedian(stored, dtype="uint16").geomedian.scale_factor == 1e-4
    with pytest.warns(UserWarning, match="mask_and_scale=False"):
        geomedian(xr.decode_cf(stored.to_dataset(name="sr")).sr, dtype="uint16")


def test_min_count(stack, expected):
    found = geomedian(stack, min_count=10, mads=True)
    enough = expected["count"] >= 10
    assert 0 < enough.sum() < enough.size
    xr.testing.assert_equal(found["count"], expected["count"])
    xr.testing.assert_allclose(found.geomedian, expected.geomedian.where(enough))
    xr.testing.assert_equal(found.error < np.inf, enough)
    xr.testing.assert_equal(found.smad.notnull(), enough)


def test_bands_are_chosen_with_their_own_attributes(stack, expected):
    spoilt = stack.isel(band=[0]).assign_coords(band=["thermal"]) * np.nan
    marks = (-1, -2, -3, -4, -5)
    data = xr.concat([spoilt, stack], "band").fillna(xr.DataArray([*marks], dims="band"))
    data.attrs = {"nodatavals": marks, "long_name": ("thermal", *BANDS)}
    found = geomedian(data, bands=BANDS[::-1])
    assert found.band.values.tolist() == list(found.geomedian.long_name) == BANDS[::-1]
    assert_same_composite(found.sel(band=BANDS), expected)
    found = geomedian(data.to_dataset("band"), bands=BANDS)
    assert "thermal" not in found
    assert_same_composite(as_array(found), expected)
    one = geomedian(stack.to_dataset("band"), bands="red")
    xr.testing.assert_allclose(one.red, stack.sel(band="red", drop=True).median("time"))


def test_nodata_of_the_dataset_serves_bands_that_have_none():
    values = np.array([-999, -999, -999, 0, 0, 1000], "int16")
    data = xr.Dataset({"red": ("time", values), "nir": ("time", values)}, attrs={"nodata": -999})
    found = geomedian(data)
    assert (found.red, found["count"]) == (0, 3)
    assert np.isnan([found.attrs["nodata"], found.red.attrs["nodata"]]).all()
    data.red.attrs["nodata"] = 0
    assert geomedian(data, bands="red")["count"] == 4


@pytest.mark.parametrize("key", ["flag_masks", "flag_values", "flags_definition"])
def test_a_quality_band_is_left_out_with_a_warning(stack, expected, key):
    data = stack.to_dataset("band").assign(qa=(9999 * stack.orbit).assign_attrs({key: [1, 8]}))
    with pytest.warns(UserWarning, match="Left out .* 'qa'") as caught:
        found = geomedian(data)
    assert caught[0].filename == __file__
    assert "qa" not in found
    assert_same_composite(as_array(found), expected)
    assert "qa" not in geomedian(data, bands=BANDS)
    assert "qa" in geomedian(data, bands="qa")
    with pytest.raises(ValueError, match="every variable declares flags"):
        geomedian(data[["qa"]])


def test_no_pixels_at_all(stack):
    for data in stack, stack.chunk(time=5, y=4):
        assert geomedian(data.isel(x=slice(0)), mads=True).compute().emad.shape == (6, 0)
