import importlib
import sys
import tracemalloc

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr

from fermat_jax.xarray import _pixels as pixels
from fermat_jax.xarray import geomedian
from tests.oracle import truth
from tests.xarray.stacks import BANDS, DATES, as_array, assert_same_composite, cloudy


def test_error_contains_the_true_median(stack, x64, backend):
    weights = np.linspace(0, 2, DATES)
    found = geomedian(stack, weights=weights, backend=backend)
    for x in range(stack.sizes["x"]):
        values, pixel = stack.isel(y=1, x=x).values, found.isel(y=1, x=x)
        clear = np.isfinite(values).all(1) & (weights > 0)
        point = pixel.geomedian.values
        assert truth(values[clear], weights[clear], point).within(point, pixel.error.item())
        assert pixel["count"] == clear.sum()
    assert found.error.max() < 1e-5


def test_agrees_with_geomad_within_its_error(stack, expected):
    geomad = pytest.importorskip("geomad")
    values = np.ascontiguousarray(stack.transpose("y", "x", "band", "time"))
    ours = expected.geomedian.transpose("y", "x", "band").values
    # Its `eps` bounds its last step, not its error, which falls with it to float32's resolution.
    for eps, allowed in (1e-1, 1), (1e-4, 1e-3):
        theirs = geomad.nangeomedian_pcm(values, eps=eps, maxiters=10_000, num_threads=1)
        assert np.linalg.norm(theirs - ours, axis=-1).max() < allowed


def test_keeps_coordinates_and_attributes(stack, expected):
    assert set(expected.data_vars) == {"geomedian", "error", "count"}
    assert expected.geomedian.dims == ("band", "y", "x")
    assert expected.error.dims == expected["count"].dims == ("y", "x")
    assert set(expected.coords) == {"band", "y", "x", "spatial_ref"}
    xr.testing.assert_identical(expected.y, stack.y)
    assert expected.geomedian.attrs == expected.attrs == stack.attrs
    assert expected.error.attrs["grid_mapping"] == "spatial_ref"
    xr.testing.assert_identical(stack, cloudy())


def test_any_names_and_order_of_dimensions(stack, expected):
    turned = stack.rename(time="t", band="b").transpose("x", "b", "y", "t")
    found = geomedian(turned, dim="t", band_dim="b")
    assert found.geomedian.dims == ("x", "b", "y")
    assert_same_composite(found.rename(b="band").transpose("band", "y", "x"), expected)


def test_one_pixel_without_coordinates(stack, expected):
    alone = xr.DataArray(stack.values[..., 0, 0], dims=("time", "band"))
    found = geomedian(alone)
    xr.testing.assert_identical(geomedian(alone.chunk(time=3)).compute(), found)
    np.testing.assert_allclose(found.geomedian, expected.geomedian[:, 0, 0], atol=1e-5, rtol=0)


def test_empty_constant_and_sparse_pixels(stack):
    data = stack.copy()
    data[:, :, 0, :5] = np.nan
    data[::2, :, 0, 1] = [0.1, 0.2, 0.3, 0.4]
    data[3, :, 0, 2:5] = 7
    data[5, :, 0, 3:5] = 9
    data[5, 0, 0, 4] = np.inf
    data[6, 1:, 0, 4] = 1000
    found = geomedian(data).isel(y=0, x=slice(5))
    assert found["count"].values.tolist() == [0, DATES // 2, 1, 2, 1]
    constant = np.float32([0.1, 0.2, 0.3, 0.4])
    rows = [[np.nan] * 4, constant, [7] * 4, [8] * 4, [7] * 4]
    np.testing.assert_array_equal(found.geomedian.T, rows)
    assert found.error.values[[0, 1, 2, 4]].tolist() == [np.inf, 0, 0, 0]


@pytest.mark.parametrize("chunks", [None, {"time": 5, "y": 4}])
def test_no_dates_at_all(stack, chunks):
    found = geomedian((stack.chunk(chunks) if chunks else stack).isel(time=slice(0)), mads=True)
    assert found.error.chunks == (chunks and ((4, 2), (8,)))
    assert found.emad.isnull().all()
    assert found.geomedian.isnull().all()
    assert not found["count"].any()


@pytest.mark.parametrize(
    ("dtype", "attrs"),
    [
        ("int16", {"nodata": -999}),
        ("uint16", {"_FillValue": np.uint16(65535)}),
        ("int64", {"missing_value": [-(2**63), -1]}),
        ("int32", {"nodatavals": (-5, -5, -5, -5)}),
        ("float32", {"nodata": -3.4e38}),
    ],
)
def test_nodata_attributes(stack, expected, dtype, attrs):
    mark = np.ravel(*attrs.values())[0]
    found = geomedian(stack.fillna(mark).astype(dtype).assign_attrs(attrs))
    assert_same_composite(found, expected)
    assert np.isnan(found.geomedian.attrs.get("nodata", np.nan))
    assert "_FillValue" not in found.geomedian.attrs


def test_nodata_argument_overrides_the_attribute(stack, expected):
    data = stack.fillna(0).astype("uint16").assign_attrs(nodata=int(stack.max()))
    assert_same_composite(geomedian(data, nodata=0), expected)


def test_dataset_with_a_type_and_nodata_for_each_band(stack, expected):
    data = stack.to_dataset("band").assign(height=stack.y * stack.x).assign_attrs(title="tile")
    data["red"] = data.red.fillna(-999).astype("int16").assign_attrs(nodata=-999, nm=665)
    data["nir"] = data.nir.fillna(0).astype("uint16").assign_attrs(nodata=0).T
    data.red.encoding = {"dtype": "int16", "grid_mapping": "spatial_ref"}
    for given in data, data.chunk(time=5, x=3), data.assign(red=data.red.chunk(y=2)):
        found = geomedian(given).compute()
        assert set(found.data_vars) == {*BANDS, "height", "error", "count"}
        assert_same_composite(as_array(found), expected)
        assert (found.attrs["title"], found.red.attrs["nm"]) == ("tile", 665)
        xr.testing.assert_identical(found.height, data.height)
    assert geomedian(data).red.encoding == {"grid_mapping": "spatial_ref"}


@pytest.mark.parametrize("chunks", [None, {"time": 4, "y": 2}])
def test_weights_by_date_and_by_pixel(stack, expected, chunks):
    data = stack.chunk(chunks) if chunks else stack
    twice = xr.DataArray([2] * 3 + [1] * (DATES - 3), coords={"time": stack.time})
    repeated = geomedian(xr.concat([stack, stack[:3]], "time"))
    for weights in twice, twice.values.tolist(), twice * (stack.x + 1):
        found = geomedian(data, weights=weights).compute()
        assert_same_composite(found, repeated.assign(count=expected["count"]))
    mask = stack.isel(band=0, drop=True).notnull().chunk(x=5)
    assert_same_composite(geomedian(data.fillna(9000), weights=mask).compute(), expected)


def test_dask_stays_lazy_and_chunks_do_not_grow(stack, expected):
    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    data = stack.chunk(time=2, band=1)
    limit = 3 * DATES * len(BANDS) * 4
    with dask.config.set({"scheduler": refuse, "array.chunk-size": limit}):
        lazy = geomedian(data, weights=xr.ones_like(data.orbit))
    assert lazy.error.chunks == ((1,) * 6, (3, 3, 2))
    assert_same_composite(lazy.compute(), expected)
    assert geomedian(stack.chunk(y=4, x=5)).error.chunks == ((4, 2), (5, 3))


@pytest.mark.parametrize("most", [1, 3, 20])
def test_strips_cover_the_block(stack, expected, monkeypatch, most):
    monkeypatch.setattr(pixels, "STRIP", most * DATES * len(BANDS))
    assert_same_composite(geomedian(stack), expected)


def test_memory_is_bounded_by_the_chunk(stack, expected):
    tile = stack.drop_vars(["x", "y"]).isel(y=np.arange(48) % 6, x=np.arange(32) % 8)
    blocks = dask.array.tile(dask.array.from_array(tile.values), (1, 1, 8, 8)) + np.float32(0)
    data = xr.DataArray(blocks, dims=tile.dims)
    worst = geomedian(data).error.max()
    geomedian(tile)  # So that compiling is not measured.
    tracemalloc.start()
    assert worst.compute(scheduler="synchronous") < 1e-5
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 4


def test_on_a_local_cluster(stack, expected):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster) as client:
        found = client.compute(geomedian(stack.chunk(time=5, y=3, x=4))).result(timeout=300)
    assert_same_composite(found, expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: geomedian(s.values), "DataArray or Dataset, not ndarray"),
        (lambda s: geomedian(s, dim="date"), "dim must name the dates among .*'time'"),
        (lambda s: geomedian(s.isel(band=0)), "for a single band"),
        (lambda s: geomedian(s.astype(complex)), "real numbers, not complex"),
        (lambda s: geomedian(s.chunk(), eps=0), "eps must be one positive number"),
        (lambda s: geomedian(s.chunk(), dtype="bool"), "dtype must be an integer or float"),
        (lambda s: geomedian(s, dtype="uint17"), "dtype must be"),
        (lambda s: geomedian(s.chunk(), min_count=0), "min_count must be a whole number"),
        (lambda s: geomedian(s.chunk(), backend="gpu"), "backend must be one of"),
        (lambda s: geomedian(s, mads="no"), "mads must be True or False"),
        (lambda s: geomedian(s, bands=["swir"]), "no 'swir' among 'blue'"),
        (lambda s: geomedian(s, bands=["red", "red"]), "'red' occurs twice"),
        (lambda s: geomedian(s, bands=[]), "bands is empty"),
        (lambda s: geomedian(s.assign_coords(emad=1), mads=True), "its own 'emad'"),
        (lambda s: geomedian(s, weights=[1, 2]), "there are 14 dates"),
        (lambda s: geomedian(s.chunk(), weights=2 - s.orbit.values), "date 3: a weight is -1"),
        (lambda s: geomedian(s, weights=s), "weights must vary over 'time'"),
        (lambda s: geomedian(s, weights=s.orbit[::-1]), "different coordinates"),
        (lambda s: geomedian(s.assign_attrs(nodata="none")), "nodata of data must be a number"),
        (lambda s: geomedian(s.assign_attrs(nodatavals=(1, 2))), "2 values, but there are 4"),
        (lambda s: geomedian(s.to_dataset(name="sr")), r"pass data\['sr'\]"),
        (lambda s: geomedian(s.to_dataset("band").rename(red="count")), "its own 'count'"),
        (lambda s: geomedian(s.to_dataset("band").reset_coords("orbit")), "select the bands"),
    ],
)
def test_bad_input_is_named(stack, call, message):
    with pytest.raises(ValueError, match=message):
        call(stack)


def test_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    monkeypatch.delitem(sys.modules, "fermat_jax.xarray")
    with pytest.raises(ImportError, match=r"fermat_jax\[xarray\]"):
        importlib.import_module("fermat_jax.xarray")
