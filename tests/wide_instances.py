"""Hard float32 instances of few foci in many dimensions, each drawn as (points, weights)."""

import numpy as np

K, D = 10, 17
KINDS = {}


def kind(draw):
    """Pads with foci of no weight, and shuffles."""

    def padded(rng):
        points, weights = draw(rng)
        weights = np.ones(len(points)) if weights is None else np.asarray(weights)
        spare, order = K - len(points), rng.permutation(K)
        points = np.vstack([points, rng.normal(size=(spare, D))])
        return points[order].astype(np.float32), np.pad(weights, (0, spare))[order].astype("f4")

    KINDS[draw.__name__] = padded
    return padded


def cloud(rng, k=K):
    return rng.normal(size=(k, D))


@kind
def scattered(rng):
    return cloud(rng, k := rng.integers(3, K + 1)), rng.uniform(1, 2, k)


@kind
def far_from_the_origin(rng):
    return cloud(rng) + 10 ** rng.uniform(1, 7) * cloud(rng, 1), None


@kind
def at_the_edges_of_the_range(rng):
    return cloud(rng) * rng.choice([1e-44, 1e-40, 1e-37, 5e37]), None


@kind
def outliers(rng):
    return cloud(rng) * np.r_[10 ** rng.uniform(1, 37, 4), np.ones(6)][:, None], None


@kind
def outliers_that_look_small_at_first(rng):
    points = cloud(rng) * 1e-30 + 1e-25
    points[:4, :-1], points[:4, -1] = 0, 10 ** rng.uniform(-20, 38, 4)
    return points, None


@kind
def colluding_outliers(rng):
    return np.vstack([cloud(rng, 6), *[10 ** rng.uniform(0, 30) * cloud(rng, 1)] * 4]), None


@kind
def nested_clusters(rng):
    return cloud(rng) * 10 ** -np.sort(rng.uniform(0, 30, (K, 1)), 0), None


@kind
def tight_majority(rng):
    cluster = cloud(rng, 1) + 10 ** rng.uniform(-7, -1) * cloud(rng, 6)
    return np.vstack([cluster, cloud(rng, 4) / 10]), None


@kind
def two_clusters(rng):
    return cloud(rng) + 10 ** rng.uniform(0, 3) * (np.arange(K) % 2)[:, None], None


@kind
def repeated(rng):
    return cloud(rng, 4)[rng.integers(4, size=K)], None


@kind
def beside_a_focus(rng):
    points = cloud(rng).astype(np.float32).astype(float)
    apart = points[1:] - points[0]
    pull = np.linalg.norm((apart / np.linalg.norm(apart, axis=1)[:, None]).sum(0))
    return points, np.r_[pull * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-8, -1)), np.ones(9)]


@kind
def uneven_weights(rng):
    return cloud(rng), 10 ** rng.uniform(-rng.choice([2, 10, 44]), 0, K)


@kind
def in_a_plane(rng):
    return rng.integers(-50, 50, (K, 2)) @ rng.integers(-9, 9, (2, D)), None


@kind
def thin(rng):
    return rng.normal(size=(K, 1)) * cloud(rng, 1) + 10 ** rng.uniform(-7, -1) * cloud(rng), None


@kind
def on_a_line(rng):
    k = rng.integers(1, K + 1)
    return rng.integers(-9, 9, (k, 1)) * rng.integers(-9, 9, D), rng.integers(1, 3, k)


@kind
def two_places(rng):
    return cloud(rng, 2).repeat(rng.integers(1, K // 2 + 1), 0), None
