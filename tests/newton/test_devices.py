"""Several real devices, two real processes, and lowering for the accelerators."""

import socket
import subprocess
import sys
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pytest

from fermat_jax._newton.engine import kernels, warm_start
from fermat_jax._newton.engine.report import RoundReport
from fermat_jax._newton.engine.search import search
from fermat_jax._newton.engine.step import Focus, unpack
from fermat_jax._proof.point.moments import Site
from fermat_jax._proof.point.ties import tied_partner
from tests.lowering import assert_lowers


def run_together(*programs):
    command = [sys.executable, "-W", "error", "-m", "tests.on_devices"]
    root = Path(__file__).parents[2]
    running = [subprocess.Popen([*command, *program], cwd=root) for program in programs]
    try:
        return [process.wait(timeout=400) for process in running]
    finally:
        for process in running:
            process.kill()
            process.wait()


def test_four_devices(quick_to_compile):
    assert run_together(["four_devices"]) == [0]


def test_two_processes_on_loopback(quick_to_compile):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    assert run_together(*(["one_of_two_processes", port, rank] for rank in "01")) == [0, 0]


def whole_round(points, weights, table, eps):
    """Both halves of a streamed round."""
    state, anchor = unpack(table), points[:, 0].T
    site, blank = Site(anchor, state.offset, state.probe), RoundReport.blank(table, len(anchor))
    sums, row = kernels.tile_sums(points, weights, site, omit=True)
    return kernels.conclude_round(state, site, sums, Focus(row, anchor, eps), eps, blank, rank=3)


@pytest.mark.parametrize("d", [3, 300])
def test_every_kernel_of_auto_lowers_for_cuda_and_tpu(d):
    points, weights = np.zeros((2, 300, d), np.float32), np.ones((2, 300))
    table, index = np.zeros((kernels.state_rows(d), 2)), np.zeros(2, np.int32)
    calls = [
        (partial(search, omit=True), points, weights, weights[:, 0].astype("f"), index[0]),
        (partial(kernels.rounds, omit=True), points, weights, table, np.ones(3)),
        (partial(tied_partner, omit=True), points, weights, index),
        (whole_round, points, weights, table, np.ones(2)),
        (warm_start._gram, points, 0),
        (warm_start._combination, points, 0, weights[0]),
    ]
    with jax.enable_x64(True):
        for kernel, *arguments in calls:
            assert_lowers(kernel, *arguments)
