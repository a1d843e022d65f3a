"""Users' own files as data sets, read as `fermat solve` reads them."""

import hashlib
import math
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from fermat_jax._files.crs import parse_crs, to_wgs84
from fermat_jax._files.foci import Foci
from fermat_jax._files.reading import read_foci
from fermat_jax._files.request import Request
from fermat_jax.sweep import _file_keys as keys
from fermat_jax.sweep._cell import fingerprint
from fermat_jax.sweep._file_keys import Options

_BLOCK = 2**22  # Values hashed at a time, since a mapped file may exceed the memory.


@dataclass(frozen=True)
class Source:
    path: Path
    options: Options
    content: str
    """A hash of the file's bytes when the config was read."""

    @classmethod
    def checked(cls, given: object, base: Path) -> Self:
        """From a path, or a table that has one. A relative path starts from `base`."""
        options = keys.checked({"path": given} if isinstance(given, str | os.PathLike) else given)
        path = (base / os.path.expanduser(options.pop("path"))).absolute()
        if not path.is_file():
            raise ValueError(f"there is no file {path}")
        return cls(path, options, _hash_of_file(path))

    def has_changed(self) -> bool:
        return _hash_of_file(self.path) != self.content

    def settings(self, note: Callable[[str], None]) -> dict[str, int | str]:
        """What stands for the axes that a file does not have: k is that of its largest group."""
        foci = self._as_written(note)
        self._on_a_plane(foci, note)  # To find its faults before any work.
        *leading, k, d = foci.points.shape
        batch = math.prod(leading)
        if foci.codes is not None:
            sizes = np.bincount(foci.codes)
            batch, k = len(sizes), int(sizes.max())
        return {"batch": batch, "k": k, "d": d, "digest": self._digest(foci)}

    def read(self, note: Callable[[str], None]) -> Foci:
        """The file's instances, projected to metres if they are places."""
        return self._on_a_plane(self._as_written(note), note)

    def is_spelt_as(self, stored: str, digest: str) -> bool:
        """Whether `stored` is a digest of release 0.1 that stands for the same foci as `digest`.

        That release hashed the keys as they were stated. So look for the keys that give `stored`,
        and unless they are the present ones, read the file with them.
        """
        for options in keys.spellings(self.options):
            if fingerprint({"content": self.content, **keys.as_stated(options)}) == stored:
                if options == self.options:
                    return True
                other = replace(self, options=options)
                try:
                    return other._digest(other._as_written(lambda message: None)) == digest
                except ValueError:
                    return False
        return False

    def _digest(self, foci: Foci) -> str:
        """A hash of the file and of what was read from it, whichever keys led to that."""
        arrays = [_hash_of_array(array) for array in (foci.points, foci.weights, foci.codes)]
        crs = parse_crs(self.options["crs"]).to_string() if "crs" in self.options else None
        return fingerprint([self.content, *arrays, foci.geographic, crs])

    def _as_written(self, note: Callable[[str], None]) -> Foci:
        refusals = []
        for options in keys.readings(self.options):
            notes: list[str] = []
            try:
                foci = read_foci(str(self.path), Request(notes.append, **options))
            except ValueError as error:
                refusals.append(keys.in_keys(str(error)))
            else:
                for message in notes:
                    note(keys.in_keys(message))
                return foci
        raise ValueError(refusals[0])

    def _on_a_plane(self, foci: Foci, note: Callable[[str], None]) -> Foci:
        crs = self.options.get("crs")
        if crs and foci.crs and foci.points.shape[-1] == 2:
            foci = replace(foci, points=to_wgs84(foci.points, foci.crs), geographic=True, crs=None)
        if not foci.geographic:
            if crs:
                raise ValueError("crs projects degrees. Leave it out, or add lonlat = true")
            return foci

        from fermat_jax.geo._projection import Chart

        chart = Chart(foci.points, foci.weights, foci.codes, len(foci.labels or [0]), crs)
        note("Projected to a plane, so eps and the errors are in metres.")
        if warning := chart.warning(foci.title):
            note(keys.in_keys(warning))
        return replace(foci, points=chart.points)


def _hash_of_file(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None


def _hash_of_array(array: np.ndarray | None) -> str | None:
    if array is None:
        return None
    digest = hashlib.sha256(str(array.shape).encode())
    step = max(1, _BLOCK // math.prod(array.shape[1:]))
    for start in range(0, len(array), step):
        digest.update(np.ascontiguousarray(array[start : start + step], "<f8").data)
    return digest.hexdigest()
