"""From a config, as a TOML file or a mapping, to its cells. All of it is checked here."""

import math
import os
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from fermat_jax._api.backend import BACKENDS
from fermat_jax._api.solve import METHODS
from fermat_jax._extras import require
from fermat_jax._files.names import plain
from fermat_jax.sweep import _rules as rules
from fermat_jax.sweep._cell import BASELINES, Cell
from fermat_jax.sweep._sources import Source
from fermat_jax.sweep._synthetic import DATASETS

Given = str | os.PathLike[str] | Mapping[str, Any]

MAX_CELLS = 100_000
EXAMPLES = Path(__file__).with_name("examples")
_TOP: dict[str, rules.Rule] = {
    "version": rules.whole(1),
    "budget": rules.positive,
    "repeats": rules.whole(1),
    "cold": rules.flag,
    "grid": lambda value: value if isinstance(value, list | tuple) else [value],
    "files": rules.table,
}
_TOP_DEFAULTS: dict[str, Any] = {"budget": 600.0, "repeats": 3, "cold": False, "files": {}}


def _backend(value: object) -> str | None:
    name = rules.one_of(BACKENDS)(value)
    return None if name == "auto" else name


# Each axis but the data set: its rule and its default.
_AXES: dict[str, tuple[rules.Rule, Any]] = {
    "k": (rules.whole(1), 100),
    "d": (rules.whole(1), 2),
    "gap": (rules.non_negative, 4.0),
    "thickness": (rules.non_negative, 0.01),
    "angle": (rules.finite, 45.0),
    "batch": (rules.whole(1), 1),
    "seed": (rules.whole(0), 0),
    "method": (rules.one_of((*METHODS, *BASELINES)), "auto"),
    "eps": (rules.positive, 1e-6),
    "backend": (_backend, None),
    "pca": (rules.flag, True),
    "max_rounds": (rules.whole(1), None),
    "max_boxes": (rules.whole(1), None),
    "learning_rate": (rules.positive, 0.01),
}
_METHOD_AXES = {
    "auto": ("backend",),
    "sub": ("pca", "max_boxes"),
    "esub": ("pca", "max_boxes"),
    "pseq": ("pca",),
    "adam": ("learning_rate",),
}


@dataclass(frozen=True)
class Config:
    cells: list[Cell]
    budget: float
    sources: dict[str, Source]


def read_config(given: Given, note: Callable[[str], None]) -> Config:
    if isinstance(given, Mapping):
        with rules.at("config"):
            return _config(given, Path(), note)
    path = _located(Path(given), note)
    with rules.at(path):
        try:
            document = tomllib.loads(path.read_text("utf-8-sig"))
        except OSError as error:
            raise ValueError(error.strerror) from None
        except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
            raise ValueError(f"this is not TOML in UTF-8: {error}") from None
        return _config(document, path.parent, note)


def _located(path: Path, note: Callable[[str], None]) -> Path:
    """Where there is no such file, NAME and configs/NAME.toml stand for an example."""
    if os.path.lexists(path) and not path.is_dir():
        return path
    examples = {example.stem: example for example in sorted(EXAMPLES.glob("*.toml"))}
    for name, example in examples.items():
        if path in (Path(name), Path("configs", example.name)):
            note(f"Using the example {example}.")
            return example
    if not path.exists():
        raise ValueError(f"{path}: No such file. The examples are {', '.join(examples)}")
    return path


def _config(document: Mapping[str, Any], base: Path, note: Callable[[str], None]) -> Config:
    rules.check_version(document)
    misplaced = dict.fromkeys(("dataset", *_AXES), "under [grid]")
    top = _TOP_DEFAULTS | rules.checked(document, _TOP, misplaced)
    if not top.get("grid"):
        raise ValueError('there is no [grid]. The least one has dataset = "unif1"')
    sources = {name: _source(name, given, base) for name, given in top["files"].items()}
    grids = {}
    for number, grid in enumerate(top["grid"], 1):
        place = "[grid]" if len(top["grid"]) == 1 else f"[[grid]] number {number}"
        with rules.at(place):
            grids[place] = _grid(grid, sources)

    fixed = {}
    for name, source in sources.items():
        if any(name in grid["dataset"] for grid in grids.values()):
            fixed[name] = _facts(name, source, note)
        else:
            note(f"[files.{name}] is the dataset of no grid.")
    shared = {name: top.get(name) for name in (*_AXES, "repeats", "cold", "digest")}
    cells: dict[Cell, None] = {}
    for place, grid in grids.items():
        used = {"dataset", "method"}
        for dataset, method, axes in _blocks(grid):
            used |= set(axes)
            if len(cells) + math.prod(map(len, axes.values())) > MAX_CELLS:
                raise ValueError(f"there are over {MAX_CELLS:,} cells. Split the sweep")
            common: dict[str, Any] = shared | fixed.get(dataset, {})
            common |= {"dataset": dataset, "method": method}
            for values in product(*axes.values()):
                cells[Cell(**common | dict(zip(axes, values, strict=True)))] = None
        for axis in (axis for axis in grid if axis not in used):
            note(f"{place}: {axis} applies to none of its data sets and methods.")
    for method in {"lbfgs", "adam"}.intersection(cell.method for cell in cells):
        require("optax", "optax", f"The method {method}")
    return Config(list(cells), top["budget"], sources)


def _source(name: str, given: Any, base: Path) -> Source:
    with rules.at(f"[files.{name}]"):
        if plain(rules.text(name)) in map(plain, DATASETS):
            raise ValueError("a built-in data set has this name. Choose another")
        return Source.checked(given, base)


def _facts(name: str, source: Source, note: Callable[[str], None]) -> dict[str, Any]:
    """The settings that a file fixes. Reading it now finds its faults before any work."""
    with rules.at(f"[files.{name}]"):
        return source.settings(lambda message: note(f"[files.{name}]: {message}"))


def _grid(given: Any, sources: Mapping[str, Source]) -> dict[str, tuple[Any, ...]]:
    each = {"dataset": rules.one_of((*DATASETS, *sources))}
    each |= {axis: rule for axis, (rule, _) in _AXES.items()}
    misplaced = dict.fromkeys(_TOP, "at the top, before any table")
    grid = rules.checked(given, {axis: rules.several(r) for axis, r in each.items()}, misplaced)
    if "dataset" not in grid:
        raise ValueError(f"the key dataset is missing. Name {', '.join(DATASETS)} or a file")
    return grid


def _blocks(grid: dict[str, tuple[Any, ...]]) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Each data set with each method, and the values of the other axes that apply to the pair."""
    values = {axis: grid.get(axis, (default,)) for axis, (_, default) in _AXES.items()}
    for dataset, method in product(grid["dataset"], values["method"]):
        applying = {"eps", "max_rounds", *_METHOD_AXES.get(method, ())}
        if dataset in DATASETS:
            applying |= {"k", "d", "batch", "seed", *DATASETS[dataset][1]}
        yield dataset, method, {axis: values[axis] for axis in values if axis in applying}
