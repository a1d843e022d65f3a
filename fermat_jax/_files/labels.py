"""Group labels and points' names, which stay text whatever they look like."""

import unicodedata

import numpy as np
import polars as pl

from fermat_jax._files.table import Table

_JOINT = "\0"  # Between the cells of a label made of several columns. No text file has one left.


def as_written(table: Table, columns: tuple[int, ...]) -> pl.Expr:
    """Each row's cells in these columns as one category, so that each is stored and tidied once."""
    schema = table.dtypes
    for i in columns:
        if schema[str(i)].is_nested() or schema[str(i)] == pl.Binary:
            raise ValueError(f"column {table.names[i]} holds {schema[str(i)]}, not labels")
    cells = [pl.col(str(i)).cast(pl.String).fill_null("") for i in columns]
    text = cells[0] if len(cells) == 1 else pl.concat_str(cells, separator=_JOINT)
    return text.cast(pl.Categorical)


def tidied(written: pl.Series) -> pl.Series:
    """The labels as an enumeration in the order of the results, with null for a blank."""
    keys = written.to_physical().to_numpy()
    examples = np.full(int(keys.max()) + 1, -1)
    examples[keys] = np.arange(len(keys))
    texts = [_tidy(text) for text in written.gather(examples[examples >= 0])]
    labels = pl.Series(written.name, texts, pl.Enum(_in_order(set(filter(None, texts)))))
    return labels.gather((np.cumsum(examples >= 0) - 1)[keys])


def coded(labels: pl.Series) -> tuple[list[str], np.ndarray]:
    """The labels of an enumeration that occur, and each row's index among them."""
    keys = labels.to_physical().to_numpy()
    occurs = np.bincount(keys) > 0
    assert isinstance(labels.dtype, pl.Enum)
    present = labels.dtype.categories.gather(np.flatnonzero(occurs)).to_list()
    return present, (np.cumsum(occurs, dtype=np.int32) - 1)[keys]


def _tidy(text: str) -> str | None:
    cells = [cell.strip() for cell in unicodedata.normalize("NFC", text).split(_JOINT)]
    return " / ".join(cells) if all(cells) else None


def _in_order(labels: set[str]) -> list[str]:
    """Sorted as text, but by value if all are whole numbers."""
    if all(label.isdecimal() for label in labels):
        return sorted(labels, key=lambda label: (len(label.lstrip("0")), label.lstrip("0"), label))
    return sorted(labels)
