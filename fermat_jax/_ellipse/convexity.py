"""The sandwich method: chords inside the curve, tangents outside, refined where they differ.

All of this is search. The polygons count only once `_proof.curves.enclosure` has accepted them.
"""

from dataclasses import dataclass

import numpy as np

from fermat_jax._arithmetic.axes import Places, Rows
from fermat_jax._arithmetic.rounding import gamma
from fermat_jax._ellipse.level import Level, Unresolved
from fermat_jax._ellipse.measure import area, diameter, directions, length
from fermat_jax._ellipse.shooting import CurveSearch, Rays
from fermat_jax._proof.curves.enclosure import Enclosure, between_tangents
from fermat_jax._proof.curves.polygons import convex_hull, following, gaps
from fermat_jax._proof.curves.sandwich import Probes, inscribed

_SKETCH_GAP = 2.0**-8  # Of the diameter
_SPARE = 1.06  # More pieces than a parabola would need, so that few need another round
_IDLE_ROUNDS = 5  # Rounds without progress, after which rounding is taken to be the obstacle


@dataclass(frozen=True)
class Sandwich:
    """An inner polygon, and round it the chain in which the tangents meet."""

    inner: Probes
    cuts: Probes  # Cut j runs from chain[j] to chain[j + 1]
    chain: np.ndarray
    reach: float  # No vertex is farther from the centre
    gap: np.ndarray  # From each vertex of the chain to the inner polygon,
    edge: np.ndarray  # the edge of which is nearest,
    noise: np.ndarray  # and how much of that gap may be due to rounding alone

    def vertices_needed(self, eps: float) -> float:
        """About the most that `tighten` will use: halving an edge quarters its gap."""
        return float(2 * np.sqrt(self.gap).sum() / np.sqrt(eps))

    def is_sharp(self) -> bool:
        """Whether the polygons are close enough to tell the curve's size and shape."""
        return bool(self.gap.max() <= _SKETCH_GAP * diameter(self.inner.point))

    def enclosure(self) -> Enclosure:
        """The proven polygons."""
        if (proven := between_tangents(self.inner, self.chain, self.cuts)) is None:
            raise Unresolved
        return proven


def sketch(level: Level) -> CurveSearch[Sandwich]:
    """A proven sandwich of a few dozen vertices, which tells the curve's size and shape."""
    # φ(x) ≥ W‖x − c‖ − φ(c), so the curve is within 2r/W of c. From much farther out, gradients
    # point nearly away from c, and so their cuts close up.
    frame, distance = level.frame, 64 * level.radius / level.frame.total
    if distance < 16 * max(frame.spacing(0).max(), frame.floor):
        raise Unresolved
    far = frame.snap(frame.centre + distance * directions(16))
    inside, cuts = yield Rays(level, np.broadcast_to(frame.centre, far.shape), far, 0)
    sandwich = _assemble(level, inside, cuts.join(level.probe(far)), 2 * distance)
    sandwich = yield from tighten(level, sandwich, None)
    sandwich.enclosure()  # Whatever fails later can fall back on this.
    return sandwich


def tighten(level: Level, sandwich: Sandwich, eps: float | None) -> CurveSearch[Sandwich]:
    """Refine until no gap exceeds eps (without one, until sharp), or rounding forbids more."""
    best, idle = np.full(2, np.inf), 0
    while idle < _IDLE_ROUNDS:
        inner, widest = sandwich.inner.point, sandwich.gap.max()
        # Round a sliver the gap can stand still for many rounds, while the outer polygon narrows.
        now = np.array([widest, area(sandwich.chain)])
        best, idle = (np.minimum(best, now), 0) if (now < 0.75 * best).any() else (best, idle + 1)
        goal = _SKETCH_GAP * diameter(inner) if eps is None else eps
        # Gaps far below the widest wait, since rounding may never let that one close.
        target = np.maximum(max(goal, widest / (16 if eps is None else 128)), 3 * sandwich.noise)
        if not len(wide := np.flatnonzero(sandwich.gap > target)):
            break
        # Cutting an edge into m pieces divides its gap by about m².
        pieces = np.ceil(_SPARE * np.sqrt(sandwich.gap[wide] / target[wide])).astype(int)
        rays = _rays(sandwich, wide, np.minimum(pieces, 2) if eps is None else pieces)
        inside, cuts = yield Rays(level, *rays, (eps or 0) / 16)
        try:
            sandwich = _assemble(
                level, sandwich.inner.join(inside), sandwich.cuts.join(cuts), sandwich.reach
            )
        except Unresolved:
            break
    return sandwich


def _rays(sandwich: Sandwich, corners: Rows, pieces: Rows) -> tuple[Places, Places]:
    """Segments that cut into pieces the edges that these corners of the chain face.

    The parabola that touches the chain at an edge's ends crosses each of them halfway.
    """
    count = pieces - 1
    steps = np.arange(count.sum()) - (count.cumsum() - count).repeat(count) + 1
    share, corners = (steps / pieces.repeat(count))[:, None], corners.repeat(count)
    inner, edges = sandwich.inner.point, sandwich.edge[corners]
    first = inner.take(edges, 0)
    along = following(inner).take(edges, 0) - first
    starts = first + share * along
    height = sandwich.chain.take(corners, 0) - (first + along / 2)
    return starts, starts + 4 * share * (1 - share) * height


def _assemble(level: Level, inside: Probes, cuts: Probes, reach: float) -> Sandwich:
    inner = inscribed(inside)
    if len(inner.point) < 3:
        raise Unresolved
    while True:
        rows, corners, noise = _intersect(level, cuts, reach)
        # The margins grow with the reach, so a much smaller outcome is worth another pass.
        if not (farthest := length(corners).max()) < reach / 2:
            break
        reach = 1.25 * farthest
    chain = level.frame.snap(level.frame.centre + corners)
    noise = np.maximum(noise, np.roll(noise, 1))
    return Sandwich(inner, cuts[rows], chain, reach, *gaps(chain, inner.point), noise)


def _intersect(level: Level, cuts: Probes, reach: float) -> tuple[np.ndarray, ...]:
    """The cuts that bound their intersection, its corners less the centre, and their margins.

    Each cut moves outwards by a margin that leaves the proof room for its own rounding and that of
    the corners. The line pole·(y − centre) = 1 is redundant unless its pole is a corner of the
    hull of all poles.
    """
    offsets, slopes = cuts.point - level.frame.centre, length(cuts.gradient)
    margins = (2 * cuts.drift + gamma(64) * slopes) * (length(offsets) + reach)
    margins += gamma(16) * abs(cuts.lower) + abs(cuts.gradient) @ level.frame.spacing(reach)
    heights = (cuts.gradient * offsets).sum(axis=1) - cuts.lower + margins
    poles = cuts.gradient / heights[:, None]
    rows = convex_hull(poles)
    poles, previous = poles[rows], np.roll(poles[rows], 1, axis=0)
    normals = (poles - previous)[:, ::-1] * (1, -1)
    # Scaled to meet the farther of its two lines, a corner misses the other by a rounding only.
    anchors = np.where((length(poles) < length(previous))[:, None], poles, previous)
    divisors = (anchors * normals).sum(axis=1)
    if not (divisors > 0).all():
        raise Unresolved
    return rows, normals / divisors[:, None], margins[rows] / slopes[rows]
