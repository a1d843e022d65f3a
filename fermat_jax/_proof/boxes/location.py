"""Where the paper's tests have proven the minimisers to be, and the verdicts that follow."""

import numpy as np

from fermat_jax._arithmetic.axes import Flags, Indices, Rows
from fermat_jax._arithmetic.host import scale_down, scale_up
from fermat_jax._arithmetic.interval import Interval, ends
from fermat_jax._proof.boxes.focus_test import is_answer_exactly, surplus
from fermat_jax._proof.boxes.frame import Frame
from fermat_jax._proof.boxes.rounds import Findings
from fermat_jax._proof.boxes.soft_functions import LIGHTEST, BlurredFoci
from fermat_jax._proof.foci import ValidFoci
from fermat_jax._proof.verdict import Verdict, at_foci, bounded


class Location:
    """For instances whose foci lie on no line, and in the range of their frame's `images`."""

    foci: BlurredFoci
    """In the frame, with weights of at most 1: the columns of the table that rounds are run on."""
    enclosure: Interval
    """In the frame, a box that holds each minimiser."""
    focus: Indices
    """Unless −1, the minimiser."""
    covered: Flags
    """Whether the present search began with a box that holds the minimiser."""

    def __init__(self, given: ValidFoci, frame: Frame) -> None:
        self.given, self.frame = given, frame
        n, _, d = given.points.shape
        self._weight_exponent = np.frexp(given.weights.max(1))[1]
        scaled = np.ldexp(given.weights, -self._weight_exponent[:, None])
        self.weights = np.where(given.weights > 0, np.maximum(scaled, LIGHTEST), 0)
        self.centres, blur = frame.images(given.points)
        bits = tuple(given.points[..., j].view(np.int64) for j in range(d))
        centre = tuple(np.moveaxis(self.centres, 2, 0))
        self.foci = BlurredFoci(centre, blur, self.weights, bits)  # type: ignore[arg-type]
        # INITIAL-BOX: the minimiser lies in the convex hull of the foci.
        lo, hi = (self.centres - blur[..., None]).min(1), (self.centres + blur[..., None]).max(1)
        self.enclosure = ends(np.asfortranarray(lo), np.asfortranarray(hi))
        self.focus, self.covered = np.full(n, -1), np.zeros(n, bool)

    def begin(self, rows: Rows, roots: Interval) -> None:
        """Take note that the frontiers of these instances start again, from these boxes."""
        known = self.enclosure
        self.covered[rows] = ((roots.lo <= known.lo[rows]) & (known.hi[rows] <= roots.hi)).all(1)

    def learn_hulls(self, searched: Flags, hulls: Interval) -> None:
        """`hulls` hold what is left of the frontiers of the `searched` instances.

        A frontier loses only boxes that hold no minimiser. So it holds one if its root did.
        """
        self._narrow(searched & self.covered, hulls)

    def _narrow(self, chosen: Flags, boxes: Interval) -> None:
        """For boxes that hold the minimisers of the chosen instances."""
        lo, hi = self.enclosure.lo, self.enclosure.hi
        np.maximum(lo, boxes.lo, out=lo, where=chosen[:, None])
        np.minimum(hi, boxes.hi, out=hi, where=chosen[:, None])

    def learn(self, findings: Findings) -> Flags:
        """Returns which instances passed a Newton test."""
        passed = np.isfinite(findings.image.lo[:, 0])
        self._narrow(passed, findings.image)
        if len(rows := np.flatnonzero(findings.is_answer)):
            self._found(rows, np.asarray(findings.focus)[rows])
        return passed

    def learn_tests(self, rows: Rows, passed: Flags, images: Interval) -> None:
        """The results of `newton_includes`, on one box for each of these instances."""
        rows, images, known = rows[passed], images[passed], self.enclosure
        known.lo[rows] = np.maximum(known.lo[rows], images.lo)
        known.hi[rows] = np.minimum(known.hi[rows], images.hi)

    def test_foci(self, rows: Rows, focus: Indices) -> Flags:
        """The focus test on the foci as given. Returns where float64 cannot tell its result."""
        margin = surplus(self.given.points[rows], self.weights[rows], focus)
        won, doubt = margin.lo >= 0, (margin.lo < 0) & (margin.hi >= 0)
        for i in np.flatnonzero(doubt):
            row = rows[i]
            won[i] = is_answer_exactly(self.given.points[row], self.given.weights[row], focus[i])
        self._found(rows[won], focus[won])
        return doubt

    def _found(self, rows: Rows, focus: Indices) -> None:
        """Of several foci at the answer, the first of positive weight is named."""
        points = self.given.points[rows]
        there = (points == points[np.arange(len(rows)), focus, None]).all(2)
        self.focus[rows] = (there & (self.weights[rows] > 0)).argmax(1)
        centre, blur = self.centres[rows, focus], self.foci.blur[rows, focus, None]
        self.enclosure.lo[rows], self.enclosure.hi[rows] = centre - blur, centre + blur

    def verdict(self, rows: Rows) -> Verdict:
        """On these instances, but for the least value of φ."""
        near = bounded(*self.frame.select(rows).restore(self.enclosure[rows]))
        at = np.flatnonzero(self.focus[rows] >= 0)
        focus = self.focus[rows[at]]
        places = self.given.points[rows[at], focus]
        return near.updated(at, at_foci(places, self.given.index[focus]))

    def final_verdict(self, values: Interval) -> Verdict:
        """On all instances, given □φ of `enclosure`. The least value is one of those."""
        exponent = self.frame.exponent + self._weight_exponent
        value = np.stack([scale_down(values.lo, exponent), scale_up(values.hi, exponent)], 1)
        known = self.verdict(np.arange(len(value)))
        return bounded(known.point, known.error, value, known.unique, known.focus)
