"""Example data that ships with the package."""

from importlib.resources import files

import polars as pl

__all__ = ["eu_capitals"]


def eu_capitals() -> pl.DataFrame:
    """The capitals of the 28 states that made up the European Union from 2013 to 2020.

    The data is from GeoNames (https://www.geonames.org), under CC BY 4.0.

    Returns:
        A polars data frame with the columns `country`, `capital`, the country's `population`,
        `longitude` and `latitude` in degrees, and `x` and `y` in metres (EPSG:3035, the EU's
        equal-area map).

    Examples:
        >>> from fermat_jax.datasets import eu_capitals
        >>> eu_capitals().select("x", "y").shape
        (28, 2)
    """
    table = pl.read_csv((files("fermat_jax") / "data" / "eu_capitals.csv").read_bytes())
    return table.cast({"x": pl.Float64, "y": pl.Float64})
