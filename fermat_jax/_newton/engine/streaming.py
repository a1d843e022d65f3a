"""Rounds for one instance too large to hold twice, or spread over devices and hosts.

A round streams the foci through one small kernel, a tile at a time, and adds up the tiles' sums
on the host. Every process then takes the same step from the same totals.
"""

import jax
import numpy as np

from fermat_jax._arithmetic.devices import proving_device
from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._batching.capacity import capacity
from fermat_jax._batching.compiling import compiled
from fermat_jax._batching.shares import Share, TiledFoci
from fermat_jax._batching.tiles import float_type, ones_like_foci, tile
from fermat_jax._newton.engine import kernels
from fermat_jax._newton.engine.report import RoundReport, record
from fermat_jax._newton.engine.step import Focus, start_at
from fermat_jax._newton.engine.warm_start import Start, warm_start
from fermat_jax._newton.summary import Summary
from fermat_jax._outcome.outcome import Outcome
from fermat_jax._proof.point.merging import merge
from fermat_jax._proof.point.moments import Moments, Site

_TILE = 2**19  # coordinates
_LEAST_ROWS = 4
_ONLY = np.zeros(1, int)


class Stream:
    """Run it under `kernel_settings`."""

    def __init__(self, foci: TiledFoci) -> None:
        self.foci = foci
        rows = capacity(_TILE // (2 * foci.dimension) + 1, _LEAST_ROWS)
        self.rows = min(rows, capacity(foci.k, 32, 4))

    def run(self, out: Outcome, limit: int) -> None:
        foci, start, device = self.foci, self._start(), proving_device()
        conclude = compiled(kernels.conclude_round, device.platform)
        anchor, rank = start.anchor[:, None], min(foci.dimension, foci.k - 1)
        with jax.default_device(device):
            state = start_at(np.array([start.row]), foci.dimension, np.float64)
            state = state._replace(offset=start.offset[:, None])
            report = RoundReport.blank(state.offset, foci.dimension)
            for _ in range(limit):
                site = Site(anchor, state.offset, state.probe)  # type: ignore[arg-type]
                sums, dominant = self._sums(site)
                state, report = conclude(state, site, sums, dominant, out.eps, report, rank=rank)
                if not jax.device_get(report.progress).is_open[0]:
                    break
                if state.index.item() == dominant.index.item():
                    anchor = np.asarray(dominant.point)
        record(out, _ONLY, report, lambda _, index: foci.place(index.item())[None])

    def _start(self) -> Start:
        foci = self.foci
        for guess in foci.gather(warm_start(foci.shares, foci.k, foci.omit)):
            if guess is not None:
                return guess
        heaviest = Summary(foci).heaviest
        focus = next(each for each in foci.gather(self._focus(heaviest)) if each is not None)
        return Start(heaviest, np.asarray(focus.point)[:, 0], np.zeros(foci.dimension))

    def _focus(self, index: int) -> Focus | None:
        """The focus of that index as the kernels see it, if this process holds it."""
        if (one := self.foci.held(index)) is None:
            return None
        point: np.ndarray = np.asarray(one.points, float_type(one.points.dtype)).T
        weight = np.ones(1) if one.weights is None else np.asarray(one.weights, np.float64)
        return Focus(np.array([index]), point, weight)  # type: ignore[arg-type]

    def _sums(self, site: Site) -> tuple[Moments, Focus]:
        """The sums over all the foci at `site`, and the dominant focus."""
        foci = self.foci
        provers = {share.device: proving_device(share.device) for share in foci.shares}
        sites = {device: jax.device_put(site, device) for device in set(provers.values())}
        candidates = [(-1, -1)]

        def over(part: Share) -> Moments:
            device, shape, weights = provers[part.device], (1, self.rows), part.weights
            if weights is None and len(part.points) < self.rows:
                weights = ones_like_foci(part.points)
            with kernel_settings(), jax.default_device(device):
                points = tile("points", part.points[None], _ONLY, shape, site.anchor.dtype)
                if weights is not None:
                    weights = tile("weights", weights[None], _ONLY, shape, np.float64)
                if part.device not in (None, device):
                    points, weights = jax.device_put((points, weights), device)
                kernel = compiled(kernels.tile_sums, device.platform)
                sums, row = jax.device_get(kernel(points, weights, sites[device], omit=foci.omit))
            index = part.start + min(row.item(), len(part.points) - 1)
            candidates.append((sums.dominant.item(), index))
            return sums

        mine = merge(foci.each(over, self.rows)) if foci.shares else None
        key, index = max(candidates)
        found = foci.gather((mine, key, self._focus(index)))
        dominant = max(found, key=lambda each: each[1])[2]
        assert dominant is not None
        return merge(sums for sums, _, _ in found if sums is not None), dominant
