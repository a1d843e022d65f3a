"""Users' own files as data sets, read as `fermat solve` reads them."""

import hashlib
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from fermat_jax._files.foci import Foci
from fermat_jax._files.reading import read_foci
from fermat_jax._files.request import Request
from fermat_jax.sweep import _rules as rules
from fermat_jax.sweep._cell import fingerprint


def _column(value: Any) -> str:
    return str(value) if type(value) is int else rules.text(value)


def _mark(value: Any) -> str:
    if not (isinstance(value, str) and len(value) == 1 and value.isascii()) or value in '"\r\n':
        raise ValueError(f"{value!r} is not one character")
    return value


def _decimal(value: Any) -> str:
    if value not in (".", ","):
        raise ValueError(f'{value!r} is neither "." nor ","')
    return value


_RULES: dict[str, rules.Rule] = {
    "path": lambda value: Path(value if isinstance(value, os.PathLike) else rules.text(value)),
    "columns": rules.several(_column),
    "weight": _column,
    "by": rules.several(_column),
    "lonlat": rules.flag,
    "crs": rules.text,
    "skip_missing": rules.flag,
    "transpose": rules.flag,
    "sheet": rules.text,
    "header_line": rules.whole(0),
    "delimiter": _mark,
    "decimal": _decimal,
    "encoding": rules.text,
}
# The readers' advice names the command line's flags, which a config spells as keys.
_KEYS = {
    f"--{key.replace('_', '-')}": key + " = true" * (rule is rules.flag)
    for key, rule in _RULES.items()
} | {"--planar": "lonlat = false"}


@dataclass(frozen=True)
class Source:
    path: Path
    options: dict[str, Any]

    @classmethod
    def checked(cls, given: Any, base: Path) -> Self:
        """From a path, or a table that has one. A relative path starts from `base`."""
        bare = isinstance(given, str | os.PathLike)
        options = rules.checked({"path": given} if bare else given, _RULES, {})
        if "path" not in options:
            raise ValueError('the key path is missing, as in path = "stores.csv"')
        path = (base / os.path.expanduser(options.pop("path"))).absolute()
        if not path.is_file():
            raise ValueError(f"there is no file {path}")
        return cls(path, options)

    def digest(self) -> str:
        """The same wherever the file lies, and different if it would be read differently."""
        with self.path.open("rb") as file:
            content = hashlib.file_digest(file, "sha256").hexdigest()
        return fingerprint({"content": content, **self.options})

    def read(self, note: Callable[[str], None]) -> Foci:
        """The file's instances, projected to metres if they are places."""
        options = dict(self.options)
        crs, geographic = options.pop("crs", None), options.pop("lonlat", None)
        request = Request(lambda message: note(_as_keys(message)), geographic=geographic, **options)
        try:
            foci = read_foci(str(self.path), request)
        except ValueError as error:
            raise ValueError(_as_keys(str(error))) from None
        if not foci.geographic:
            if crs:
                raise ValueError("crs projects degrees. Leave it out, or add lonlat = true")
            return foci

        from fermat_jax.geo._projection import Chart

        chart = Chart(foci.points, foci.weights, foci.codes, len(foci.labels or [0]), crs)
        note("Projected to a plane, so eps and the errors are in metres.")
        if warning := chart.warning(foci.title):
            note(_as_keys(warning))
        return replace(foci, points=chart.points)


def extent(foci: Foci) -> dict[str, int]:
    """What stands for the axes that a file does not have: k is that of its largest group."""
    *leading, k, d = foci.points.shape
    if foci.codes is None:
        return {"batch": leading[0] if leading else 1, "k": k, "d": d}
    sizes = np.bincount(foci.codes)
    return {"batch": len(sizes), "k": int(sizes.max()), "d": d}


def _as_keys(message: str) -> str:
    return re.sub(r"(?<= )--[a-z-]+", lambda flag: _KEYS.get(flag[0], flag[0]), message)
