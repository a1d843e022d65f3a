"""Cloud-free composites of xarray data, lazy on Dask. Needs the `xarray` extra."""

from fermat_jax._extras import require

require("xarray", "xarray", __name__)

from fermat_jax.xarray._labelled import geomedian  # noqa: E402

__all__ = ["geomedian"]
