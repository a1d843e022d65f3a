"""A geometric median in many digits."""

from typing import TYPE_CHECKING

import numpy as np

from fermat_jax._display.result import Columns, axis_names
from fermat_jax._display.view import ELLIPSIS, View, abridged
from fermat_jax._terminal import counted

if TYPE_CHECKING:
    from fermat_jax._api.refine import Refined

_COORDINATES = 6
_DIGITS = 110  # The default number of digits is shown whole.


def digits_view(result: "Refined") -> View:
    def shown(number: str) -> str:
        return number if len(number) <= _DIGITS else abridged(number)

    fields = list(zip(axis_names(len(result.point)), map(shown, result.point), strict=True))
    if len(fields) > _COORDINATES:
        fields[_COORDINATES:] = [(ELLIPSIS, f"{len(fields) - _COORDINATES:,} more")]
    fields.append(("error", result.error))
    fields += zip(("value_lower", "value_upper"), map(shown, result.value), strict=True)
    if result.focus >= 0:
        fields.append(("focus", str(result.focus)))
    remarks = [] if result.unique else ["A whole segment is optimal; this is its middle."]
    return View(f"Refined: {counted(result.digits, 'digit')}", fields, remarks=remarks)


def digits_columns(result: "Refined") -> Columns:
    """One row. The numbers stay text, since no column type holds their digits."""
    row = {
        **dict(zip(axis_names(len(result.point)), result.point, strict=True)),
        "error": result.error,
        **dict(zip(("value_lower", "value_upper"), result.value, strict=True)),
        "focus": result.focus,
        "unique": result.unique,
        "digits": result.digits,
    }
    return {name: np.array([value]) for name, value in row.items()}
