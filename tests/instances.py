"""Seeded generators of every kind of hard instance. Each returns points (k, d) and weights (k,)."""

import numpy as np

KINDS = {}


def kind(generate):
    KINDS[generate.__name__] = generate
    return generate


def rotated(rng, points):
    d = points.shape[1]
    return points @ np.linalg.qr(rng.standard_normal((d, d)))[0]


def decades(rng, low, high, size=None):
    return 10.0 ** rng.uniform(low, high, size)


@kind
def gaussian(rng, k, d):
    return rng.standard_normal((k, d)), np.ones(k)


@kind
def weighted(rng, k, d):
    return rng.standard_normal((k, d)), rng.lognormal(0, 1.5, k)


@kind
def two_clusters(rng, k, d):
    points = rng.standard_normal((k, d))
    points[::2, 0] += decades(rng, 0.5, 7)
    return rotated(rng, points), np.ones(k)


@kind
def thin(rng, k, d):
    points = rng.standard_normal((k, d))
    points[:, 1:] *= decades(rng, -17, -1)
    return rotated(rng, points), np.ones(k)


@kind
def thin_along_an_axis(rng, k, d):
    points = rng.standard_normal((k, d))
    points[:, 1:] *= decades(rng, -60, -1)
    return points, np.ones(k)


@kind
def near_the_boundary(rng, k, d):
    """The first focus's weight is within 1e-17 to 1e-2 of just making it the answer."""
    points, weights = weighted(rng, k, d)
    apart = points[0] - points[1:]
    pull = np.linalg.norm(weights[1:] / np.linalg.norm(apart, axis=1) @ apart)
    weights[0] = pull * (1 + rng.choice([-1, 1]) * decades(rng, -17, -2))
    return points, weights


@kind
def on_a_line(rng, k, d):
    along, origin = rng.integers(-9, 10, (2, d))
    return origin + rng.integers(-20, 20, (k, 1)) * along / 8, rng.integers(1, 3, k) * 0.1


@kind
def line_as_typed(rng, k, d):
    along, origin = rng.integers(1, 10, (2, d))
    return np.round((origin + rng.integers(-50, 50, (k, 1)) * along) / 10, 1), np.ones(k)


@kind
def small_grid(rng, k, d):
    return rng.integers(-1, 3, (k, d)).astype(float), np.ones(k)


@kind
def duplicates(rng, k, d):
    return rng.standard_normal((rng.integers(1, 5), d)).take(np.arange(k), 0, mode="wrap"), np.ones(
        k
    )


@kind
def tight_cluster(rng, k, d):
    points = rng.standard_normal((k, d))
    points[: rng.integers(1, k + 1)] *= decades(rng, -40, -3)
    return points, np.ones(k)


@kind
def map_offset(rng, k, d):
    return rng.standard_normal((k, d)) + rng.standard_normal(d) * decades(rng, 3, 15), np.ones(k)


@kind
def far_outliers(rng, k, d):
    points, far = rng.standard_normal((k, d)), (k - 1) // 2
    points[:far] *= decades(rng, 0, rng.choice([12, 40, 300]), (far, 1))
    return rng.permutation(points), np.ones(k)


@kind
def any_scale(rng, k, d):
    points, weights = weighted(rng, k, d)
    return points * decades(rng, -305, 307), weights * decades(rng, -300, 300)


@kind
def edge_of_the_range(rng, k, d):
    """Scales at which the float64 certificate starts to refuse."""
    points, weights = weighted(rng, k, d)
    scale, heavy = rng.choice([-160, -128, -64, 272, 400, 510]), rng.choice([-128, 0, 124])
    return np.ldexp(points, scale + rng.integers(-3, 3)), np.ldexp(weights, heavy)


@kind
def subnormal(rng, k, d):
    points = rng.standard_normal((k, d))
    tiny = rng.random((k, d)) < rng.choice([0.5, 1])
    return np.where(tiny, points * decades(rng, -323, -305), points), np.ones(k)


@kind
def wild_weights(rng, k, d):
    weights = decades(rng, -rng.choice([12, 323]), 0, k) * (rng.random(k) < 0.8)
    weights[rng.permutation(k)[: rng.integers(1, 4)]] = 1
    return rng.standard_normal((k, d)), weights


def hard_instances(rng, count, d, most_foci=12):
    """`count` instances that take the kinds in turn, as a list of points and a list of weights."""
    kinds = list(KINDS.values())
    made = [kinds[i % len(kinds)](rng, rng.integers(2, most_foci + 1), d) for i in range(count)]
    return [points for points, _ in made], [weights for _, weights in made]
