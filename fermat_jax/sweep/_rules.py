"""What a config's keys and values may be. A rule returns the value in its one canonical form."""

import difflib
import math
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np

from fermat_jax._files.names import plain

VERSION = 1
"""Of the formats of configs and results."""

Rule = Callable[[Any], Any]


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put `place` before the message of any refusal."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def check_version(document: Any) -> None:
    if not isinstance(document, Mapping) or "version" not in document:
        raise ValueError(f"the format version is missing. A config begins with version = {VERSION}")
    with at("version"):
        version = whole(1)(document["version"])
    if version > VERSION:
        raise ValueError(
            f"this is format version {version}, and this release reads up to version {VERSION}. "
            "Upgrade fermat_jax"
        )


def _is_finite(value: Any) -> bool:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return is_number and abs(value) <= sys.float_info.max


def whole(least: int) -> Rule:
    def rule(value: Any) -> int:
        if not (_is_finite(value) and value == math.floor(value) and value >= least):
            raise ValueError(f"{value!r} is not a whole number of at least {least}")
        if value >= 2**63:
            raise ValueError(f"{value!r} is too large")
        return int(value)

    return rule


def finite(value: Any) -> float:
    if not _is_finite(value):
        raise ValueError(f"{value!r} is not a finite number")
    return float(value) + 0.0  # Zero has one sign.


def positive(value: Any) -> float:
    if finite(value) <= 0:
        raise ValueError(f"{value!r} is not positive")
    return float(value)


def non_negative(value: Any) -> float:
    if finite(value) < 0:
        raise ValueError(f"{value!r} is negative")
    return finite(value)


def flag(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{value!r} is neither true nor false")
    return bool(value)


def text(value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise ValueError(f"{value!r} is not a name in quotes")
    return value


def table(value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError(f"{value!r} is not a table of keys and values")
    return value


def one_of(choices: Collection[str]) -> Rule:
    """Case and punctuation are free, so that the paper's "E-SUB" and "UNIF-1" serve."""

    def rule(value: Any) -> str:
        matches = [choice for choice in choices if plain(choice) == plain(text(value))]
        if not matches:
            raise ValueError(f"{value!r} is unknown. {_suggestion(value, choices)}")
        return value if value in matches else matches[0]

    return rule


def several(rule: Rule) -> Rule:
    """One value or a list of them, as a tuple with no value twice."""

    def each(value: Any) -> tuple[Any, ...]:
        if isinstance(value, np.ndarray):
            value = value.tolist()
        values = value if isinstance(value, list | tuple | range) else [value]
        if not values:
            raise ValueError("the list is empty")
        return tuple(dict.fromkeys(map(rule, values)))

    return each


def checked(given: Any, rules: Mapping[str, Rule], elsewhere: Mapping[str, str]) -> dict[str, Any]:
    """A table's values, each by its rule. `elsewhere` says where some other keys belong."""
    values = {}
    for key, value in table(given).items():
        if key not in rules:
            hint = f"It belongs {elsewhere[key]}" if key in elsewhere else _suggestion(key, rules)
            raise ValueError(f"the key {key!r} is unknown here. {hint}")
        with at(key):
            values[key] = rules[key](value)
    return values


def _suggestion(wrong: Any, choices: Collection[str]) -> str:
    word = str(wrong).lower()
    close = difflib.get_close_matches(word, choices, n=1)
    close = close or sorted((c for c in choices if word.startswith(c)), key=len)
    guess = f"Did you mean {close[-1]!r}? " if close else ""
    return f"{guess}The choices are {', '.join(choices)}"
