"""Train a small network while 30% of the workers send garbage.

Twenty workers each compute a gradient on their own batch. Six are faulty. With the mean of the
gradients training fails; with their geometric median it converges.

    python examples/robust_training.py
"""

from functools import partial

import jax
import jax.numpy as jnp
import optax

import fermat_jax as fj

WORKERS, FAULTY, BATCH, HIDDEN, STEPS = 20, 6, 32, 16, 300
FAULTS = ("none", "noise", "reversed", "huge", "NaN")


def network(params, x):
    return jnp.tanh(x @ params["in"] + params["bias"]) @ params["out"]


def loss(params, x):
    target = jnp.sin(2 * x[:, 0]) + x[:, 1] ** 2
    return jnp.mean((network(params, x) - target) ** 2)


def corrupt(gradients, fault, key):
    """Replace what the first workers send. `fault` is an index into FAULTS."""
    honest = gradients[:FAULTY]
    noise = jax.random.normal(key, honest.shape)
    sizes = jnp.logspace(5, 35, FAULTY).reshape(-1, *[1] * (honest.ndim - 1))
    sent = jnp.stack([honest, 1e3 * noise, -10 * honest, sizes * noise, jnp.nan * noise])
    return gradients.at[:FAULTY].set(sent[fault])


def train(aggregate, fault):
    """The loss on fresh data after training."""
    keys = jax.random.split(jax.random.key(0), 4)
    params = {
        "in": jax.random.normal(keys[0], (2, HIDDEN)),
        "bias": jnp.zeros(HIDDEN),
        "out": jax.random.normal(keys[1], (HIDDEN,)) / HIDDEN,
    }
    optimiser = optax.chain(aggregate, optax.adam(optax.cosine_decay_schedule(0.05, STEPS)))

    def step(carry, key):
        params, state = carry
        data_key, fault_key = jax.random.split(key)
        batches = jax.random.uniform(data_key, (WORKERS, BATCH, 2), minval=-1)
        gradients = jax.vmap(jax.grad(loss), (None, 0))(params, batches)
        gradients = jax.tree.map(partial(corrupt, fault=fault, key=fault_key), gradients)
        updates, state = optimiser.update(gradients, state, params)
        return (optax.apply_updates(params, updates), state), None

    start = params, optimiser.init(params)
    (params, _), _ = jax.lax.scan(step, start, jax.random.split(keys[2], STEPS))
    return loss(params, jax.random.uniform(keys[3], (1000, 2), minval=-1))


def main():
    mean = optax.stateless(lambda gradients, _: jax.tree.map(lambda g: g.mean(0), gradients))
    by_mean, by_median = (jax.jit(partial(train, each)) for each in (mean, fj.median_aggregate()))
    print(f"Test loss after {STEPS} steps, with {FAULTY} of {WORKERS} workers faulty")
    print(f"{'fault':10}{'mean':>10}{'median':>10}")
    for fault, name in enumerate(FAULTS):
        print(f"{name:10}{by_mean(fault):10.2g}{by_median(fault):10.2g}")


if __name__ == "__main__":
    main()
