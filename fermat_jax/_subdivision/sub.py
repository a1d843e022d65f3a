"""SUB and E-SUB, the paper's Algorithms 1 and 2, taking the queue a level at a time.

A box leaves the frontier only when □C∇ excludes it, or when the whole frontier gives way to a new
root, of which `Location.begin` is told. The guarantee trusts this file for that much.

A box given by the user need not hold the minimiser, so a search inside one reports nothing until a
Newton or focus test succeeds.
"""

from typing import NamedTuple

import numpy as np

from fermat_jax._arithmetic.axes import Flags, Indices, Places, Rows
from fermat_jax._arithmetic.interval import Interval, ends, in_float64
from fermat_jax._batching.threads import cores, in_threads
from fermat_jax._outcome.status import Status
from fermat_jax._proof.boxes.families import BoxFlags
from fermat_jax._proof.boxes.predicates import doubled, newton_includes
from fermat_jax._proof.boxes.rounds import share_of_exclusions, sift
from fermat_jax._proof.boxes.soft_functions import BlurredFoci, pull
from fermat_jax._subdivision import tiles
from fermat_jax._subdivision.batch import Batch, radii
from fermat_jax._subdivision.frontier import Frontier, run_starts
from fermat_jax._subdivision.history import Fate
from fermat_jax._subdivision.orientation import unflattened, valley_axes, widened

_ROUND_BOXES = 2**19  # The most that a round of several instances together may have.
_THREAD_FOCI = 2**17  # Of one instance, from which a round is worth several threads.
_MOST_ROUNDS = 1000  # Float64 has nothing left to offer by then.
_VALLEY_BOXES = 2**7  # Times 4^d: with more in a round, better axes are looked for.
_STALL_SAMPLES = 5  # Boxes of an instance that are tested for a stall.
_DEFAULT_STEP = 2.0**-16  # The default eps is taken anew whenever the hull has shrunk so much.


class _Refinement(NamedTuple):
    """The next frontier, before it is made: SPLIT of `kept`, and SPLIT₂ of some new roots."""

    kept: Frontier[BlurredFoci]
    rows: Rows
    roots: Interval

    def halves(self) -> list["_Refinement"]:
        """Itself, or two with about half of its instances each if it has too many boxes."""
        fan = self.kept.families.fan
        if (len(self.kept) + len(self.rows) * fan) * fan <= _ROUND_BOXES:
            return [self]
        instances = np.union1d(self.kept.owner, self.rows)
        if len(instances) == 1:
            return [self]
        old, new = (owner < np.median(instances) for owner in (self.kept.owner, self.rows))
        sides = [(old, new), (~old, ~new)]
        plans = [_Refinement(self.kept[a], self.rows[b], self.roots[b]) for a, b in sides]
        return [half for plan in plans for half in plan.halves()]


class Subdivision:
    """SUB on a batch, or with `newton` E-SUB."""

    def __init__(
        self, batch: Batch, newton: bool, max_rounds: int | None, max_boxes: int, may_rotate: bool
    ) -> None:
        self.batch, self.max_rounds, self.max_boxes = batch, max_rounds, max_boxes
        self.may_rotate = may_rotate
        self.rotated, self.axes = np.zeros(len(batch), bool), batch.frame.axes.copy()
        """The instances that were ended to start again along better axes, and those axes."""
        self._newton = tiles.place(np.bool_(newton), tiles.devices_of(batch.table))
        # For each instance: the middle of its frontier, and the sides of its boxes.
        self._middle = np.zeros(batch.frame.origin.shape, order="F")
        self._cell = np.ones_like(self._middle)
        self._longest = np.full(len(batch), np.inf)  # The longest side of its last hull,
        self._slow = np.zeros(len(batch), int)  # and for how many rounds that has hardly shrunk.
        self._default_radius = radii(batch.location.enclosure)

    def run(self, box: Interval | None) -> None:
        """End every instance, starting from `box` in the frame if there is one."""
        batch = self.batch
        batch.end_within_eps()
        roots = batch.location.enclosure
        if box is not None:
            roots = ends(np.maximum(roots.lo, box.lo), np.minimum(roots.hi, box.hi))
            batch.end((roots.lo > roots.hi).any(1), Status.OUTSIDE_BOX)
        self._end_at_round_limit()
        if not len(rows := np.flatnonzero(batch.open)):
            return
        roots = unflattened(roots[rows])
        self._begin(rows, roots, 1)
        first = Frontier.of_roots(batch.table, rows, roots, batch.keeps_history)
        waiting = [(0, plan) for plan in self._round(0, first).halves()]
        while waiting:
            round, (kept, rows, roots) = waiting.pop()
            if len(kept) or len(rows):
                frontier = kept.split(rows, roots)
                batch.recorder.leaves(round, frontier.pieces, Fate.SMOOTHED)
                waiting += [(round + 1, plan) for plan in self._round(round + 1, frontier).halves()]

    def _begin(self, rows: Rows, roots: Interval, cuts: int) -> None:
        self.batch.location.begin(rows, roots)
        self._middle[rows], self._cell[rows] = roots.mid, (roots.hi - roots.lo) / cuts

    def _end_at_round_limit(self) -> None:
        batch = self.batch
        if self.max_rounds is not None:
            batch.end(batch.outcome.rounds >= self.max_rounds, Status.ROUND_LIMIT)
        batch.end(batch.outcome.rounds >= _MOST_ROUNDS)

    def _round(self, round: int, frontier: Frontier[BlurredFoci]) -> _Refinement:
        batch, n = self.batch, len(self.batch)
        first = frontier.first_families(n)
        sent = tiles.upload(batch.padded((first, self._middle), -1), batch.table)
        shares = self._shares(frontier, *sent)
        sifted = tiles.launch(sift, batch.table, frontier.families, *sent, self._newton, shares)
        hulls, findings = batch.download((sifted.hull, sifted.findings))
        survives = np.asarray(frontier.select(sifted.kept))
        kept = frontier[survives]
        searched, counts = first >= 0, np.bincount(kept.owner, minlength=n)

        batch.location.learn_hulls(searched, hulls)
        restart = batch.learn(findings)[0]
        batch.end(searched & (counts == 0), Status.OUTSIDE_BOX)
        self._renew_defaults(searched, hulls)
        restart[self._verify(searched & ~restart, hulls)] = True
        batch.end_within_eps()
        if batch.keeps_history:
            fate = np.where(survives, Fate.KEPT, Fate.EXCLUDED)
            fate[frontier.select(sifted.passed)] = Fate.NEWTON
            batch.recorder.leaves(round, frontier.leaves, fate)
        batch.close_round(searched, np.bincount(frontier.owner, minlength=n))
        return self._planned(kept, counts, hulls, restart)

    def _shares(
        self, frontier: Frontier[BlurredFoci], first: Indices, near: Places
    ) -> tuple[BoxFlags, ...]:
        """For a lone large instance, the exclusions that each of several threads finds."""
        table = self.batch.table
        large = len(self.batch) == 1 and table.shape[1] >= _THREAD_FOCI
        if not (large and tiles.takes_threads(table) and cores() > 1):
            return ()
        count = frontier.numbers[-1] // frontier.families.fan + 1
        cuts = np.arange(cores() + 1, dtype=np.int32) * np.int32(count) // cores()

        @in_float64
        def share(span: np.ndarray) -> BoxFlags:
            sent = frontier.families, first, near, tiles.upload(span, table)
            return tiles.launch(share_of_exclusions, table, *sent).block_until_ready()

        return tuple(in_threads(share, list(np.stack([cuts[:-1], cuts[1:]], 1))))

    def _renew_defaults(self, searched: Flags, hulls: Interval) -> None:
        """The default eps costs a pass over the foci on the host, so it is seldom taken."""
        batch = self.batch
        if not (due := searched & batch.open & batch.by_default).any():
            return
        known = batch.location.enclosure
        boxes = _either(batch.location.covered, known, hulls)
        rows = np.flatnonzero(due & (radii(boxes) <= _DEFAULT_STEP * self._default_radius))
        batch.take_default(rows, boxes[rows].mid)
        self._default_radius[rows] = radii(boxes[rows])

    def _verify(self, searched: Flags, hulls: Interval) -> Rows:
        """Try the Newton test on the searches in a user's box that have reached eps.

        Returns those instances. Pass or fail, they start again from their proven enclosure.
        """
        batch = self.batch
        if not len(rows := np.flatnonzero(searched & batch.open & ~batch.location.covered)):
            return rows
        rows = rows[radii(hulls[rows]) <= batch.eps[rows]]
        if len(rows):
            boxes = doubled(widened(hulls[rows], batch.eps[rows, None] / 4))
            passed, images = tiles.evaluate(newton_includes, batch.table, rows, boxes)
            batch.location.learn_tests(rows, np.asarray(passed), images)
        return rows

    def _planned(
        self, kept: Frontier[BlurredFoci], counts: Indices, hulls: Interval, restart: Flags
    ) -> _Refinement:
        """`restart` marks the instances whose frontier gives way to their proven enclosure."""
        batch, fan = self.batch, kept.families.fan
        present, sides = counts > 0, hulls.hi - hulls.lo
        batch.end(self._stalled(kept, counts, sides, present & ~restart))
        # Kept boxes that fill a block many times longer one way than another have the wrong
        # shape, as happens along a far outlier. That block, as a root, gives them a better one.
        spans = np.rint(sides / self._cell)
        new = restart | ((spans.max(1) > 7.5 * spans.min(1)) & (2 * counts > spans.prod(1)))
        upcoming = np.where(new, fan, counts) * fan * present
        if self.may_rotate:
            many = upcoming > min(self.max_boxes, _VALLEY_BOXES * fan**2)
            self._rotate(np.flatnonzero(batch.open & many), hulls)
        batch.end(upcoming > self.max_boxes, Status.FRONTIER_FULL)
        self._end_at_round_limit()

        going = present & batch.open
        rows = np.flatnonzero(going & new)
        roots = ends(hulls.lo[rows], hulls.hi[rows])
        if restart[rows].any():
            roots = _either(restart[rows], self._proven_roots(rows), roots)
        np.copyto(self._middle, (hulls.lo + hulls.hi) / 2, where=going[:, None])
        np.divide(self._cell, 2, out=self._cell, where=going[:, None])
        if len(rows):
            self._begin(rows, roots, 4)
        return _Refinement(kept[(going & ~new)[kept.owner]], rows, roots)

    def _proven_roots(self, rows: Rows) -> Interval:
        """The proven enclosures, widened.

        A Newton box can be far flatter than the boxes before it, and would reach the level of
        rounding on one axis long before the others.
        """
        proven, cells = self.batch.location.enclosure[rows], self._cell[rows]
        shrink = ((proven.hi - proven.lo) / cells).max(1, keepdims=True)
        return unflattened(widened(proven, np.where(shrink <= 2, cells * shrink / 4, 0)))

    def _rotate(self, rows: Rows, hulls: Interval) -> None:
        """End those of these instances that are in a valley which runs across the axes."""
        if len(rows):
            location = self.batch.location
            across, axes = valley_axes(location.centres[rows], location.weights[rows], hulls[rows])
            rows = rows[across]
            self.rotated[rows], self.axes[rows] = True, self.axes[rows] @ axes[across]
            self.batch.end(rows, Status.FRONTIER_FULL)

    def _stalled(
        self, kept: Frontier[BlurredFoci], counts: Indices, sides: np.ndarray, eligible: Flags
    ) -> Rows:
        """The instances in which splitting has stopped paying, because rounding blurs ∇φ.

        Their hull has not shrunk for two rounds, and along its longest side most boxes enclose the
        gradient nearly as tightly as their own middles do.
        """
        batch, present, longest = self.batch, counts > 0, sides.max(1)
        slow = eligible & (longest > 0.75 * self._longest) & (counts > 2 * kept.families.fan)
        np.copyto(self._slow, (self._slow + 1) * slow, where=present)
        np.copyto(self._longest, longest, where=present)
        if not len(rows := np.flatnonzero(slow & batch.open & (self._slow > 1))):
            return rows
        starts = run_starts(kept.owner)
        starts = starts[np.isin(kept.owner[starts], rows)]
        rows, spread = kept.owner[starts], (np.arange(_STALL_SAMPLES) + 0.5) / _STALL_SAMPLES
        picks = kept[(starts[:, None] + counts[rows, None] * spread).astype(int).ravel()]
        boxes, axis = picks.boxes(), np.repeat(sides[rows].argmax(1), _STALL_SAMPLES)
        wide, tight = (
            tiles.evaluate(pull, batch.table, picks.owner, box).gradient.width
            for box in (boxes, Interval(boxes.mid))
        )
        blurred = (wide <= 3 * tight)[np.arange(len(axis)), axis]
        return rows[blurred.reshape(-1, _STALL_SAMPLES).mean(1) > 0.5]


def _either(first: Flags, a: Interval, b: Interval) -> Interval:
    return ends(np.where(first[:, None], a.lo, b.lo), np.where(first[:, None], a.hi, b.hi))
