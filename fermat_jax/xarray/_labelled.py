"""`geomedian`: from labelled stacks to blocks of pixels, and back."""

from collections.abc import Hashable
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from fermat_jax.xarray._chunks import whole_pixels
from fermat_jax.xarray._pixels import checked_weights, composite

_NODATA = ("nodata", "nodatavals", "_FillValue", "missing_value")
_DESCRIPTIONS = {
    "error": "proven bound on the distance to the true geometric median",
    "count": "number of clear observations",
}


def geomedian(
    data: xr.DataArray | xr.Dataset,
    dim: Hashable = "time",
    band_dim: Hashable = "band",
    *,
    weights: Any = None,
    nodata: float | None = None,
    eps: float | None = None,
) -> xr.Dataset:
    """The geometric median of each pixel's clear dates, in the space of its bands.

    A date is clear at a pixel if it has a positive weight and no band is NaN, infinite or that
    band's `nodata`. Input backed by Dask gives a lazy result.

    Args:
        data: A DataArray with the dimensions `dim` and `band_dim`, or a Dataset in which each
            variable that has `dim` is a band. Its other variables are passed on.
        dim: The dimension to reduce.
        band_dim: The dimension of a DataArray's bands.
        weights: One for each date, or a DataArray over `dim` and any dimensions of the pixels.
        nodata: The value that marks missing data. By default, those in each band's attributes
            `nodata`, `nodatavals`, `_FillValue` and `missing_value`.
        eps: The distance to be proven, in the data's units. By default as for `fermat_jax.solve`.

    Returns:
        A Dataset with the composite in float64: `geomedian` for a DataArray, or the bands under
        their own names. A true median lies within `error` of it, and `count` dates were clear.
        With no clear date the composite is NaN and `error` is infinite.
    """
    if eps is not None and not (isinstance(eps, Real) and eps > 0):
        raise ValueError(f"eps must be one positive number, not {eps!r}")
    named = _bands(data, dim, band_dim)
    stacks = [
        s
        if band_dim in s.dims
        else s.drop_vars([band_dim], errors="ignore").expand_dims([band_dim])
        for s in named.values()
    ]
    marks = [each for s in stacks for each in _marks(s, s.sizes[band_dim], nodata)]
    weights = _weights(weights, stacks[0], dim, band_dim)
    if any(stack.chunks is not None for stack in stacks):
        chunks = whole_pixels(stacks, (dim, band_dim))
        stacks = [stack.chunk(chunks) for stack in stacks]
        weights = weights.chunk({name: chunks[name] for name in weights.dims})
    else:
        weights = weights.compute()

    point, error, count = xr.apply_ufunc(
        composite,
        weights.variable,
        *(stack.variable for stack in stacks),
        kwargs={"nodata": marks, "eps": eps},
        input_core_dims=[[dim]] + [[dim, band_dim]] * len(stacks),
        # A Dataset's bands come in one by one, and leave along a dimension of another length.
        output_core_dims=[[joined := f"joined {band_dim}"], [], []],
        dask="parallelized",
        output_dtypes=[np.float64, np.float64, np.int32],
        dask_gufunc_kwargs={"output_sizes": {joined: len(marks)}},
        keep_attrs=False,
    )
    if isinstance(data, xr.Dataset):
        out = data.drop_dims([dim])
        parts = [point.isel({joined: j}) for j in range(len(marks))]
    else:
        out = data.coords.to_dataset().drop_dims([dim], errors="ignore")
        out.attrs = _without_nodata(data.attrs)
        parts = [xr.Variable((*error.dims, band_dim), point.data)]
    for (name, band), part in zip(named.items(), parts, strict=True):
        out[name] = _like(part, band, _without_nodata(band.attrs))
    for (name, text), part in zip(_DESCRIPTIONS.items(), (error, count), strict=True):
        out[name] = _like(part, next(iter(named.values())), {"long_name": text})
    return out


def _bands(data: Any, dim: Hashable, band_dim: Hashable) -> dict[Hashable, xr.DataArray]:
    """The arrays to be reduced, by the names that their composites will have."""
    if not isinstance(data, xr.DataArray | xr.Dataset):
        raise ValueError(f"data must be an xarray DataArray or Dataset, not {type(data).__name__}")
    if dim not in data.dims or dim == band_dim:
        raise ValueError(f"dim must name the dates among {tuple(data.dims)}, not {dim!r}")
    bands: dict[Hashable, xr.DataArray]
    if isinstance(data, xr.DataArray):
        if not data.sizes.get(band_dim):
            raise ValueError(
                f"band_dim must name the bands among {data.dims}, not {band_dim!r}; "
                f"for a single band, use data.expand_dims({band_dim!r})"
            )
        bands, taken = {"geomedian": data}, {*data.coords, *data.dims}
        added = [*bands, *_DESCRIPTIONS]
    else:
        bands = {name: band for name, band in data.data_vars.items() if dim in band.dims}
        taken, added = {*data.variables, *data.dims}, [*_DESCRIPTIONS]
        _check_variables(bands, dim, band_dim)
    for name in added:
        if name in taken:
            raise ValueError(f"the result has its own {name!r}: rename the one in data")
    for band in bands.values():
        if band.dtype.kind not in "biuf":
            raise ValueError(f"{band.name or 'data'} must hold real numbers, not {band.dtype}")
    return bands


def _check_variables(
    bands: dict[Hashable, xr.DataArray], dim: Hashable, band_dim: Hashable
) -> None:
    if not bands:
        raise ValueError(f"no variable of data has the dimension {dim!r}")
    first, reference = next(iter(bands.items()))
    for name, band in bands.items():
        if band_dim in band.dims:
            raise ValueError(
                f"each variable of a Dataset is one band, but {name!r} has the dimension "
                f"{band_dim!r}: pass data[{name!r}]"
            )
        if set(band.dims) != set(reference.dims):
            raise ValueError(
                f"{name!r} has dimensions {band.dims}, but {first!r} has {reference.dims}: "
                "select the bands, as in data[['red', 'nir']]"
            )


def _marks(stack: xr.DataArray, bands: int, nodata: Any) -> list[list[Any]]:
    """For each band of a stack, the values that mean "missing"."""
    given = {key: stack.attrs.get(key) for key in _NODATA} if nodata is None else {"nodata": nodata}
    marks: list[list[Any]] = [[] for _ in range(bands)]
    for key, value in given.items():
        values = np.asarray(value).ravel().tolist()
        if not all(each is None or isinstance(each, Real) for each in values):
            raise ValueError(f"{key} of {stack.name or 'data'} must be a number, not {value!r}")
        # The CF conventions allow several missing values. Any other list has one for each band.
        by_band = key != "missing_value" and len(set(map(str, values))) > 1
        if by_band and len(values) != bands:
            raise ValueError(f"{key} has {len(values)} values, but there are {bands} bands")
        for j, found in enumerate(marks):
            found += {each for each in ([values[j]] if by_band else values) if each is not None}
    return marks


def _weights(given: Any, stack: xr.DataArray, dim: Hashable, band_dim: Hashable) -> xr.DataArray:
    if given is None:
        given = np.ones(stack.sizes[dim])
    if not isinstance(given, xr.DataArray):
        if np.shape(given) != (stack.sizes[dim],):
            dates = stack.sizes[dim]
            raise ValueError(f"weights has shape {np.shape(given)}, but there are {dates} dates")
        return xr.DataArray(checked_weights(given), dims=[dim])
    if dim not in given.dims or not set(given.dims) <= set(stack.dims) - {band_dim}:
        raise ValueError(
            f"weights must vary over {dim!r}, and may over the pixels, but not over {given.dims}"
        )
    try:
        xr.align(given, stack, join="exact", copy=False)
    except ValueError as error:
        raise ValueError(f"weights and data have different coordinates: {error}") from None
    if given.chunks is None:
        checked_weights(given.transpose(..., dim).values)
    return given


def _without_nodata(attrs: dict[Any, Any]) -> dict[Any, Any]:
    """In a composite NaN marks what is missing, and the old marks are ordinary values."""
    kept = {key: value for key, value in attrs.items() if key not in _NODATA}
    return kept | ({"nodata": np.nan} if "nodata" in attrs else {})


def _like(part: xr.Variable, band: xr.DataArray, attrs: dict[Any, Any]) -> xr.Variable:
    """`part` in the order of the band's dimensions, and on its map projection."""
    part = part.transpose(*(name for name in band.dims if name in part.dims))
    part.attrs = attrs | {
        key: band.attrs[key] for key in ("crs", "grid_mapping") if key in band.attrs
    }
    part.encoding = {key: band.encoding[key] for key in ("grid_mapping",) if key in band.encoding}
    return part
