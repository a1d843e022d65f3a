"""The host loop over one chunk: run tiles of instances, and compact those still open."""

from dataclasses import dataclass
from typing import Annotated

import jax
import numpy as np

from fermat_jax._arithmetic.axes import GivenPoints, GivenWeights, Indices, Numbers, Rows
from fermat_jax._arithmetic.devices import proving_device
from fermat_jax._batching.capacity import capacity
from fermat_jax._batching.compiling import compiled
from fermat_jax._batching.instances import SMALL_TILE, instances_per_tile
from fermat_jax._batching.tiles import float_type, ones_like_foci, tile
from fermat_jax._newton.engine import kernels
from fermat_jax._newton.engine.report import MAX_STALLS, RoundReport, record
from fermat_jax._newton.engine.search import search
from fermat_jax._newton.exact import settle_ties
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._proof.point.claims import read_claims
from fermat_jax._proof.point.collinear import with_ties
from fermat_jax._proof.point.ties import tied_partner

Table = Annotated[np.ndarray, "fields n"]
Tile = tuple[GivenPoints, GivenWeights]

_SEARCH_ROUNDS = 16
_STAGE_ROUNDS = 6


@dataclass
class Descent:
    """Rounds over instances on the host or on one device, padded to `capacity` foci.

    Run it under `kernel_settings`.
    """

    points: GivenPoints
    weights: GivenWeights
    omit: bool
    capacity: int
    device: jax.Device
    out: Outcome

    def __post_init__(self) -> None:
        self.dimension: int = self.points.shape[2]
        self.prover = proving_device(self.device)
        self.state = kernels.fresh_state(self.dimension, len(self.points))

    def run(self, limit: int, coordinates: int = SMALL_TILE, start: Indices | None = None) -> None:
        """Work until every instance is done, given up, or has had `limit` rounds.

        Tiles of more `coordinates` than the smallest are searched in float32 first.
        """
        rows = np.arange(len(self.points))
        size = 1 if len(rows) == 1 else self._instances_in(SMALL_TILE)
        with jax.default_device(self.prover):
            if start is not None:
                self.state[0] = start
            elif coordinates > SMALL_TILE:
                rows = self._search_and_prove(self._instances_in(coordinates), limit)
            while len(rows) and (left := limit - self.out.rounds[rows].max()) > 0:
                # Open instances are compacted between stages, unless they share one tile anyway.
                rounds = min(left, _STAGE_ROUNDS) if len(rows) > size else left
                rows = self._stage(rows, size, rounds)

    def _instances_in(self, coordinates: int) -> int:
        return instances_per_tile(coordinates, self.capacity, self.dimension)

    def _places(self, rows: np.ndarray, index: np.ndarray) -> np.ndarray:
        if isinstance(self.points, np.ndarray):
            return self.points[rows, index].astype(np.float64)
        extra = [(0, capacity(len(rows), 64, 8) - len(rows))] + [(0, 0)] * (rows.ndim - 1)
        places = self.points[np.pad(rows, extra), np.pad(index, extra)]
        return np.asarray(places)[: len(rows)].astype(np.float64)

    def _tile(self, rows: Rows, size: int, lean: bool) -> Tile:
        """A `lean` tile spares bytes; any other has the one signature that small kernels share."""
        shape, weights = (size, self.capacity), self.weights
        if weights is None and not (lean and self.capacity == self.points.shape[1]):
            weights = ones_like_foci(self.points)
        dtype = float_type(self.points.dtype) if lean else np.float64
        points = tile("points", self.points, rows, shape, dtype)
        if weights is None:
            return points, None
        return points, tile("weights", weights, rows, shape, np.float64)

    def _eps(self, rows: Rows, size: int) -> Numbers:
        eps = self.out.eps[rows]
        return np.concatenate([eps, eps[-1:].repeat(size - len(rows))])

    def _prove(self, foci: Tile, state: Table, rows: Rows, limit: int) -> tuple[Table, Table]:
        """Run float64 rounds on a tile; returns the report and the states of `rows`."""
        criteria = np.append(self._eps(rows, state.shape[1]), limit)
        if self.prover != self.device:
            foci, state = jax.device_put((foci, state), self.prover)
        kernel = compiled(kernels.rounds, self.prover.platform)
        report, state = kernel(*foci, state, criteria, omit=self.omit)
        return np.asarray(report)[:, : len(rows)], np.asarray(state)[:, : len(rows)]

    def _record(self, rows: Rows, tables: list[tuple[Table, Table]]) -> Rows:
        """Returns the rows that are still open."""
        reports, states = zip(*tables, strict=True)
        report = RoundReport.read(np.concatenate(reports, axis=1))
        record(self.out, rows, report, self._places)
        still = np.asarray(report.progress.is_open)
        if still.any():
            self.state[:, rows[still]] = np.concatenate(states, axis=1)[:, still]
        return rows[still]

    def _stage(self, rows: Rows, size: int, limit: int) -> Rows:
        tables = []
        for i in range(0, len(rows), size):
            some = rows[i : i + size]
            state = self.state[:, some[np.minimum(np.arange(size), len(some) - 1)]]
            tables.append(self._prove(self._tile(some, size, False), state, some, limit))
        return self._record(rows, tables)

    def _search_and_prove(self, size: int, limit: int) -> Rows:
        """Search each tile in float32, and give it one float64 round while it is still in cache."""
        rows = np.arange(len(self.points))
        searcher = compiled(search, self.device.platform, fast_math=True)
        most = np.int32(min(_SEARCH_ROUNDS, limit - 1))
        tables, pairs = [], np.full((len(rows), 2), -1)
        for i in range(0, len(rows), size):
            some = rows[i : i + size]
            foci = self._tile(some, size, True)
            with jax.default_device(self.device), np.errstate(all="ignore"):
                eps = self._eps(some, size).astype(np.float32)
                state, count = searcher(*foci, eps, most, omit=self.omit)
            tables.append(self._prove(foci, state, some, 1))
            self.out.rounds[some] = int(count)
            pairs[some] = self._tied_pairs(foci, RoundReport.read(tables[-1][0]))
        rows = self._record(rows, tables)
        self._add_ties(pairs)
        return rows[~self.out.settled[rows]]

    def _tied_pairs(self, foci: Tile, report: RoundReport) -> Annotated[np.ndarray, "n 2"] | int:
        """Two foci that tie, or −1. It is worth a kernel only if many instances have stalled."""
        size, stalls = len(foci[0]), report.progress.stalls
        stalled = (stalls >= MAX_STALLS) & (report.progress.done == 0)
        if stalled.sum() <= size // 16 or self.prover != self.device:
            return -1
        anchor = np.pad(read_claims(report.claims).anchor.astype(np.int32), (0, size - len(stalls)))
        partner = compiled(tied_partner, self.prover.platform)(*foci, anchor, omit=self.omit)
        return np.stack([anchor, partner], 1)[: len(stalls)]

    def _add_ties(self, pairs: Annotated[np.ndarray, "n 2"]) -> None:
        out, rows = self.out, np.flatnonzero(pairs[:, 1] >= 0)
        if len(rows):
            out.verdict = with_ties(out.verdict, rows, self._places(rows[:, None], pairs[rows]))
            settle_ties(out)
