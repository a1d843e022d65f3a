"""Which arrays of the data are bands, and which values mark what is missing in each."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from fermat_jax._api.warning import warn
from fermat_jax.xarray._nodata import Marks, declared_marks

# By the conventions of CF, the Open Data Cube and STAC.
_FLAGS = (
    *("flag_masks", "flag_values", "flag_meanings"),
    "flags_definition",
    *("classification:bitfields", "classification:classes"),
)
# Attributes that raster readers give as a list with one entry for each band.
_BY_BAND = ("long_name", "descriptions", "units", "scales", "offsets")

Names = Hashable | Iterable[Hashable]


@dataclass(frozen=True)
class Bands:
    arrays: dict[Hashable, xr.DataArray]
    """By the names that their composites will have. A DataArray is one, with all of its bands."""
    marks: list[Marks]
    """For each band."""


def choose_bands(
    data: xr.DataArray | xr.Dataset,
    dim: Hashable,
    band_dim: Hashable,
    names: Names | None,
    nodata: float | None,
) -> Bands:
    if not isinstance(data, xr.DataArray | xr.Dataset):
        raise ValueError(f"data must be an xarray DataArray or Dataset, not {type(data).__name__}")
    if dim not in data.dims or dim == band_dim:
        raise ValueError(f"dim must name the dates among {tuple(data.dims)}, not {dim!r}")
    if isinstance(data, xr.DataArray):
        bands = _of_array(data, band_dim, names, nodata)
    else:
        bands = _of_dataset(data, dim, band_dim, names, nodata)
    for band in bands.arrays.values():
        if band.dtype.kind not in "biuf":
            raise ValueError(f"{band.name or 'data'} must hold real numbers, not {band.dtype}")
    return bands


def _of_array(
    data: xr.DataArray, band_dim: Hashable, names: Names | None, nodata: float | None
) -> Bands:
    if not (count := data.sizes.get(band_dim)):
        raise ValueError(
            f"band_dim must name the bands among {data.dims}, not {band_dim!r}; "
            f"for a single band, use data.expand_dims({band_dim!r})"
        )
    marks = declared_marks(data.attrs, data.name or "data", count, nodata)
    if names is None:
        return Bands({"geomedian": data}, marks)
    chosen = _positions(names, data[band_dim].values.tolist())
    lists = {key: data.attrs.get(key) for key in _BY_BAND}
    attrs = {
        key: tuple(values[j] for j in chosen)
        for key, values in lists.items()
        if isinstance(values, tuple | list) and len(values) == count
    }
    array = data.isel({band_dim: chosen}).assign_attrs(attrs)
    return Bands({"geomedian": array}, [marks[j] for j in chosen])


def _of_dataset(
    data: xr.Dataset, dim: Hashable, band_dim: Hashable, names: Names | None, nodata: float | None
) -> Bands:
    dated = [name for name, variable in data.data_vars.items() if dim in variable.dims]
    if not dated:
        raise ValueError(f"no variable of data has the dimension {dim!r}")
    chosen = _without_flags(data, dated) if names is None else _positions(names, dated)
    arrays = {dated[j]: data[dated[j]] for j in chosen}
    _check_dimensions(arrays, band_dim)
    marks = [declared_marks(band.attrs, name, 1, nodata)[0] for name, band in arrays.items()]
    # NaN is missing in any case, so a band that names only NaN has no mark of its own.
    if bare := [i for i, own in enumerate(marks) if all(mark != mark for mark in own)]:
        shared = declared_marks(data.attrs, "data", len(dated), nodata)
        for i in bare:
            marks[i] += shared[chosen[i]]
    return Bands(arrays, marks)


def _without_flags(data: xr.Dataset, dated: Sequence[Hashable]) -> list[int]:
    flags = [name for name in dated if any(key in data[name].attrs for key in _FLAGS)]
    listed = ", ".join(map(repr, flags))
    if len(flags) == len(dated):
        raise ValueError(f"every variable declares flags ({listed}): name the bands with bands=")
    if flags:
        warn(
            f"Left out of the composite, for declaring flags: {listed}. No cloud is masked by "
            "that: pass a mask as weights=. Name the bands with bands= to silence this."
        )
    return [j for j, name in enumerate(dated) if name not in flags]


def _positions(names: Names, labels: list[Hashable]) -> list[int]:
    if isinstance(names, np.ndarray | xr.DataArray):
        names = np.ravel(names).tolist()
    wanted: list[Hashable] = (
        [names] if isinstance(names, str | bytes) or not isinstance(names, Iterable) else [*names]
    )
    if not wanted:
        raise ValueError("bands is empty")
    for name in wanted:
        if name not in labels:
            raise ValueError(f"bands: there is no {name!r} among {', '.join(map(repr, labels))}")
        if wanted.count(name) > 1 or labels.count(name) > 1:
            raise ValueError(f"bands: {name!r} occurs twice")
    return [labels.index(name) for name in wanted]


def _check_dimensions(bands: dict[Hashable, xr.DataArray], band_dim: Hashable) -> None:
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
                "select the bands, as in bands=['red', 'nir']"
            )
