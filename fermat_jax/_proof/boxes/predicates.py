"""The paper's tests on boxes. True is a proof; False proves nothing."""

import operator
from functools import reduce
from typing import Annotated

import jax
import jax.numpy as jnp
from jax import Array

from fermat_jax._arithmetic.interval import Interval, ends, outward
from fermat_jax._proof.boxes.newton_operator import newton
from fermat_jax._proof.boxes.soft_functions import BlurredFoci, Foci, pull, pull_at
from fermat_jax._proof.boxes.table import FociTable, TableLayout

Flag = Annotated[Array, ""]


class Pivot:
    """The place of one focus, set apart from the `others`, and the weight of all the foci there.

    Any focus will do, but every use must see the same `index`, so it has to be a stored number.
    """

    def __init__(self, foci: Foci, index: Array) -> None:
        self.focus = focus = foci.at(index)

        def copies(piece: BlurredFoci) -> Array:
            return reduce(operator.and_, map(operator.eq, piece.bits, focus.bits))

        def without(piece: BlurredFoci) -> BlurredFoci:
            return piece._replace(weights=jnp.where(copies(piece), 0, piece.weights))

        def terms(piece: BlurredFoci) -> list[Array]:
            held = jnp.where(copies(piece), piece.weights, 0)
            return [held, jnp.where(held > 0, 1.0, 0.0)]

        self.others = foci.changed(without)
        # Only adding a term that is not zero rounds, so a lone focus keeps its weight sharp.
        held, count = foci.sums(terms)
        sharp, blunt = outward(held, held), outward(held, held, foci.depth)
        self.weight = jax.tree.map(lambda a, b: jnp.where(count <= 2, a, b), sharp, blunt)


def gradient_excludes(foci: Foci, box: Interval) -> Flag:
    """□C∇: no point of the box is a minimiser, because 0 ∉ □‖∇φ‖.

    This implies the paper's 0 ∉ □∇φ, which counts a focus inside the box as a whole cube of
    subgradients rather than a ball, and so may never exclude that box.
    """
    return pull(foci, box).norm.lo > 0


def gradient_excludes_beside(pivot: Pivot, box: Interval) -> Flag:
    """□C∇, with a test that stays sharp close to the pivot.

    At a minimiser the others' subgradient g cancels the pivot's, whose length is its weight w, or
    at most w at the pivot itself. So ‖g‖ > w excludes the box, and so does ‖g‖ < w if the box
    misses the pivot. Neither involves the pivot's direction, whose range over a box of width h at
    distance δ is h/δ: that alone would keep 1/δ boxes alive around an answer so near to a focus.
    """
    rest = pull(pivot.others, box)
    alone = pivot.focus._replace(weights=jnp.ones(()))
    alone = jax.tree.map(lambda number: number[None, None], alone)
    own = pull(FociTable(alone, TableLayout(1, 1)).row(jnp.int32(0)), box)
    both = rest._replace(outside=rest.outside + own.gradient * pivot.weight[None])
    unbalanced = jnp.where(
        own.inside == 0, rest.norm.misses(pivot.weight), rest.norm.lo > pivot.weight.hi
    )
    return (both.norm.lo > 0) | unbalanced


def focus_test(pivot: Pivot) -> tuple[Flag, Flag]:
    """Whether the pivot is proven to be the only minimiser, and whether it is proven to be none.

    It is a minimiser if and only if the others' gradient there is no longer than its weight. If
    it is shorter, φ rises in every direction.
    """
    force = pull_at(pivot.others, jnp.stack(pivot.focus.centre), pivot.focus.blur).norm
    return force.hi < pivot.weight.lo, force.lo > pivot.weight.hi


def newton_includes(
    foci: Foci, box: Interval, middle: Array | None = None
) -> tuple[Flag, Interval]:
    """Whether □N(B) lies inside B, so that it holds the only minimiser; and □N(B)."""
    image = newton(foci, box, middle)
    return box.contains(image).all(), image


def doubled(box: Interval) -> Interval:
    """2B but for rounding. □CN(B) is `newton_includes` on this box, which may be any box."""
    half = box.hi * 0.5 - box.lo * 0.5
    return ends(box.lo - half, box.hi + half)
