"""The paper's tests on boxes. True is a proof; False proves nothing."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from fermat_jax._arithmetic.interval import Interval, ends
from fermat_jax._proof.boxes.newton_operator import newton
from fermat_jax._proof.boxes.soft_functions import IntervalFoci, pull


class Pivot(NamedTuple):
    """One place, set apart from the other foci, and the weight of all the foci exactly there."""

    place: Interval  # (d,)
    weight: Interval  # ()


def gradient_excludes(foci: IntervalFoci, box: Interval) -> Array:
    """□C∇: no point of the box is a minimiser, because 0 ∉ □‖∇φ‖.

    This implies the paper's 0 ∉ □∇φ, which counts a focus inside the box as a whole cube of
    subgradients rather than a ball, and so may never exclude that box.
    """
    return pull(foci, box).norm.lo > 0


def gradient_excludes_beside(others: IntervalFoci, box: Interval, pivot: Pivot) -> Array:
    """□C∇ for the foci `others` and `pivot`, with a test that stays sharp close to the pivot.

    At a minimiser the others' subgradient g cancels the pivot's, whose length is its weight w, or
    at most w at the pivot itself. So ‖g‖ > w excludes the box, and so does ‖g‖ < w if the box
    misses the pivot. Neither involves the pivot's direction, whose range over a box of width h at
    distance δ is h/δ: that alone would keep 1/δ boxes alive around an answer so near to a focus.
    """
    rest = pull(others, box)
    alone = IntervalFoci(pivot.place.lo[:, None], pivot.place.hi[:, None], jnp.ones(1))
    own = pull(alone, box)
    both = rest._replace(outside=rest.outside + own.gradient * pivot.weight[None])
    unbalanced = jnp.where(
        own.inside == 0, rest.norm.misses(pivot.weight), rest.norm.lo > pivot.weight.hi
    )
    return (both.norm.lo > 0) | unbalanced


def newton_includes(foci: IntervalFoci, box: Interval) -> tuple[Array, Interval]:
    """Whether □N(B) lies inside B, so that it holds the only minimiser; and □N(B)."""
    image = newton(foci, box)
    return box.contains(image).all(), image


def doubled(box: Interval) -> Interval:
    """2B but for rounding. □CN(B) is `newton_includes` on this box, which may be any box."""
    half = box.hi * 0.5 - box.lo * 0.5
    return ends(box.lo - half, box.hi + half)
