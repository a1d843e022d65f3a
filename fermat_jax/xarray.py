"""Cloud-free composites of xarray data, lazy on Dask: `pip install 'fermat_jax[xarray]'`."""

try:
    import xarray  # noqa: F401
except ImportError as error:
    raise ImportError("fermat_jax.xarray needs xarray: pip install 'fermat_jax[xarray]'") from error

from fermat_jax._edges.composite.labelled import geomedian

__all__ = ["geomedian"]
