"""SUB and E-SUB, the paper's Algorithms 1 and 2, taking the queue a level at a time.

The invariant is that an instance's frontier covers its minimiser. A box leaves the frontier only
when □C∇ excludes it, or when the whole frontier gives way to a box proven to hold the minimiser.
A box given by the user proves nothing, so a search inside one is *on trial*: its frontier covers
any minimiser in that box, and it reports nothing until a Newton or focus test succeeds.
"""

from dataclasses import dataclass, field

import jax
import numpy as np

from fermat_jax._arithmetic.interval import Interval, ends
from fermat_jax._outcome.status import Status
from fermat_jax._proof.boxes.predicates import doubled, gradient_excludes_beside, newton_includes
from fermat_jax._proof.boxes.soft_functions import pull
from fermat_jax._subdivision.batch import Batch
from fermat_jax._subdivision.frontier import Frontier
from fermat_jax._subdivision.history import Fate
from fermat_jax._subdivision.orientation import unflattened, widened
from fermat_jax._subdivision.tiles import evaluate

_CROWD = 2**21  # The most tree nodes that a round of several instances together may leave.
_FEW = 4  # Foci, besides one and its copies, that may be left when that one is tested.
_DEEPEST = 1000  # Rounds; float64 has nothing left to offer by then.


@dataclass
class Subdivision:
    """SUB on a batch, or with `newton` E-SUB."""

    batch: Batch
    newton: bool
    max_rounds: int | None
    max_boxes: int
    _on_trial: np.ndarray = field(init=False)
    _radius: np.ndarray = field(init=False)

    def run(self, box: Interval | None) -> None:
        """End every instance, starting from `box` in the frame if there is one."""
        batch = self.batch
        whole = roots = batch.enclosure
        if box is not None:
            roots = ends(np.maximum(whole.lo, box.lo), np.minimum(whole.hi, box.hi))
            batch.end(np.flatnonzero((roots.lo > roots.hi).any(1)), Status.OUTSIDE_BOX)
        self._on_trial = ((roots.lo != whole.lo) | (roots.hi != whole.hi)).any(1)
        self._radius = np.full(len(batch.open), np.inf)
        rows = np.flatnonzero(batch.open)
        waiting = [(0, Frontier.planted(rows, unflattened(roots[rows])))]
        while waiting:
            round, frontier = waiting.pop()
            instances = frontier.instances
            nodes = len(frontier.forest) + len(frontier) * frontier.forest.fan
            if len(instances) > 1 and nodes > _CROWD:
                first = frontier.owner < np.median(instances)
                waiting += [(round, frontier[half].pruned()) for half in (first, ~first)]
            elif round == self.max_rounds:
                batch.end(instances, Status.ROUND_LIMIT)
            elif round == _DEEPEST:
                batch.give_up(instances)
            elif len(instances):
                waiting.append((round + 1, self._round(round, frontier)))

    def _round(self, round: int, frontier: Frontier) -> Frontier:
        batch, rows = self.batch, frontier.instances
        focus = np.zeros(len(batch.open), int)
        focus[rows] = batch.dominant(rows, frontier.hulls.mid)
        survives = ~self._excluded(frontier, focus[rows])
        kept = frontier[survives]
        batch.end(np.setdiff1d(rows, kept.instances), Status.OUTSIDE_BOX)
        sure = ~self._on_trial[kept.instances]
        batch.narrow(kept.instances[sure], kept.hulls[sure])

        fate = np.where(survives, Fate.KEPT, Fate.EXCLUDED)
        # The instances that start a new tree, and the shape of their present boxes.
        restart = np.zeros(len(batch.open), bool)
        if self.newton:
            passed = self._newton_step(kept, focus[kept.owner])
            fate[np.flatnonzero(survives)[passed]] = Fate.NEWTON
            restart[kept.owner[passed]] = True
        self._test_foci(kept, focus[kept.instances])
        restart[self._end_trials(kept)] = True
        batch.recorder.frontier(round, frontier, fate)
        batch.close_round(rows)
        return self._refined(round, kept, restart)

    def _excluded(self, frontier: Frontier, focus: np.ndarray) -> np.ndarray:
        others, pivots = self.batch.set_apart(frontier.instances, focus)
        pivots = jax.tree.map(lambda array: np.repeat(array, frontier.counts, axis=0), pivots)
        self.batch.count(frontier.owner)
        return evaluate(gradient_excludes_beside, others, frontier.owner, frontier.boxes, pivots)

    def _newton_step(self, kept: Frontier, focus: np.ndarray) -> np.ndarray:
        """Which boxes pass □CN. Each N(2B) of those holds the minimiser."""
        batch, boxes = self.batch, doubled(kept.boxes)
        # A box that holds a focus cannot pass, and in the early rounds most hold the dominant one.
        passed = batch.open[kept.owner] & boxes.misses(batch.foci[kept.owner, focus]).any(1)
        passed[passed] = self._include(kept.owner[passed], boxes[passed])
        return passed

    def _include(self, owner: np.ndarray, boxes: Interval) -> np.ndarray:
        passed, images = self.batch.evaluate(newton_includes, owner, boxes)
        self._on_trial[owner[passed]] = False
        self.batch.narrow(owner[passed], images[passed])
        return passed

    def _test_foci(self, kept: Frontier, focus: np.ndarray) -> None:
        """Section 3.2: test a focus only when all but a few are excluded, for O(kd) in all."""
        batch, rows, hulls = self.batch, kept.instances, kept.hulls
        near = ~hulls.misses(batch.foci[rows, focus]).any(1)
        rows, focus, hulls = rows[near], focus[near], hulls[near]
        left = ~hulls[:, None].misses(batch.foci[rows]).any(2) & (batch.weights[rows] > 0)
        few = (left & ~batch.copies(rows, focus)).sum(1) <= _FEW
        batch.test_foci(rows[few], focus[few])

    def _end_trials(self, kept: Frontier) -> np.ndarray:
        """Prove what a search on trial has found. Return those that must start afresh instead."""
        batch = self.batch
        trial = self._on_trial[kept.instances] & batch.open[kept.instances]
        if not trial.any():
            return np.empty(0, int)
        rows, hulls = kept.instances[trial], kept.hulls[trial]
        done = batch.frame.select(rows).restore(hulls)[1] <= batch.outcome.eps[rows]
        rows, hulls = rows[done], hulls[done]
        eps = np.ldexp(batch.outcome.eps[rows], -batch.frame.exponent[rows])
        self._include(rows, doubled(widened(hulls, eps[:, None] / 4)))
        self._on_trial[rows] = False
        return rows

    def _refined(self, round: int, kept: Frontier, restart: np.ndarray) -> Frontier:
        """The next frontier: SPLIT of the kept boxes, or SPLIT₂ of a new root."""
        batch, rows, hulls = self.batch, kept.instances, kept.hulls
        cells = kept.boxes[kept.starts]
        cells = cells.hi - cells.lo
        batch.give_up(self._stalled(kept, ~restart[rows]))

        # A Newton box can be far flatter than the boxes before it, and would reach the level of
        # rounding on one axis long before the others.
        proven = batch.enclosure[rows]
        shrink = ((proven.hi - proven.lo) / cells).max(1, keepdims=True)
        proven = unflattened(widened(proven, np.where(shrink <= 2, cells * shrink / 4, 0)))
        fresh = restart[rows, None]
        roots = ends(np.where(fresh, proven.lo, hulls.lo), np.where(fresh, proven.hi, hulls.hi))
        # Kept boxes that fill a block many times longer one way than another have the wrong
        # shape, as happens along a far outlier. That block, as a root, gives them a better one.
        spans = (hulls.hi - hulls.lo) / cells
        restart[rows] |= (spans.max(1) > 7.5 * spans.min(1)) & (2 * kept.counts > spans.prod(1))

        fan = kept.forest.fan
        upcoming = np.where(restart[rows], fan, kept.counts) * fan
        batch.end(rows[upcoming > self.max_boxes], Status.FRONTIER_FULL)
        going = (batch.open & ~restart)[kept.owner]
        children, pieces = (kept if going.all() else kept[going].pruned()).split()
        batch.recorder.frontier(round, pieces, Fate.SMOOTHED)
        new = restart[rows] & batch.open[rows]
        return children.grafted(rows[new], roots[new]) if new.any() else children

    def _stalled(self, kept: Frontier, eligible: np.ndarray) -> np.ndarray:
        """The instances in which splitting has stopped paying, because rounding blurs ∇φ.

        Their hull no longer shrinks, and along its longest side most boxes enclose the gradient
        nearly as tightly as their own middles do.
        """
        batch, rows, hulls = self.batch, kept.instances, kept.hulls
        sides = hulls.hi - hulls.lo
        slow = sides.max(1) > 0.75 * self._radius[rows]
        self._radius[rows] = sides.max(1)
        slow &= eligible & batch.open[rows] & (kept.counts > 2 * kept.forest.fan)
        if not slow.any():
            return rows[slow]
        samples = 5
        spread = (np.arange(samples) + 0.5) / samples
        picks = (kept.starts[slow, None] + kept.counts[slow, None] * spread).astype(int).ravel()
        boxes, axis = kept.boxes[picks], np.repeat(sides[slow].argmax(1), samples)
        wide, tight = (
            batch.evaluate(pull, kept.owner[picks], box).gradient.width[np.arange(len(axis)), axis]
            for box in (boxes, Interval(boxes.mid))
        )
        return rows[slow][(wide <= 3 * tight).reshape(-1, samples).mean(1) > 0.5]
