"""k-ellipses by subdivision (the paper's Fig. 2b): one smooth quadtree for all the radii.

A box is excluded once r ∉ □φ(B). The others are split until they lie within eps of the inner
polygon, which the box middles proven inside span. The outer polygon is the hull of those leaves.
"""

from itertools import count

import numpy as np

from fermat_jax._arithmetic.interval import Interval
from fermat_jax._ellipse.convexity import Sandwich, tighten
from fermat_jax._ellipse.measure import diameter
from fermat_jax._ellipse.trace import CurvePlan
from fermat_jax._outcome.estimates import length
from fermat_jax._proof.boxes.soft_functions import exact_foci
from fermat_jax._proof.curves.boxes import box_weights, covered, may_meet, steepness
from fermat_jax._proof.curves.enclosure import Enclosure, within_boxes
from fermat_jax._proof.curves.polygons import area_bounds, following, gaps
from fermat_jax._proof.curves.sandwich import inscribed
from fermat_jax._subdivision.frontier import Frontier
from fermat_jax._subdivision.history import Fate, History, Recorder
from fermat_jax._subdivision.leaves import Leaves
from fermat_jax._subdivision.tiles import tabulate

MAX_BOXES = 4_000_000
# Boxes evaluated for each eps of the curve's length. Rounded curves take 7 to 10.
_BOXES_PER_STEP = 12


def finest_by_subdivision(sandwich: Sandwich) -> float:
    """The least eps that is expected to need at most MAX_BOXES."""
    perimeter = length(following(sandwich.inner.point) - sandwich.inner.point).sum()
    return _BOXES_PER_STEP * perimeter / MAX_BOXES


def by_subdivision(plans: list[CurvePlan], history: bool) -> tuple[list[Enclosure], History | None]:
    """Each curve between the polygons that the leaves give, and the subdivision if it is wanted."""
    frame = plans[0].level.frame
    table = tabulate(exact_foci(frame.points[None], box_weights(frame)[None]))
    curves = [_Curve(plan) for plan in plans]
    frontier = Frontier.planted(table, np.zeros(1, int), _root(plans), history)
    live = np.ones((len(curves), 1), bool)  # Whether each curve may meet each box
    recorder, resting = Recorder(2, history), np.empty(0, int)

    for step in count():
        slopes, boxes = np.asarray(frontier.bound(steepness)), frontier.boxes()
        wide = np.zeros(len(frontier), bool)
        for curve, mask in zip(curves, live, strict=True):
            if len(rows := np.flatnonzero(mask)):
                mask[rows], needed = curve.examine(boxes[rows], slopes[rows])
                wide[rows] |= needed
        for curve, mask in zip(curves, live, strict=True):
            curve.cover(boxes[mask & ~wide])
        kept = live.any(axis=0)
        recorder.leaves(step, frontier.leaves, np.where(kept, Fate.KEPT, Fate.EXCLUDED))
        if not wide.any():
            break
        if frontier.leaves is not None:
            resting = np.r_[resting, frontier.leaves.nodes[kept & ~wide]]
        frontier = frontier[wide].split()
        live = np.repeat(live[:, wide], 4, axis=1)
        if frontier.pieces is not None:
            resting = _record_pieces(recorder, step, frontier.pieces, resting)

    records = recorder.histories(np.zeros((1, 2)), np.eye(2)[None], np.r_[frame.length_exponent])
    return [curve.enclosure() for curve in curves], records[0] if history else None


class _Curve:
    """The two polygons of one curve, as they grow."""

    def __init__(self, plan: CurvePlan) -> None:
        self.level, self.sketch, self.eps = plan
        self.outer, self.boxes = np.empty((0, 2)), 0
        # No box middle need ever fall inside a curve that is no wider than the boxes. Such a
        # sliver starts from the chords of the convexity method.
        chords = self.sketch.inner
        sliver = area_bounds(chords.point)[0] < 4 * self.eps * diameter(chords.point)
        self.inner = tighten(self.level, self.sketch, self.eps / 4).inner if sliver else chords[:0]

    def examine(self, boxes: Interval, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which boxes the curve may meet, and which of those must be split for its sake."""
        frame = self.level.frame
        middles = self.level.probe(np.clip(frame.snap(boxes.mid), boxes.lo, boxes.hi))
        meets = may_meet(frame, boxes, middles, slopes)
        writable = (frame.snap(middles.point) == middles.point).all(axis=1)
        self.inner = inscribed(self.inner.join(middles[writable]))

        radii = length(boxes.hi - boxes.lo) / 2
        reach = 1.25 * radii
        if len(self.inner.point) < 3:
            reach[:] = np.inf
        else:
            rows = np.flatnonzero(meets & ~(middles.upper <= 0) & (reach <= self.eps))
            reach[rows] += gaps(middles.point[rows], self.inner.point)[0]
        grid = frame.spacing(abs(middles.point - frame.centre).max()).max()
        change = np.minimum(slopes, frame.total) * radii
        above_noise = (radii > 2 * grid) & (change > middles.upper - middles.lower)
        wide = meets & (reach > self.eps) & above_noise
        self.boxes += len(meets)
        return meets, wide & (self.boxes + 4 * wide.sum() <= MAX_BOXES)

    def cover(self, leaves: Interval) -> None:
        """Widen the outer polygon to hold boxes that will be split no further."""
        if leaves.shape[0]:
            self.outer = covered(self.level.frame, self.outer, leaves)

    def enclosure(self) -> Enclosure:
        """The proven polygons. If the middles span no polygon, the sketch's stands in."""
        inner = self.inner if len(self.inner.point) >= 3 else self.sketch.inner
        return within_boxes(inner, self.outer)


def _root(plans: list[CurvePlan]) -> Interval:
    """A square proven to contain every curve."""
    corners = np.concatenate([plan.sketch.enclosure().outer for plan in plans])
    lo, hi = corners.min(axis=0), corners.max(axis=0)
    margin = (1.1 * (hi - lo).max() - (hi - lo)) / 2
    return Interval(np.minimum(lo - margin, lo)[None], np.maximum(hi + margin, hi)[None])


def _record_pieces(
    recorder: Recorder, step: int, pieces: Leaves, resting: np.ndarray
) -> np.ndarray:
    """Record the boxes cut for smoothness, and return the leaves that a curve may now rest in."""
    whole = np.isin(resting, pieces.forest.leaves())
    halved = pieces.forest.children(resting[~whole])
    fates = np.where(np.isin(pieces.nodes, halved), Fate.KEPT, Fate.SMOOTHED)
    recorder.leaves(step, pieces, fates)
    return np.r_[resting[whole], halved]
