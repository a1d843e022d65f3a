"""`method="auto"` for one instance too large to hold twice, or spread over devices and hosts.

A round streams the foci through one small kernel, a tile at a time, and adds up the tiles' sums
on the host. Every process then takes the same step from the same totals.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import numpy as np

from fermat_jax._arithmetic.selftest import proving_device
from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._arithmetic.sums import depth, tree_depth
from fermat_jax._batching.capacity import capacity
from fermat_jax._batching.compiling import compiled
from fermat_jax._batching.shards import Share
from fermat_jax._batching.threads import in_threads
from fermat_jax._batching.tiles import float_type, ones_like_foci, tile
from fermat_jax._newton.auto import DEFAULT_ROUNDS, finish, settle_simple
from fermat_jax._newton.cleaning import Clean, InvalidFoci, Scaling, clean, mark_empty
from fermat_jax._newton.engine import kernels
from fermat_jax._newton.engine.descent import record
from fermat_jax._newton.engine.step import Focus, start_at
from fermat_jax._newton.engine.warm_start import Start, warm_start
from fermat_jax._newton.host import MAX_COORDINATES
from fermat_jax._outcome.outcome import Outcome, Status
from fermat_jax._proof.point.collinear import line_axis
from fermat_jax._proof.point.moments import Moments, Site, merge

Value = TypeVar("Value")

_TILE = 2**19  # coordinates
_LEAST_ROWS = 4
_ONLY = np.zeros(1, int)


@dataclass
class Stream:
    """One instance of k foci, of which this process holds `shares`."""

    shares: list[Share]
    k: int
    dimension: int
    instance: int
    omit: bool
    gather: Callable[[Any], list[Any]] = lambda value: [value]

    def __post_init__(self) -> None:
        self.rows = min(
            capacity(_TILE // (2 * self.dimension) + 1, _LEAST_ROWS), capacity(self.k, 32, 4)
        )
        self.tiles = [
            (i, at) for i, s in enumerate(self.shares) for at in range(0, len(s.points), self.rows)
        ]
        self.tiles.sort(key=lambda place: place[1])  # the devices take turns
        self.scaling: Scaling | None = None

    def solve(self, eps: np.ndarray, max_rounds: int | None) -> Outcome:
        out = Outcome.unknown(eps, self.dimension)
        limit = max_rounds or DEFAULT_ROUNDS
        sound = self.dimension > 1 and self._descend(out, self._first_guess(), limit)
        if not sound and self.dimension > 1:
            scaling, start, out.omitted[0] = self._scan()
            if start is None:
                mark_empty(out, 0)
                return out
            if scaling is not None and out.rounds[0] < limit:
                self.scaling, scaled = scaling, scaling.blank(out)
                self._descend(scaled, self._first_guess() or start, limit)
                self.scaling, out = None, scaling.undo(scaled, out)
        if out.status[0] != Status.CERTIFIED:
            self._finish(out, max_rounds)
        return out

    def place(self, index: int) -> np.ndarray:
        """The coordinates of a focus, from whichever process holds it."""
        found = next(focus for focus in self.gather(self._focus(index)) if focus is not None)
        return found.point[:, 0].astype(np.float64)

    def _raw(self, place: tuple[int, int]) -> Share:
        share, rows = self.shares[place[0]], slice(place[1], place[1] + self.rows)
        with kernel_settings():
            weights = None if share.weights is None else share.weights[rows]
            return Share(share.start + place[1], share.points[rows], weights, share.device)

    def _clean(self, part: Share) -> Clean:
        weights = None if part.weights is None else np.asarray(part.weights)[None]
        try:
            return clean(np.asarray(part.points)[None], weights, self.omit, _ONLY, part=True)
        except InvalidFoci as fault:
            raise InvalidFoci(fault.problem, self.instance, part.start + (fault.row or 0)) from None

    def _scaled(self, part: Share) -> Share:
        if self.scaling is None:
            return part
        points, weights, _ = self.scaling.apply(self._clean(part))
        return part._replace(points=points[0], weights=weights[0])

    def _each(self, work: Callable[[Share], Value]) -> Iterator[Value]:
        return in_threads(lambda place: work(self._raw(place)), self.tiles, len(self.shares))

    def _everywhere(self, work: Callable[[Share], Value]) -> list[Value]:
        """`work` on every tile of every process. A fault in one is raised in all."""
        try:
            mine: Any = list(self._each(work))
        except InvalidFoci as fault:
            mine = fault
        found = self.gather(mine)
        if faults := [each for each in found if isinstance(each, InvalidFoci)]:
            raise faults[0]
        return [value for values in found for value in values]

    def _first_guess(self) -> Start | None:
        guesses = self.gather(warm_start(self.shares, self.k, self.omit, self._scaled))
        return next((guess for guess in guesses if guess is not None), None)

    def _scan(self) -> tuple[Scaling | None, Start | None, int]:
        """Validate. Returns an exact scaling, a scaled focus to start on, and the count omitted."""

        def evaluation(part: Share) -> tuple[Any, ...]:
            points, weights, omitted = self._clean(part)
            return abs(points).max(), weights.max(), part.start + weights.argmax(), omitted[0]

        sizes, weights, indices, omitted = map(
            np.array, zip(*self._everywhere(evaluation), strict=True)
        )
        if not weights.any():
            if not omitted.any():
                raise InvalidFoci("all weights are zero", self.instance)
            return None, None, omitted.sum()
        scaling = Scaling.fitting(sizes.max(keepdims=True), weights.max(keepdims=True))
        exact = all(self._everywhere(lambda part: scaling.apply(self._clean(part))[2][0]))
        heaviest = int(indices[weights.argmax()])
        with np.errstate(under="ignore"):
            anchor = np.ldexp(self.place(heaviest) + 0.0, scaling.length)
        return scaling if exact else None, Start(heaviest, anchor, 0 * anchor), omitted.sum()

    def _focus(self, index: int) -> Any:
        """The focus of that index as the kernels see it, if this process holds it."""
        for share in self.shares:
            if 0 <= (row := index - share.start) < len(share.points):
                with kernel_settings():
                    weight = np.ones(1) if share.weights is None else share.weights[row : row + 1]
                    one = self._scaled(Share(index, share.points[row : row + 1], weight))
                point: Any = np.asarray(one.points, float_type(one.points.dtype)).T
                return Focus(np.array([index]), point, np.asarray(one.weights, np.float64))  # type: ignore[arg-type]
        return None

    def _sums(self, site: Site) -> tuple[Moments, Focus]:
        """The sums over all the foci at `site`, and the strongest dominant."""
        sites: dict[Any, Site] = {}
        for device in {proving_device(share.device) for share in self.shares}:
            sites[device] = jax.device_put(site, device)
        dominants = [(-1, -1)]

        def over(part: Share) -> Moments:
            part, device, shape = self._scaled(part), proving_device(part.device), (1, self.rows)
            weights = part.weights
            if weights is None and len(part.points) < self.rows:
                weights = ones_like_foci(part.points)
            with kernel_settings(), jax.default_device(device):
                points = tile("points", part.points[None], _ONLY, shape, site.anchor.dtype)
                if weights is not None:
                    weights = tile("weights", weights[None], _ONLY, shape, np.float64)
                if part.device not in (None, device):
                    points, weights = jax.device_put((points, weights), device)
                sums, row = compiled(kernels.tile_sums, device.platform)(
                    points, weights, sites[device], omit=self.omit
                )
                sums = Moments(*map(np.asarray, sums))  # type: ignore[arg-type]
            dominants.append(
                (sums.dominant.item(), part.start + min(row.item(), len(part.points) - 1))
            )
            return sums

        mine = merge(self._each(over)) if self.tiles else None
        key, index = max(dominants)
        found = [f for f in self.gather((mine, key, self._focus(index))) if f[0] is not None]
        return merge(sums for sums, _, _ in found), max(found, key=lambda f: f[1])[2]

    def _descend(self, out: Outcome, start: Start | None, limit: int) -> bool:
        """Run rounds into `out`. Returns whether the last found the data in range."""
        if start is None:
            return False
        # Within a tile, between tiles, and between processes: there are fewer than k of either.
        additions = np.float64(depth(self.rows) + 2 * tree_depth(self.k))
        anchor, stalls, sound = start.anchor[:, None], 0, False
        with kernel_settings(), jax.default_device(proving_device()):
            state = start_at(np.array([start.row]), self.dimension, np.float64)
            state = state._replace(offset=start.offset[:, None])
            while (
                out.status[0] != Status.CERTIFIED
                and stalls < kernels.MAX_STALLS
                and out.rounds[0] < limit
            ):
                sums, dominant = self._sums(Site(anchor, state.offset, state.probe))  # type: ignore[arg-type]
                rank = min(self.dimension, self.k - 1)
                state, report = compiled(kernels.merged_round, proving_device().platform)(
                    state, anchor, sums, dominant, out.eps, additions, rank=rank
                )
                report = kernels.Report(*map(np.asarray, report))
                stalls = stalls + report.stalls[0] if report.stalls[0] else 0
                record(out, _ONLY, report._replace(stalls=np.array([stalls])))
                sound = bool(report.sound[0])
                if out.focus[0] >= 0:
                    out.point[0] = anchor[:, 0]
                elif state.index.item() == dominant.index.item():
                    anchor = np.asarray(dominant.point)
        if sound and np.isnan(out.eps[0]):
            out.eps[:] = report.eps
        return sound

    def _finish(self, out: Outcome, max_rounds: int | None) -> None:
        """Bring the foci to the host, if the exact test or the ladder could use them."""

        def in_line(part: Share) -> bool:
            return bool(line_axis(*self._clean(part)[:2])[0] >= 0)

        too_many = self.k * self.dimension > MAX_COORDINATES
        if too_many and np.isfinite(out.error[0]) and not all(self._everywhere(in_line)):
            if out.status[0] != Status.ROUND_LIMIT or max_rounds is None:
                out.status[0] = Status.PRECISION_LIMIT
            out.status[out.error <= out.eps] = Status.CERTIFIED
            return
        parts = sorted(
            self._everywhere(lambda part: (part.start, self._clean(part))), key=lambda p: p[0]
        )
        points, weights, omitted = zip(*(foci for _, foci in parts), strict=True)
        foci = Clean(np.concatenate(points, 1), np.concatenate(weights, 1), np.sum(omitted, 0))
        if not foci.weights.any() and not foci.omitted.any():
            raise InvalidFoci("all weights are zero", self.instance)
        finish(foci, out, settle_simple(foci, out), max_rounds)
