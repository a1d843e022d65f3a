"""`geomedian`: from labelled stacks to blocks of pixels, and back."""

from collections.abc import Hashable
from numbers import Real

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike

from fermat_jax._api.backend import BACKENDS
from fermat_jax._api.options import one_of, positive_count
from fermat_jax._api.warning import warn
from fermat_jax.xarray._bands import Bands, Names, choose_bands
from fermat_jax.xarray._blocks import by_blocks
from fermat_jax.xarray._nodata import KEYS, output_mark
from fermat_jax.xarray._pixels import Recipe, checked_weights
from fermat_jax.xarray._result import check_names, labelled


def geomedian(
    data: xr.DataArray | xr.Dataset,
    dim: Hashable = "time",
    band_dim: Hashable = "band",
    *,
    weights: ArrayLike | None = None,
    nodata: float | None = None,
    eps: float | None = None,
    bands: Names | None = None,
    mads: bool = False,
    dtype: DTypeLike | None = None,
    min_count: int = 1,
    backend: str = "auto",
) -> xr.Dataset:
    """Give each pixel the geometric median of its clear dates, in the space of its bands.

    A date is clear at a pixel if its weight is positive and no band is NaN, infinite or that band's
    `nodata`. Distances are in the stored units: no `scale_factor` is applied. Input backed by Dask
    gives a lazy result, in regular chunks.

    Args:
        data: A DataArray with the dimensions `dim` and `band_dim`, or a Dataset in which each
            variable that has `dim` is a band.
        dim: The dimension to reduce.
        band_dim: The dimension of a DataArray's bands.
        weights: One for each date, or a DataArray over `dim` and any of the pixels' dimensions,
            such as a clear-sky mask.
        nodata: The value that marks missing data. By default, those in each band's attributes
            `nodata`, `nodatavals`, `_FillValue` and `missing_value`, or else in the Dataset's.
        eps: The distance to be proven before any rounding to `dtype`, in the data's units. By
            default as for `fj.solve`.
        bands: The variables, or the labels along `band_dim`, to use. By default all but quality
            bands: the variables that have an attribute `flag_masks`, `flag_values`,
            `flag_meanings`, `flags_definition`, `classification:bitfields` or
            `classification:classes`.
        mads: Whether to add the three median absolute deviations.
        dtype: The type of the composite, float64 by default. An integer type's `nodata` is the
            first of the data's that it holds, or else its least value (if unsigned, its greatest).
            Every other value goes to the nearest that the type holds and that is not `nodata`.
        min_count: A pixel with fewer clear dates is missing.
        backend: As for `fj.solve`.

    Returns:
        A Dataset with the coordinates, attributes and variables that do not depend on `dim`, and
        these variables.

        `geomedian`, or for a Dataset each band's own name
            The composite. A missing pixel is NaN, or an integer type's `nodata`.
        `error`
            A true median lies within this distance of the composite as stored, over all bands. It
            is infinite at a missing pixel.
        `count`
            The number of clear dates. Write `result["count"]`, since `.count` is a method.
        `emad`, `smad` and `bcmad`, with `mads`
            The medians over the clear dates x, unweighted, of three distances from the unrounded
            composite m: ‖x − m‖, 1 − cos∠(x, m), and Σ∣xⱼ − mⱼ∣ / Σ∣xⱼ + mⱼ∣. An undefined distance
            is left out. They carry no proof, are NaN at a missing pixel, and are float64 if the
            composite is, or else float32.

    Raises:
        ValueError: For invalid input, naming the argument, band or date.

    Warns:
        UserWarning: If a quality band is left out and `bands` is not given, or if an integer
            `dtype` would round values that were scaled on opening.

    Examples:
        One pixel with two bands. Of its four dates, the last is missing.

        >>> import xarray as xr
        >>> from fermat_jax.xarray import geomedian
        >>> dates = [[10, 20], [11, 21], [90, 100], [-999, -999]]
        >>> result = geomedian(xr.DataArray(dates, dims=("time", "band")), nodata=-999)
        >>> result.geomedian.values.tolist(), int(result["count"]), float(result.error)
        ([11.0, 21.0], 3, 0.0)
    """
    if eps is not None and not (isinstance(eps, Real) and eps > 0):
        raise ValueError(f"eps must be one positive number, not {eps!r}")
    if not isinstance(mads, bool | np.bool_):
        raise ValueError(f"mads must be True or False, not {mads!r}")
    one_of("backend", backend, BACKENDS)
    stored, least = _output_type(dtype), positive_count("min_count", min_count)
    chosen = choose_bands(data, dim, band_dim, bands, nodata)
    mark = _mark(stored, chosen)
    recipe = Recipe(chosen.marks, eps, backend, least, bool(mads), stored, mark)
    _warn_if_decoded(stored, chosen)
    check_names(data, dim, chosen, recipe)

    stacks = [
        array
        if band_dim in array.dims
        else array.drop_vars([band_dim], errors="ignore").expand_dims([band_dim])
        for array in chosen.arrays.values()
    ]
    dated = _weights(weights, stacks[0], dim, band_dim)
    if data.sizes[dim] == 0:
        # Dask cannot join the chunks of no dates. One date of no weight means the same.
        stacks, dated = [_one_date(stack, dim) for stack in stacks], xr.DataArray([0], dims=[dim])
    point, *layers = by_blocks(stacks, dated, dim, band_dim, recipe)
    return labelled(data, dim, band_dim, chosen, recipe, point, layers)


def _output_type(given: DTypeLike | None) -> np.dtype:
    refusal = f"dtype must be an integer or float type of up to 64 bits, not {given!r}"
    try:
        dtype = np.dtype(given)
    except TypeError:
        raise ValueError(refusal) from None
    if dtype.kind not in "iuf" or dtype.itemsize > 8:
        raise ValueError(refusal)
    return dtype.newbyteorder("=")


def _mark(dtype: np.dtype, bands: Bands) -> float:
    """The composite takes the data's own mark, even one that xarray has decoded to NaN."""
    decoded = (band.encoding.get(key, []) for band in bands.arrays.values() for key in KEYS)
    found = [*bands.marks, *(np.ravel(marks).tolist() for marks in decoded)]
    return output_mark(dtype, [mark for marks in found for mark in marks])


def _warn_if_decoded(dtype: np.dtype, bands: Bands) -> None:
    for name, band in bands.arrays.items():
        if dtype.kind != "f" and np.any(np.asarray(band.encoding.get("scale_factor", 1)) != 1):
            warn(
                f"{band.name or name} was scaled on opening, and dtype={dtype} rounds the scaled "
                "values. To composite the stored ones, open it with mask_and_scale=False."
            )
            return


def _weights(
    given: ArrayLike | None, stack: xr.DataArray, dim: Hashable, band_dim: Hashable
) -> xr.DataArray:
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


def _one_date(empty: xr.DataArray, dim: Hashable) -> xr.DataArray:
    shape = tuple({**empty.sizes, dim: 1}.values())
    if empty.chunks is None:
        return xr.DataArray(np.broadcast_to(False, shape), dims=empty.dims)

    import dask.array

    chunks = tuple({**empty.chunksizes, dim: 1}.values())
    return xr.DataArray(dask.array.zeros(shape, dtype=bool, chunks=chunks), dims=empty.dims)
