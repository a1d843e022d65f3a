"""Programs that `test_devices.py` starts, because JAX fixes its devices once a process."""

import sys

import jax
import numpy as np
import pytest
from jax.sharding import Mesh, NamedSharding, PartitionSpec

import fermat_jax as fj
from fermat_jax._arithmetic import devices
from fermat_jax._batching import instances
from fermat_jax._newton.engine import descent
from fermat_jax._subdivision import tiles
from tests.instances import KINDS
from tests.judge import assert_true, false_claims

K = 16


def sharded(array):
    """Split along the first axis. Each process reads only its own rows."""
    sharding = NamedSharding(Mesh(jax.devices(), "devices"), PartitionSpec("devices"))
    with jax.enable_x64(True):
        return jax.make_array_from_callback(array.shape, sharding, array.__getitem__)


def hard_batch(count):
    rng = np.random.default_rng(0)
    made = [make(rng, K, 2) for make in (list(KINDS.values()) * 2)[:count]]
    return map(np.array, zip(*made, strict=True))


def spread_instances():
    points, weights = hard_batch(20)
    solution = fj.solve(sharded(points), sharded(weights))
    assert solution.certified.all()
    assert_true(points, weights, solution)
    points[19, 3] = np.nan
    with pytest.raises(ValueError, match="instance 19, row 3"):
        fj.solve(sharded(points), weights)


def spread_foci():
    for points, weights in zip(*hard_batch(len(KINDS)), strict=True):
        solution = fj.solve(sharded(points), sharded(weights))
        assert solution.certified
        assert false_claims(points, weights, solution) == []
    points[15] = np.inf
    with pytest.raises(ValueError, match="row 15: a coordinate is infinite"):
        fj.solve(sharded(points), weights)


def watch_kernels():
    """From now on, collect the name of each kernel that runs, and its device."""
    ran, compiled = set(), descent.compiled

    def spy(kernel, *options, **named):
        def call(*arguments, **static):
            results = compiled(kernel, *options, **named)(*arguments, **static)
            ran.add((kernel.__name__, jax.tree.leaves(results)[0].device.id))
            return results

        return call

    descent.compiled = spy
    return ran


def frontiers_on_four_devices():
    """Each device runs the rounds of its own instances, or sums over its quarter of the foci."""
    rounds, launch = [], tiles.launch

    def spy(kernel, table, *arguments):
        if kernel.__name__ == "sift":
            shards = table.columns.weights.addressable_shards
            rounds.append({s.device.id: np.count_nonzero(s.data) for s in shards})
        return launch(kernel, table, *arguments)

    tiles.launch = spy
    points = np.random.default_rng(0).normal(size=(8, K, 2))
    weights = np.ones((8, K))
    weights[7, 13] = 100
    solution = fj.solve(sharded(points), sharded(weights), method="esub")
    assert {tuple(each.items()) for each in rounds} == {((i, 2 * K),) for i in range(4)}
    assert (solution.certified & (solution.route == fj.Route.METHOD)).all()
    assert_true(points, weights, solution)

    points, weights = points.reshape(-1, 2), weights.ravel()
    for heavy, focus in [(1, -1), (1000, 125)]:
        rounds.clear()
        weights[125] = heavy
        solution = fj.solve(sharded(points), sharded(weights), method="esub")
        assert rounds == [dict.fromkeys(range(4), 2 * K)] * solution.rounds
        assert (solution.certified, solution.route, solution.focus) == (
            True,
            fj.Route.METHOD,
            focus,
        )
        assert false_claims(points, weights, solution) == []


def four_devices():
    jax.config.update("jax_num_cpu_devices", 4)
    ran = watch_kernels()
    spread_instances()
    assert ran == {("rounds", i) for i in range(4)}
    spread_foci()
    frontiers_on_four_devices()
    across = NamedSharding(Mesh(jax.devices(), "devices"), PartitionSpec(None, "devices"))
    with pytest.raises(ValueError, match="may be sharded along the batch axes"):
        fj.solve(jax.device_put(np.ones((3, 4), np.float32), across))

    # The TPU's path: a device that is not trusted searches in float32, and the host proves.
    devices.trusted = lambda device: device.id == 0
    instances.tile_for = lambda *_: instances.MEDIUM_TILE
    ran.clear()
    points, weights = hard_batch(len(KINDS))
    with jax.default_device(jax.devices()[3]):
        solution = fj.solve(points, weights, backend="jax")
    assert ("search", 3) in ran
    assert {device for name, device in ran if name != "search"} == {0}
    assert solution.certified.all()
    assert_true(points, weights, solution)


def one_of_two_processes(port, rank):
    address = f"127.0.0.1:{port}"
    keep_gloo_on_loopback()
    jax.distributed.initialize(
        address,
        num_processes=2,
        process_id=int(rank),
        cluster_detection_method="deactivate",
        coordinator_bind_address=address,
        initialization_timeout=60,
    )
    assert not sharded(np.ones(2)).is_fully_addressable
    spread_instances()
    spread_foci()
    jax.distributed.shutdown()


def keep_gloo_on_loopback():
    """JAX has no setting for this, and would bind the address of the host's name."""
    from jaxlib import _jax

    make = _jax.make_gloo_tcp_collectives
    _jax.make_gloo_tcp_collectives = lambda **given: make(**given, hostname="127.0.0.1")


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
