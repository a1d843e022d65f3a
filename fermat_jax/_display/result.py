"""The methods that every kind of result shares."""

from abc import ABC, abstractmethod
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from fermat_jax._display.view import View

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

Columns = dict[str, np.ndarray]


class Displayed(ABC):
    """A result that prints briefly, shows as a table in a notebook, and becomes a data frame."""

    @abstractmethod
    def _view(self) -> View: ...

    @abstractmethod
    def _columns(self) -> Columns: ...

    def __str__(self) -> str:
        return self._view().text()

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._view().html()

    def to_polars(self) -> "pl.DataFrame":
        """The result as a polars data frame, with every number unrounded."""
        import polars as pl

        return pl.DataFrame([_series(name, values) for name, values in self._columns().items()])

    def to_pandas(self) -> "pd.DataFrame":
        """The same columns as `to_polars`, as a pandas data frame."""
        try:
            pandas = import_module("pandas")
        except ImportError as error:
            raise ImportError("to_pandas needs pandas. Install it, or call to_polars") from error
        return pandas.DataFrame(self._columns(), copy=True)


def axis_names(dimension: int) -> list[str]:
    return list("xyz"[:dimension]) if dimension <= 3 else [f"x{i + 1}" for i in range(dimension)]


def _series(name: str, values: np.ndarray) -> "pl.Series":
    import polars as pl

    if values.dtype.kind in "mM" and np.datetime_data(values.dtype)[0] not in ("us", "ns"):
        is_date = values.dtype.kind == "M" and np.datetime_data(values.dtype)[0] in "YMWD"
        values = values.astype("M8[D]" if is_date else f"{values.dtype.kind}8[ms]")
    if values.dtype.kind in "biufmM":
        return pl.Series(name, values.copy())
    items = values.tolist()
    if len(set(map(type, items))) <= 1:
        try:
            return pl.Series(name, items)
        except (TypeError, OverflowError, pl.exceptions.PolarsError):
            pass
    return pl.Series(name, items, pl.Object)  # Labels that have no column type in common.
