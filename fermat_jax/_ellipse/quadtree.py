"""k-ellipses by subdivision (the paper's Fig. 2b): one smooth quadtree for all the radii.

A box is excluded once r ∉ □φ(B). The others are split until they lie within eps of the inner
polygon, which the box middles proven inside span. The outer polygon is the hull of those leaves.

The guarantee trusts this file to pass every box that a curve may meet either on to be split, or
into that curve's outer polygon.
"""

from itertools import count

import numpy as np

from fermat_jax._arithmetic.axes import Flags, Numbers, Places
from fermat_jax._arithmetic.interval import Interval
from fermat_jax._ellipse.convexity import Sandwich, tighten
from fermat_jax._ellipse.level import Levels, stacked
from fermat_jax._ellipse.measure import diameter, length
from fermat_jax._ellipse.shooting import CurveSearch, together
from fermat_jax._ellipse.trace import CurvePlan
from fermat_jax._proof.curves.boxes import box_foci, covered, may_meet, square_around, steepness
from fermat_jax._proof.curves.enclosure import Enclosure, within_boxes
from fermat_jax._proof.curves.polygons import area_bounds, following, gaps
from fermat_jax._proof.curves.rise import Rises
from fermat_jax._proof.curves.sandwich import Probes, inscribed
from fermat_jax._subdivision.frontier import Frontier
from fermat_jax._subdivision.history import Fate, History, Recorder
from fermat_jax._subdivision.leaves import Leaves
from fermat_jax._subdivision.tiles import devices_of, tabulate

MAX_BOXES = 4_000_000
# Boxes evaluated for each eps of the curve's length. Rounded curves take 7 to 10.
_BOXES_PER_STEP = 12


def finest_by_subdivision(sandwich: Sandwich) -> float:
    """The least eps that is expected to need at most MAX_BOXES."""
    perimeter = length(following(sandwich.inner.point) - sandwich.inner.point).sum()
    return _BOXES_PER_STEP * perimeter / MAX_BOXES


def by_subdivision(
    plans: list[list[CurvePlan]], history: bool
) -> tuple[list[list[Enclosure]], list[History | None]]:
    """For some instances of one table, each with equally many plans: their curves and subdivisions.

    An instance has one tree for all its curves, and the trees form one frontier.
    """
    n, first_levels = len(plans), [own[0].level for own in plans]
    frames, instances = [level.frame for level in first_levels], Levels(first_levels)
    table = tabulate(stacked(list(map(box_foci, frames))), devices_of(first_levels[0].table))
    inner = iter(together([_first_chords(plan) for own in plans for plan in own]))
    curves = [[_Curve(plan, next(inner)) for plan in own] for own in plans]
    squares = [square_around([plan.sketch.enclosure() for plan in own]) for own in plans]
    roots = Interval(*np.stack(squares, 1))
    frontier = Frontier.of_roots(table, np.arange(n), roots, history)
    live = np.ones((len(plans[0]), n), bool)  # Whether each curve may meet each box of its instance
    recorder, covering = Recorder(2), np.empty(0, int)

    for step in count():
        owner, boxes = frontier.owner, frontier.boxes()
        slopes, wide = np.asarray(frontier.bound(steepness)), np.zeros(len(frontier), bool)
        middles = np.clip(instances.snap(owner, boxes.mid), boxes.lo, boxes.hi)
        rises, cuts = instances.rises(owner, middles), np.searchsorted(owner, np.arange(n + 1))
        for own, start, end in zip(curves, cuts[:-1], cuts[1:], strict=True):
            for curve, mask in zip(own, live, strict=True):
                if len(rows := start + np.flatnonzero(mask[start:end])):
                    known = middles[rows], rises[rows], slopes[rows]
                    mask[rows], needed = curve.examine(boxes[rows], *known)
                    wide[rows] |= needed
            for curve, mask in zip(own, live, strict=True):
                if len(rows := start + np.flatnonzero(mask[start:end] & ~wide[start:end])):
                    curve.cover(boxes[rows])
        kept = live.any(axis=0)
        recorder.leaves(step, frontier.leaves, np.where(kept, Fate.KEPT, Fate.EXCLUDED))
        if not wide.any():
            break
        if frontier.leaves is not None:
            covering = np.r_[covering, frontier.leaves.nodes[kept & ~wide]]
        frontier = frontier[wide].split()
        live = np.repeat(live[:, wide], 4, axis=1)
        if frontier.pieces is not None:
            covering = _record_pieces(recorder, step, frontier.pieces, covering)

    exponents = np.array([frame.length_exponent for frame in frames])
    records = recorder.histories(np.zeros((n, 2)), np.tile(np.eye(2), (n, 1, 1)), exponents)
    enclosures = [[curve.enclosure() for curve in own] for own in curves]
    return enclosures, [record if history else None for record in records]


def _first_chords(plan: CurvePlan) -> CurveSearch[Probes]:
    """No box middle need ever fall inside a curve that is no wider than the boxes.

    Such a sliver starts from the chords of the convexity method, and any other curve from none.
    """
    chords = plan.sketch.inner
    if area_bounds(chords.point)[0] >= 4 * plan.eps * diameter(chords.point):
        return chords[:0]
    return (yield from tighten(plan.level, plan.sketch, plan.eps / 4)).inner


class _Curve:
    """The two polygons of one curve, as they grow."""

    def __init__(self, plan: CurvePlan, inner: Probes) -> None:
        self.level, self.sketch, self.eps = plan
        self.inner, self.outer, self.boxes = inner, np.empty((0, 2)), 0

    def examine(
        self, boxes: Interval, points: Places, rises: Rises, slopes: Numbers
    ) -> tuple[Flags, Flags]:
        """Which boxes the curve may meet, and which of those must be split for its sake."""
        frame = self.level.frame
        middles = Levels([self.level]).enclose(np.zeros(len(points), int), points, rises)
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
        self.outer = covered(self.level.frame, self.outer, leaves)

    def enclosure(self) -> Enclosure:
        """The proven polygons. If the middles span no polygon, the sketch's stands in."""
        inner = self.inner if len(self.inner.point) >= 3 else self.sketch.inner
        return within_boxes(inner, self.outer)


def _record_pieces(
    recorder: Recorder, step: int, pieces: Leaves, covering: np.ndarray
) -> np.ndarray:
    """Record the boxes cut for smoothness, and return the leaves that replace `covering`.

    Those are the kept leaves that no curve needs split. A piece of one is kept too.
    """
    whole = np.isin(covering, pieces.forest.leaves())
    halved = pieces.forest.children(covering[~whole])
    fates = np.where(np.isin(pieces.nodes, halved), Fate.KEPT, Fate.SMOOTHED)
    recorder.leaves(step, pieces, fates)
    return np.r_[covering[whole], halved]
