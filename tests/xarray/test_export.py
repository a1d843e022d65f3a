"""Composites as Zarr stores and GeoTIFF files."""

import dask.array
import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr

from fermat_jax.xarray import geomedian


@pytest.mark.parametrize(
    ("rows", "size"),
    [((2048, 2048), 64), ((2039, 2039, 18), 78), ((10, 50, 50, 3), 50), ((1000,), 78)],
    ids=["cut", "prime", "cropped", "single"],
)
def test_lazy_chunks_are_regular(rows, size):
    band = dask.array.zeros((70, sum(rows), 2048), dtype="uint16", chunks=(2, rows, 2048))
    lazy = geomedian(xr.Dataset(dict.fromkeys("abcdef", (("time", "y", "x"), band))))
    for variable in lazy.values():
        *regular, last = variable.chunks[0]
        assert set(regular) == {size}
        assert last <= size


def scene(stack, attrs):
    """Two bands in uint16, or in floats if `attrs` names no mark. The first pixel has no date."""
    stack = stack.copy().drop_attrs().drop_vars("spatial_ref")
    stack[..., 0, 0] = np.nan
    if attrs:
        stack = stack.fillna(0).astype("uint16")
    bands = {name: stack.sel(band=name, drop=True).assign_attrs(attrs) for name in ("red", "nir")}
    return xr.Dataset(bands).rio.write_crs(32633)


@pytest.mark.parametrize("dtype", [None, "uint16"])
@pytest.mark.parametrize("attrs", [{"nodata": 0}, {"_FillValue": 0}])
def test_zarr_round_trip(stack, tmp_path, attrs, dtype):
    lazy = geomedian(scene(stack, attrs).chunk(time=5, y=(1, 3, 2)), mads=True, dtype=dtype)
    lazy.to_zarr(tmp_path, consolidated=False)
    read = xr.open_zarr(tmp_path, consolidated=False, mask_and_scale=False, decode_coords="all")
    xr.testing.assert_equal(read, lazy)
    assert read.red.dtype == lazy.red.dtype
    np.testing.assert_equal(read.red.attrs["nodata"], 0 if dtype else np.nan)


@pytest.mark.parametrize("dtype", [None, "float32", "uint16"])
@pytest.mark.parametrize("attrs", [{"nodata": 0}, {"_FillValue": 0}, {}])
@pytest.mark.filterwarnings("ignore:Use `@` matmul:PendingDeprecationWarning")  # In rioxarray.
@pytest.mark.filterwarnings("ignore:Dataset.to_array is deprecated:FutureWarning")  # There too.
def test_geotiff_keeps_nodata_and_projection(stack, tmp_path, attrs, dtype):
    found = geomedian(scene(stack, attrs), mads=True, dtype=dtype)
    mark = np.nan if dtype != "uint16" else 0 if attrs else 65535
    for part, count in (found, 7), (found[["red", "nir"]], 2), (found.red, 1):
        part.rio.to_raster(tmp_path / "a.tif")
        with rasterio.open(tmp_path / "a.tif") as file:
            np.testing.assert_equal((file.nodata, file.count), (mark, count))
            np.testing.assert_equal(file.read(1), found.red.values)
            assert np.argwhere(file.read_masks(1) == 0).tolist() == [[0, 0]]
            assert file.crs.to_epsg() == 32633
            assert part is found or file.dtypes[0] == found.red.dtype
