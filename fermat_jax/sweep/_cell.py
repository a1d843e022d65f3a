"""One cell of a sweep: all that decides what is measured."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

BASELINES = ("weiszfeld", "lbfgs", "adam")
BASELINE_ROUNDS = 10_000

Settings = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Cell:
    """A setting is None where it does not apply, so that it never multiplies the cells."""

    dataset: str
    k: int
    d: int
    gap: float | None
    thickness: float | None
    angle: float | None
    batch: int
    seed: int | None
    method: str
    eps: float
    backend: str | None
    """None for "auto", which leaves the choice to `solve`."""
    pca: bool | None
    max_rounds: int | None
    max_boxes: int | None
    learning_rate: float | None
    repeats: int
    cold: bool
    digest: str | None
    """For a user's file: a hash of its bytes and of the foci that are read from it."""

    @property
    def settings(self) -> Settings:
        """Those that apply. A setting that a later release adds thus changes no old `id`."""
        given = ((name, getattr(self, name)) for name in self.__dataclass_fields__)
        return {name: value for name, value in given if value is not None}

    @cached_property
    def id(self) -> str:
        return fingerprint(self.settings)


def fingerprint(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
