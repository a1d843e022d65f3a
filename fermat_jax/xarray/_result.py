"""The composite as a Dataset, with the attributes that Zarr, netCDF and GeoTIFF writers read."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from fermat_jax.xarray._bands import Bands
from fermat_jax.xarray._nodata import KEYS, Attributes, with_mark
from fermat_jax.xarray._pixels import Recipe

_DESCRIPTIONS = {
    "error": "proven bound on the distance to the true geometric median",
    "count": "number of clear observations",
    "emad": "Euclidean median absolute deviation",
    "smad": "spectral (cosine) median absolute deviation",
    "bcmad": "Bray-Curtis median absolute deviation",
}


def check_names(
    data: xr.DataArray | xr.Dataset, dim: Hashable, bands: Bands, recipe: Recipe
) -> None:
    added: list[Hashable] = [*recipe.layers]
    taken = {*data.coords, *data.dims}
    if isinstance(data, xr.DataArray):
        added += bands.arrays
    else:
        taken |= {*bands.arrays, *data.drop_dims([dim]).data_vars}
    for name in added:
        if name in taken:
            raise ValueError(f"the result has its own {name!r}: rename the one in data")


def labelled(
    data: xr.DataArray | xr.Dataset,
    dim: Hashable,
    band_dim: Hashable,
    bands: Bands,
    recipe: Recipe,
    point: xr.Variable,
    layers: Sequence[xr.Variable],
) -> xr.Dataset:
    """`point` has the bands last, and `layers` are those of the recipe."""
    first = next(iter(bands.arrays.values()))
    if isinstance(data, xr.Dataset):
        out = data.drop_dims([dim])
        parts = [point[..., j] for j in range(len(bands.marks))]
    else:
        out = first.coords.to_dataset().drop_dims([dim], errors="ignore")
        parts = [xr.Variable((*point.dims[:-1], band_dim), point.data)]
    attrs = data.attrs if isinstance(data, xr.Dataset) else first.attrs
    out.attrs = with_mark(attrs, recipe.nodata, any(key in attrs for key in KEYS))

    whole = recipe.dtype.kind != "f"
    declare = whole or any(bands.marks)
    for (name, band), part in zip(bands.arrays.items(), parts, strict=True):
        out[name] = _like(part, band, with_mark(band.attrs, recipe.nodata, declare))
        if not declare:
            out[name].encoding["_FillValue"] = np.nan
        elif whole and "_FillValue" in band.attrs | band.encoding:
            out[name].attrs["_FillValue"] = recipe.dtype.type(recipe.nodata)
    # A GeoTIFF has one nodata for all its bands. rioxarray takes the encoded one if any variable
    # has one, which spares `count` a NaN. Otherwise all the variables must declare the same.
    for name, layer in zip(recipe.layers, layers, strict=True):
        described: Attributes = {"long_name": _DESCRIPTIONS[name]}
        out[name] = _like(layer, first, with_mark(described, recipe.nodata, whole))
        if not whole and layer.dtype.kind == "f":
            out[name].encoding["_FillValue"] = np.nan
    return out


def _like(part: xr.Variable, band: xr.DataArray, attrs: Attributes) -> xr.Variable:
    """`part` in the order of the band's dimensions, and on its map projection."""
    part = part.transpose(*(name for name in band.dims if name in part.dims))
    projection = {key: band.attrs[key] for key in ("crs", "grid_mapping") if key in band.attrs}
    part.attrs = {**attrs, **projection}
    part.encoding = {key: band.encoding[key] for key in ("grid_mapping",) if key in band.encoding}
    return part
