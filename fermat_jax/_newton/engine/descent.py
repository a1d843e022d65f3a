"""The host loop over one chunk: run tiles of instances, and compact those still open."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from fermat_jax._arithmetic.selftest import proving_device, search_device
from fermat_jax._batching.capacity import capacity
from fermat_jax._batching.compiling import compiled
from fermat_jax._batching.tiles import float_type, indexer, ones_like_foci, tile
from fermat_jax._newton.engine import kernels
from fermat_jax._newton.engine.kernels import MAX_STALLS, Report, read_report
from fermat_jax._newton.engine.search import search
from fermat_jax._newton.host import record_tie
from fermat_jax._outcome.outcome import Outcome, Status
from fermat_jax._proof.point.collinear import tied_partner

# Coordinates in a tile. On a CPU a bulk tile stays in cache through its rounds.
_SMALL_TILE = 2**14
_LEFTOVER_TILE = 2**16
_BULK_TILE = {"cpu": 2**20}
_ACCELERATOR_TILE = 2**22
_MOST_INSTANCES = 4096
_SEARCH_ROUNDS = 16
_STAGE_ROUNDS = 6


def record(out: Outcome, rows: np.ndarray, report: Report) -> None:
    """Keep what `report` proves of the increasing `rows` wherever it improves on `out`.

    An instance that float64 has given up is marked `PRECISION_LIMIT`, until the host takes it.
    """
    at = indexer(rows)
    out.rounds[at] += report.rounds.astype(int)
    out.omitted[at] = report.omitted
    done = kernels.is_certified(report)
    stopped = np.where(
        report.stalls >= MAX_STALLS, int(Status.PRECISION_LIMIT), int(Status.ROUND_LIMIT)
    )
    out.status[at] = np.where(done, int(Status.CERTIFIED), stopped)
    better = done | (report.error < out.error[at])
    if not better.all():
        at, done = rows[better], done[better]
        report = Report(*(field[..., better] for field in report))
    out.point[at], out.error[at] = report.point.T, report.error
    out.value[at, 0], out.value[at, 1] = report.low, report.high
    out.focus[at] = np.where(report.at_anchor > 0, report.anchor, -1)
    eps = out.eps[at]
    out.eps[at] = np.where(done & np.isnan(eps), report.eps, eps)


@dataclass
class Descent:
    """Rounds over points (n, k, d) and weights (n, k) or None, on the host or on one device.

    Run it under `kernel_settings`.
    """

    points: Any
    weights: Any
    capacity: int
    omit: bool
    device: Any
    out: Outcome

    def __post_init__(self) -> None:
        n, _, self.dimension = self.points.shape
        self.device = self.device or search_device()
        self.prover = proving_device(self.device)
        self.state = kernels.fresh_state(self.dimension, n)
        self.sound = np.zeros(n, bool)

    def run(self, limit: int, bulk: bool = False, start: np.ndarray | None = None) -> None:
        """Work until every instance is done, given up, or has had `limit` rounds."""
        rows = np.arange(len(self.points))
        if start is not None:
            self.state[0] = start
        alone = len(rows) == 1 and not bulk
        size = 1 if alone else self._tile_size(_LEFTOVER_TILE if bulk else _SMALL_TILE)
        with jax.default_device(self.prover):
            if bulk:
                rows = self._bulk(rows, limit)
            while len(rows) and (left := limit - self.out.rounds[rows].max()) > 0:
                # Open instances are compacted between stages, unless they share one tile anyway.
                rows = self._stage(
                    rows, size, min(left, _STAGE_ROUNDS) if len(rows) > size else left
                )
            at = np.flatnonzero(self.out.focus >= 0)
            if len(at):
                # The kernels may have flushed a subnormal coordinate.
                self.out.point[at] = self._places(at, self.out.focus[at])

    def _tile_size(self, coordinates: int) -> int:
        size = capacity(coordinates // (2 * self.capacity * self.dimension) + 1)
        return min(size, _MOST_INSTANCES) if self.device.platform == "cpu" else size

    def _places(self, rows: np.ndarray, index: np.ndarray) -> np.ndarray:
        if isinstance(self.points, np.ndarray):
            return self.points[rows, index].astype(np.float64)
        extra = [(0, capacity(len(rows), 64, 8) - len(rows))] + [(0, 0)] * (rows.ndim - 1)
        places = self.points[np.pad(rows, extra), np.pad(index, extra)]
        return np.asarray(places)[: len(rows)].astype(np.float64)

    def _tile(self, rows: np.ndarray, size: int, lean: bool) -> tuple[Any, Any]:
        """A `lean` tile spares bytes; any other has the one signature that small kernels share."""
        shape, weights = (size, self.capacity), self.weights
        if weights is None and not (lean and self.capacity == self.points.shape[1]):
            weights = ones_like_foci(self.points)
        dtype = float_type(self.points.dtype) if lean else np.float64
        points = tile("points", self.points, rows, shape, dtype)
        return points, None if weights is None else tile(
            "weights", weights, rows, shape, np.float64
        )

    def _eps(self, rows: np.ndarray, size: int, *orders: int) -> np.ndarray:
        eps = self.out.eps[rows]
        return np.concatenate([eps, eps[-1:].repeat(size - len(rows)), orders])

    def _prove(self, kernel: Any, foci: Any, state: Any, rows: np.ndarray, *orders: int) -> Any:
        """Run a float64 kernel on a tile; returns its two tables, cut to `rows`."""
        eps = self._eps(rows, state.shape[1], *orders)
        if self.prover != self.device:
            foci, state = jax.device_put((foci, state), self.prover)
        tables = compiled(kernel, self.prover.platform)(*foci, state, eps, omit=self.omit)
        return [np.asarray(table)[:, : len(rows)] for table in tables]

    def _record(self, rows: np.ndarray, tables: list[Any]) -> np.ndarray:
        reports, states = zip(*tables, strict=True)
        report = read_report(np.concatenate(reports, axis=1))
        record(self.out, rows, report)
        self.sound[rows] = report.sound
        still = kernels.is_open(report)
        if still.any():
            self.state[:, rows[still]] = np.concatenate(states, axis=1)[:, still]
        return rows[still]

    def _stage(self, rows: np.ndarray, size: int, limit: int) -> np.ndarray:
        tables = []
        for i in range(0, len(rows), size):
            some = rows[i : i + size]
            state = self.state[:, some[np.minimum(np.arange(size), len(some) - 1)]]
            tables.append(
                self._prove(kernels.rounds, self._tile(some, size, False), state, some, limit)
            )
        return self._record(rows, tables)

    def _bulk(self, rows: np.ndarray, limit: int) -> np.ndarray:
        """Search each tile in float32, and prove it while it is still in cache."""
        size = self._tile_size(_BULK_TILE.get(self.device.platform, _ACCELERATOR_TILE))
        searcher = compiled(search, self.device.platform, fast_math=True)
        most = np.int32(min(_SEARCH_ROUNDS, limit - 1))
        tables, partners = [], np.full((len(rows), 2), -1)
        for i in range(0, len(rows), size):
            some = rows[i : i + size]
            foci = self._tile(some, size, True)
            with jax.default_device(self.device), np.errstate(all="ignore"):
                eps = self._eps(some, size).astype(np.float32)
                state, count = searcher(*foci, eps, most, omit=self.omit)
            tables.append(self._prove(kernels.one_round, foci, state, some))
            self.out.rounds[some] = int(count)
            report = read_report(tables[-1][0])
            stuck = (report.stalls >= MAX_STALLS) & (report.done == 0) & (report.sound > 0)
            if stuck.sum() > size // 16 and self.prover == self.device:
                anchor = np.pad(report.anchor.astype(np.int32), (0, size - len(some)))
                partner = np.asarray(
                    compiled(tied_partner, self.prover.platform)(*foci, anchor, omit=self.omit)
                )[: len(some)]
                partners[some] = np.stack([anchor[: len(some)], np.where(stuck, partner, -1)], 1)
        rows = self._record(rows, tables)
        tied = np.flatnonzero(partners[:, 1] >= 0)
        if len(tied):
            places = self._places(tied[:, None], partners[tied])
            apart = (places[:, 0] != places[:, 1]).any(1)
            record_tie(self.out, tied[apart], partners[tied[apart]], places[apart])
        return rows
