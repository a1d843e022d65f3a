"""The certificate from a Gram matrix holds for any proposal, and for any rounding in its budget."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._proof.traced.gram import Combination, Gram, TiledLeaves
from fermat_jax._proof.traced.gram_certificate import conclude, distance_to_minimiser
from fermat_jax._proof.traced.layout import Types
from fermat_jax._proof.traced.tiles import tilings
from fermat_jax._proof.traced.validity import Dropping, Weighing
from tests.oracle import exact, truth
from tests.wide_instances import KINDS, D, K

pytestmark = pytest.mark.bounds

DEEP = 2**26
"""A depth at which the worst rounding is large enough to be imitated."""
radius_of = jax.jit(distance_to_minimiser, static_argnums=2)
as_fractions = np.frompyfunc(exact, 1, 1)


def gram_of(apart, weights, anchor):
    products = (apart @ apart.T).astype(float)
    return Gram(anchor, products, Weighing(weights, weights >= 0, True, True), True)


def weiszfeld(gram, rounds):
    """A proposal, from nothing but the matrix as it is given."""
    products, w = gram.products, gram.weighing.weights
    squares = products.diagonal()
    others, y = np.where(squares > 0, w, 0), np.zeros(len(w))
    for _ in range(rounds):
        m = others / np.sqrt(abs(y @ products @ y - 2 * products @ y + squares) + (squares == 0))
        pull, held = np.sqrt(abs(m @ products @ m)), (w - others).sum()
        step = (1 - held / pull) / m.sum() if pull > held else 0.0
        y = step * m
    return Combination(m, np.float64(step))


def posed(kind, seed):
    """Exact differences from the focus nearest the answer, weights below 1, and the truth."""
    points, weights = KINDS[kind](rng := np.random.default_rng(seed))
    weights = np.ldexp(weights.astype(float), -np.frexp(weights.max())[1])
    true = truth(points, weights)
    anchor = int(
        np.argmin([true.distance(p) if w else np.inf for p, w in zip(points, weights, strict=True)])
    )
    apart = as_fractions(points.astype(float)) - as_fractions(points[anchor].astype(float))
    return (
        rng,
        gram_of(apart, weights, anchor),
        apart,
        as_fractions(points[anchor].astype(float)),
        true,
    )


def holds(gram, point, depth, apart, origin, true):
    with kernel_settings():
        radius = float(radius_of(gram, point, depth)[0])
    x = origin + exact(point.step) * (as_fractions(point.multipliers) @ apart)
    return true.within(x, np.inf if np.isnan(radius) else radius), radius


def misrounded(gram, rng):
    """Each product off by nearly all that `DEEP` additions allow."""
    lengths = np.sqrt(gram.products.diagonal())
    signs = np.triu(rng.choice([-1.0, 1.0], (K, K)))
    errors = (signs + np.triu(signs, 1).T) * np.outer(lengths, lengths) * (DEEP - 4) * 2.0**-53
    return gram._replace(products=gram.products + errors)


@pytest.mark.parametrize(
    "kind", ["scattered", "outliers", "tight_majority", "beside_a_focus", "in_a_plane", "on_a_line"]
)
def test_any_proposal_gets_a_true_bound(kind):
    rng, gram, *rest = posed(kind, 1)
    for given in gram, *(misrounded(gram, rng) for _ in range(3)):
        for rounds in 1, 3, 8, 300:
            m, step = point = weiszfeld(given, rounds)
            moved = (
                Combination(m * rng.uniform(0.999, 1.001, K), step),
                Combination(m, step * 1.001),
            )
            for proposal in point, *moved, Combination(m, 0 * step), Combination(m / 3, 0 * step):
                assert holds(given, proposal, DEEP, *rest)[0]


def test_the_depth_is_needed_and_is_not_overcharged():
    rng, gram, *rest = posed("scattered", 0)
    gram = misrounded(gram, rng)
    point = weiszfeld(gram, 300)
    assert not holds(gram, point, 0, *rest)[0]
    assert holds(gram, point, DEEP, *rest)[1] < 100 * DEEP * 2.0**-53 * np.sqrt(gram.products.max())


def test_the_answer_as_written_is_covered_to_float64s_last_bits():
    """Integers give a float64 answer, whose own rounding hides none of the others."""
    types = Types((np.dtype(float),), np.dtype(float), np.dtype(float))

    @jax.jit
    def judged(points, weights, proposal, partner):
        foci = TiledLeaves((points,), types)
        gram = foci.gram(jnp.int32(0), weights, Dropping(np.False_, np.False_))
        return conclude(foci, gram, proposal, partner)[:2]

    rng, weights = np.random.default_rng(0), np.full(K, 0.5)
    scattered = rng.integers(-(2**20), 2**20, (K, D))
    paired = scattered[np.arange(K) % 2]
    nearly = paired + np.eye(K, D, 7, int) * (np.arange(K) == 9)[:, None]
    for points, partner, most in [
        (scattered, -1, 1e-6),
        (scattered + 2**50, -1, 1),
        (scattered, 3, 1e8),
        (paired, 1, 1e-7),
        (nearly, 1, 1e8),
    ]:
        proposal = weiszfeld(gram_of(as_fractions(points - points[0]), weights, 0), 300)
        with kernel_settings():
            (x,), error = judged(points, weights, proposal, np.int32(partner))
        assert truth(points, weights).within(np.asarray(x), float(error))
        assert float(error) < most


@pytest.mark.parametrize("sizes", [[1], [7, 2, 1, 13, 4], [5] * 11])
def test_every_coordinate_is_fresh_once_and_at_its_position(sizes):
    values = np.split(np.arange(1, sum(sizes) + 1, dtype=np.float32), np.cumsum(sizes)[:-1])

    def visits(leaves):
        (tiling,) = tilings(leaves, 4)

        def add(seen, tile):
            return seen.at[tile.position + np.arange(tiling.width)].add(tile.fresh * tile.points[1])

        seen = tiling.fold(add, jnp.zeros(tiling.size, jnp.float32))
        return [seen[tiling.positions[i] :][:size] for i, size in enumerate(sizes)], seen.sum()

    found, total = jax.jit(visits)(tuple(np.stack([0 * x, x]) for x in values))
    assert list(map(list, found)) == list(map(list, values))
    assert total == sum(map(sum, values))
