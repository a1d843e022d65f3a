"""All the work on the foci in one round of the paper's methods, for all instances at once."""

import operator
from functools import reduce
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from fermat_jax._arithmetic.interval import Interval, ends
from fermat_jax._arithmetic.rounding import Number
from fermat_jax._proof.boxes.families import BoxFlags, Families
from fermat_jax._proof.boxes.loops import chosen_rows
from fermat_jax._proof.boxes.predicates import (
    Pivot,
    doubled,
    focus_test,
    gradient_excludes_beside,
    newton_includes,
)
from fermat_jax._proof.boxes.soft_functions import BlurredFoci, Foci, root
from fermat_jax._proof.boxes.table import FociTable

Each = Annotated[Array, "n"]

_FEW = 4  # Foci, besides one and its copies, that may be left when that one is tested.


class Findings(NamedTuple):
    """What a round proves of each instance, wherever its boxes were."""

    image: Interval  # (n, d): holds the minimiser. It is everything unless a Newton test passed.
    focus: Each  # the dominant one
    is_answer: Each  # the focus test proves that it is the minimiser
    in_doubt: Each  # it was tested, and rounding hides the result


class Sifted(NamedTuple):
    """What a round proves of a frontier."""

    kept: BoxFlags  # every other box holds no minimiser
    passed: BoxFlags  # □CN
    hull: Interval  # (n, d): holds the kept boxes of each instance
    findings: Findings


def dominant(foci: Foci, near: Annotated[Array, "d"]) -> Array:
    """The focus that bends φ most at a point: that of the greatest wᵢ/rᵢ."""

    def bend(piece: BlurredFoci) -> Array:
        squares = (jnp.square(centre - near[j]) for j, centre in enumerate(piece.centre))
        return piece.weights / root(reduce(operator.add, squares))

    return foci.argmax(bend)


def sift(
    table: FociTable[BlurredFoci],
    families: Families,
    first: Each,
    near: Annotated[Array, "n d"],
    newton: Array,
    shares: tuple[BoxFlags, ...] = (),
) -> Sifted:
    """A round of SUB, or with `newton` of E-SUB.

    `first` is each instance's first family, or −1, and `near` a point among its boxes. If
    `shares` of the exclusions were worked out apart, no other box is excluded.
    """
    tile = table.layout.boxes_per_tile()

    def included(number: Array) -> tuple[Array, Interval]:
        foci = table.row(jnp.asarray(families.owner)[number // families.fan])
        return newton_includes(foci, doubled(families.boxes(number)))

    def test(row: Array) -> tuple[Array, Array]:
        """Section 3.2: a focus is tested only when all but a few are excluded."""
        pivot = Pivot(table.row(row), focus[row])
        few = _count_within(pivot.others, hull[row]) <= _FEW
        is_answer, is_not = focus_test(pivot)
        return few & is_answer, few & ~is_answer & ~is_not

    focus, place = _pivots(table, first, near)
    boxes = families.children()
    excluded = reduce(operator.or_, shares or [_excluded(table, families, focus)])
    kept = families.live & ~excluded
    hull = families.hulls(boxes, kept, first)
    tested = chosen_rows(test, ~hull.misses(place).any(1), max(1, tile // 8))

    # A box that holds a focus cannot pass, and in the early rounds most hold the dominant one.
    hopeful = newton & kept & doubled(boxes).misses(place[families.owner][:, None]).any(2)
    passed, images = jax.tree.map(
        lambda array: array.reshape(*kept.shape, *array.shape[1:]),
        chosen_rows(included, hopeful.ravel(), max(1, tile // 2)),
    )
    image = families.overlaps(images, passed, first)
    return Sifted(kept, passed, hull, Findings(image, focus, *tested))


def share_of_exclusions(
    table: FociTable[BlurredFoci],
    families: Families,
    first: Each,
    near: Annotated[Array, "n d"],
    span: Annotated[Array, "2"],
) -> BoxFlags:
    """□C∇ on the families from `span[0]` up to `span[1]`, and False on the others."""
    mine = jax.tree.map(lambda array: jnp.roll(array, -span[0], axis=0), families)
    within = jnp.arange(len(mine.owner)) < span[1] - span[0]
    mine = mine._replace(owner=jnp.where(within, mine.owner, -1))
    excluded = mine.live & _excluded(table, mine, _pivots(table, first, near)[0])
    return jnp.roll(excluded, span[0], axis=0)


def _pivots(
    table: FociTable[BlurredFoci], first: Each, near: Annotated[Array, "n d"]
) -> tuple[Each, Interval]:
    """The dominant focus of each instance that has boxes, and a box round it."""

    def choose(row: Array) -> tuple[Array, Interval]:
        index = dominant(table.row(row), near[row])
        return index, table.row(row).at(index).box

    return chosen_rows(choose, first >= 0, table.layout.boxes_per_tile())


def _excluded(table: FociTable[BlurredFoci], families: Families, focus: Each) -> BoxFlags:
    def test(row: Array, box: Interval) -> Array:
        return gradient_excludes_beside(Pivot(table.row(row), focus[row]), box)

    return families.map(test, table.layout.boxes_per_tile())


def _count_within(foci: Foci, box: Interval) -> Array:
    """About how many foci the box holds."""

    def terms(piece: BlurredFoci) -> list[Array]:
        held = (
            (box.lo[j] <= centre + piece.blur) & (centre - piece.blur <= box.hi[j])
            for j, centre in enumerate(piece.centre)
        )
        return [jnp.where(reduce(operator.and_, held, piece.weights > 0), 1.0, 0.0)]

    return foci.sums(terms)[0]


def examine(
    table: FociTable[BlurredFoci],
    chosen: Each,
    point: Annotated[Array, "n d"],
    width: Each,
    tested: Each,
) -> tuple[Findings, Each, Each]:
    """The tests of a round of P-SEQ, on the box B of this width round each chosen point.

    The dominant focus is tested unless it is the one `tested` before. Beside the findings come two
    hints for the next width: whether N(B/10) misses B/10, and how far away that focus is.
    """
    tile = table.layout.boxes_per_tile()

    def tests(row: Array) -> tuple[Array, Interval, Array, Array, Array]:
        foci = table.row(row)
        boxes = around(point[row], jnp.stack([width[row], width[row] / 10]))
        passed, images = jax.vmap(lambda box: newton_includes(foci, box, point[row]))(boxes)
        focus = dominant(foci, point[row])
        distance = abs(jnp.stack(foci.at(focus).centre) - point[row]).max()
        return passed[0], images[0], boxes[1].misses(images[1]).any(), focus, distance

    def test(row: Array) -> tuple[Array, Array]:
        is_answer, is_not = focus_test(Pivot(table.row(row), focus[row]))
        return is_answer, ~is_answer & ~is_not

    passed, image, missed, focus, distance = chosen_rows(tests, chosen, max(1, tile // 4))
    results = chosen_rows(test, chosen & (focus != tested), max(1, tile // 8))
    return Findings(image.only_if(passed[:, None]), focus, *results), missed, distance


def around(point: Annotated[Number, "*n d"], width: Annotated[Number, "*n"]) -> Interval:
    """Cubes. Halving is exact, so fusing it into a sum cannot give one end two values."""
    return ends(point - width[..., None] * 0.5, point + width[..., None] * 0.5)
