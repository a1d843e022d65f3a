"""A config that says in other words what a folder already holds is the same sweep."""

from collections.abc import Mapping
from dataclasses import replace

from fermat_jax.sweep._cell import BASELINE_ROUNDS, BASELINES, Cell, Settings
from fermat_jax.sweep._config import Config


def respelt(config: Config, known: Mapping[str, Settings]) -> Config:
    """`config`, with each cell under the settings by which the folder knows it."""
    digests = {cell.dataset: cell.digest for cell in config.cells if cell.digest}
    for name, digest in digests.items():
        stored = dict.fromkeys(s.get("digest") for s in known.values() if s["dataset"] == name)
        source = config.sources[name]
        same = (d for d in stored if d and (d == digest or source.is_spelt_as(d, digest)))
        digests[name] = next(same, digest)
    cells = [
        replace(cell, digest=digests[cell.dataset]) if cell.digest else cell
        for cell in config.cells
    ]
    stated = set(cells)
    for i, cell in enumerate(cells):
        twin = _with_other_default(cell)
        if twin and cell.id not in known and twin.id in known and twin not in stated:
            cells[i] = twin
    return replace(config, cells=cells)


def _with_other_default(cell: Cell) -> Cell | None:
    """A baseline's cell with its default limit stated, or no longer stated."""
    if cell.method not in BASELINES or cell.max_rounds not in (None, BASELINE_ROUNDS):
        return None
    return replace(cell, max_rounds=None if cell.max_rounds else BASELINE_ROUNDS)
