"""A short cut for one small instance on the host, where the bookkeeping outweighs the kernel.

It runs the same kernel as the first stage of `auto.py`, and keeps only a certified answer.
"""

import jax
import numpy as np

from fermat_jax._arithmetic.selftest import proving_device
from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._batching.compiling import compiled
from fermat_jax._batching.instances import Dense, Instances, padded_size
from fermat_jax._newton.auto import FIRST_ROUNDS
from fermat_jax._newton.engine import kernels
from fermat_jax._outcome.outcome import Outcome, Route, Status

_MOST = 2**13  # coordinates


def solve_single(instance: Instances, eps: np.ndarray, omit: bool) -> Outcome | None:
    """None leaves the instance, which may be invalid, to the general path."""
    if not isinstance(instance, Dense) or instance.shape:
        return None
    k, d = instance.k, instance.dimension
    if d == 1 or k * d > _MOST:
        return None
    size = padded_size(k, d, bulk=False)
    points, weights = np.zeros((1, size, d)), np.zeros((1, size))
    points[0, :k] = instance.points
    weights[0, :k] = 1 if instance.weights is None else instance.weights
    state = kernels.fresh_state(d, 1)
    device = proving_device()
    with kernel_settings(), jax.default_device(device):
        kernel = compiled(kernels.rounds, device.platform)
        table, _ = kernel(points, weights, state, np.array([eps[0], FIRST_ROUNDS]), omit=omit)
    report = kernels.read_report(np.asarray(table)[:, 0].tolist())
    if not kernels.is_certified(report):
        return None
    focus = int(report.anchor) if report.at_anchor else -1
    return Outcome(
        # The kernel may have flushed a subnormal coordinate of a focus.
        point=np.array([points[0, focus] if report.at_anchor else report.point]),
        error=np.array([report.error]),
        eps=np.where(np.isnan(eps), report.eps, eps),
        value=np.array([[report.low, report.high]]),
        focus=np.array([focus]),
        tie=np.array([[-1, -1]]),
        status=np.array([Status.CERTIFIED.value], np.int8),
        route=np.array([Route.METHOD.value], np.int8),
        rounds=np.array([int(report.rounds)]),
        boxes=np.array([0]),
        omitted=np.array([int(report.omitted)]),
    )
