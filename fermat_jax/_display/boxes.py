"""The history of a subdivision."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fermat_jax._display.result import Columns, axis_names
from fermat_jax._display.view import View
from fermat_jax._terminal import counted

if TYPE_CHECKING:
    from fermat_jax._subdivision.history import History


def history_view(history: "History", fates: Sequence[str]) -> View:
    """`fates` has the name of each value of `history.fate`."""
    counts = np.bincount(history.fate.astype(int), minlength=len(fates)).tolist()
    fields = [(name, f"{count:,}") for name, count in zip(fates, counts, strict=True) if count]
    boxes = counted(len(history.fate), "box", "boxes")
    rounds = counted(int(history.round.max(initial=-1)) + 1, "round")
    return View(f"History: {boxes} in {rounds}", fields)


def history_columns(history: "History", fates: Sequence[str]) -> Columns:
    """One row for each box, with its centre in the user's coordinates."""
    centres = history.corners().mean(axis=1)
    return {
        "round": history.round,
        "fate": np.array(fates)[history.fate],
        "level": history.level,
        **dict(zip(axis_names(centres.shape[1]), centres.T, strict=True)),
    }
