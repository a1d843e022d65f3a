"""A frontier of boxes on a device, in arrays of a fixed capacity.

The unit of storage is a family: the 2^d children of one split box, which share their foci. Box
`2^d·f + s` is child s of family f, and lies in the upper half of axis j if bit j of s is set.
Children share their parent's ends and one stored middle, so they cover it exactly.
"""

from collections.abc import Callable
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from fermat_jax._arithmetic.interval import Interval, ends
from fermat_jax._arithmetic.rounding import TINY
from fermat_jax._proof.boxes.loops import Result, first_rows, least_in_runs

BoxFlags = Annotated[Array, "families fan"]


class Families(NamedTuple):
    """The families of one owner are next to each other, and padding comes last."""

    cuts: Annotated[Array | np.ndarray, "families 3 d"]  # the parent's lower end, middle, upper end
    owner: Annotated[Array | np.ndarray, "families"]  # −1 for padding
    root: Annotated[Array | np.ndarray, "families"]  # if so, child 0 is the whole parent

    @property
    def fan(self) -> int:
        return 2 ** self.cuts.shape[-1]

    @property
    def live(self) -> BoxFlags:
        """Which boxes are not padding."""
        whole = jnp.logical_or(~self.root[:, None], np.arange(self.fan) == 0)
        return whole & (self.owner >= 0)[:, None]

    def boxes(self, numbers: Array | np.ndarray) -> Interval:
        """Of the shape of `numbers`, and then d."""
        d = self.cuts.shape[-1]
        upper = (numbers[..., None] >> np.arange(d, dtype=np.int32)) & 1 == 1
        return _halves(self.cuts[numbers >> d], upper)

    def children(self, family: Array | slice = slice(None)) -> Interval:
        """(fan, d) for one family, or (families, fan, d) for all."""
        upper = (np.arange(self.fan)[:, None] >> np.arange(self.cuts.shape[-1])) & 1 == 1
        return _halves(self.cuts[family][..., None, :, :], upper)

    def map(self, function: Callable[[Array, Interval], Result], tile: int) -> Result:
        """`function(owner, box)` for every box, `tile` at a time, as (families, fan, ...).

        Whatever it computes from the owner alone is computed once for each family.
        """

        def on_family(family: Array) -> Result:
            owner = jnp.maximum(self.owner[family], 0)
            return jax.vmap(function, (None, 0))(owner, self.children(family))

        count = jnp.sum(self.owner >= 0, dtype=jnp.int32)
        return first_rows(on_family, count, len(self.owner), max(1, tile // self.fan))

    def hulls(self, boxes: Interval, chosen: BoxFlags, first: Annotated[Array, "n"]) -> Interval:
        """For each owner, given its first family: a box that holds its chosen `boxes`.

        That has lo > hi if none is chosen, or if the first family is given as −1.
        """
        least = self._least(boxes.lo, -boxes.hi, chosen, first, up=False)
        return ends(least[0], -least[1])

    def overlaps(self, boxes: Interval, chosen: BoxFlags, first: Annotated[Array, "n"]) -> Interval:
        """Likewise a box that holds their intersection, which is everything if there are none."""
        least = self._least(-boxes.lo, boxes.hi, chosen, first, up=True)
        return ends(-least[0], least[1])

    def _least(self, a: Array, b: Array, chosen: Array, first: Array, up: bool) -> list[Array]:
        """Bounds of two minima. A comparison may flush a subnormal number, so none is left."""
        values = jnp.concatenate([a, b], -1)
        values = jnp.where(abs(values) < TINY, TINY if up else -TINY, values)
        values = jnp.where(chosen[..., None], values, np.inf).min(1)
        least = least_in_runs(values, jnp.asarray(self.owner))[first]
        return jnp.split(jnp.where(first[:, None] >= 0, least, np.inf), 2, -1)


def split(
    families: Families,
    seeds: Annotated[Array, "capacity 2 d"],
    plan: Annotated[Array, "2 capacity"],
) -> Families:
    """The next frontier. Its parents are boxes of this one, or `seeds` from the host.

    The plan's rows are each new family's parent, where −1 − i stands for seed i, and its owner.
    """
    parent, owner = plan
    old, new = families.boxes(jnp.maximum(parent, 0)), seeds[jnp.maximum(-1 - parent, 0)]
    is_old = parent[:, None] >= 0
    box = ends(jnp.where(is_old, old.lo, new[:, 0]), jnp.where(is_old, old.hi, new[:, 1]))
    return Families(jnp.stack([box.lo, box.mid, box.hi], 1), owner, jnp.zeros(len(owner), bool))


def _halves(cuts: Array | np.ndarray, upper: Array | np.ndarray) -> Interval:
    """On the host too."""
    xp = np if isinstance(cuts, np.ndarray) else jnp
    lo, middle, hi = (cuts[..., i, :] for i in range(3))
    return ends(xp.where(upper, middle, lo), xp.where(upper, hi, middle))
