"""Read group labels so that two rows share a group only if their labels are equal."""

import numpy as np

from fermat_jax._arithmetic.conversion import containers
from fermat_jax._arithmetic.conversion.containers import Given


def exact_labels(given: Given, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The label of each row, and keys that sort and compare as the labels do.

    Raises:
        ValueError: If a label is masked or missing, or there is not one for each row.
    """
    labels = _read(containers.unwrapped(given))
    if labels.shape != (rows,):
        raise ValueError(
            f"groups must have one label for each of the {rows} rows, "
            f"but its shape is {labels.shape}"
        )
    missing, labels = containers.mask_of(labels), np.asarray(labels)
    keys = labels
    if missing is None and labels.dtype.kind in "OT":
        keys = _ranks(labels.tolist())
        missing = keys < 0
    elif missing is None:
        missing = labels != labels
    if missing.any():
        raise ValueError(f"row {missing.argmax()}: the group label is missing")
    return labels, keys


def _read(given: Given) -> np.ndarray:
    # NumPy would merge some labels of a plain sequence: 1 with "1", or integers beyond int64.
    if containers.is_sequence(given):
        return np.fromiter(given, object)
    if containers.is_sparse(given):
        raise ValueError("groups is sparse; if its gaps are zeros, pass groups.todense()")
    labels = containers.read_whole(given, "groups")
    # A column may have rounded its integers to floats, or cut NULs from the end of its text.
    if labels.ndim == 1 and labels.dtype.kind in "fU" and (labels == labels).all():
        values = containers.own_values(given, labels)
        if values is not None and values != labels.tolist():
            return np.fromiter(values, object)
    return labels


def _ranks(labels: list[Given]) -> np.ndarray:
    """Each label's place in sorted order, or −1 if it is missing."""
    try:
        distinct = [label for label in dict.fromkeys(labels) if not containers.is_missing(label)]
    except TypeError:
        raise _unhashable(labels) from None
    try:
        distinct = sorted(distinct)
    except TypeError:
        distinct.sort(key=lambda label: (type(label).__name__, repr(label)))
    rank = {label: i for i, label in enumerate(distinct)}
    return np.fromiter((rank.get(label, -1) for label in labels), int, len(labels))


def _unhashable(labels: list[Given]) -> ValueError:
    for row, label in enumerate(labels):
        try:
            hash(label)
        except TypeError:
            fault = "is missing" if label is np.ma.masked else f"{label!r:.80} is not hashable"
            return ValueError(f"row {row}: the group label {fault}")
    return ValueError("the group labels cannot be compared")
