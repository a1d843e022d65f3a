"""The kernel as a guest in a process: its threads, signals, forks and imports."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fermat_jax as fj
from fermat_jax._batching.threads import usable_cores

POINTS = np.random.default_rng(0).random((100, 2))
# Far more work than a test could wait for, in no memory.
ENDLESS = {
    "batch": np.broadcast_to(np.tile(POINTS, (2000, 1)), (10**6, 200_000, 2)),
    "instance": np.broadcast_to(POINTS[0], (10**10, 2)),
}


class Stopped(Exception):
    pass


def run_alone(program):
    environment = {name: value for name, value in os.environ.items() if "FERMAT" not in name}
    subprocess.run([sys.executable, "-c", program], env=environment, check=True)


@pytest.mark.parametrize("work", ENDLESS)
def test_a_signal_stops_it_and_other_threads_run_meanwhile(work):
    """The signal is raised by a thread that needs the interpreter's lock."""

    def stop(*_):
        raise Stopped

    before = signal.signal(signal.SIGUSR1, stop)
    timer = threading.Timer(0.2, signal.raise_signal, [signal.SIGUSR1])
    timer.start()
    try:
        with pytest.raises(Stopped):
            fj.solve(ENDLESS[work], backend="native")
    finally:
        timer.join()
        signal.signal(signal.SIGUSR1, before)


def test_progress_may_solve_and_may_raise():
    heard = []

    def progress(done, total):
        heard.append((done, total, bool(fj.solve(POINTS).certified)))
        if len(heard) == 2:
            raise Stopped

    with pytest.raises(Stopped):
        fj.solve(ENDLESS["batch"], backend="native", progress=progress)
    assert [call[1:] for call in heard] == [(10**6, True)] * 2
    assert 0 < heard[0][0] <= heard[1][0]


def test_calls_from_many_threads_do_not_disturb_each_other():
    batches = np.random.default_rng(0).random((8, 2000, 30, 3))
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(fj.solve, batches))
    assert np.array_equal([each.point for each in together], fj.solve(batches).point)


@pytest.mark.parametrize(("limit", "most"), [("1", 1), ("1,4", 1), ("0", None), ("many", None)])
def test_the_thread_limit_of_dasks_workers_is_kept(limit, most, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    every = usable_cores()
    monkeypatch.setenv("OMP_NUM_THREADS", limit)
    assert usable_cores() == (most or every)


def test_it_works_after_a_fork_and_imports_nothing_heavy():
    program = """
import os, sys, numpy, fermat_jax as fj
points = numpy.random.default_rng(0).random((5000, 30, 2))
before = fj.solve(points).point
if (child := os.fork()) == 0:
    os._exit(not numpy.array_equal(fj.solve(points).point, before))
assert os.waitpid(child, 0)[1] == 0
assert fj.solve([[0, 0], [1, 1], [2, 2], [3, 3]]).certified
assert fj.certify(points[0], candidate=before[0]) < 1e-8
assert not {"jax", "flint", "polars", "pyproj", "rich"} & set(sys.modules), sys.modules
"""
    run_alone(program)


def test_python_exits_cleanly_while_a_daemon_thread_solves():
    """The last module is slow to go, so that the thread asks for the lock during shutdown."""
    program = """
import sys, threading, time, types, numpy, fermat_jax as fj
points = numpy.broadcast_to(numpy.random.default_rng(0).random((200, 2)), (10**6, 200, 2))
started = threading.Event()
class Slow:
    def __del__(self, sleep=time.sleep): sleep(0.3)
sys.modules["slow"] = types.ModuleType("slow")
sys.modules["slow"].slow = Slow()
options = {"progress": lambda *_: started.set()}
threading.Thread(target=fj.solve, args=[points], kwargs=options, daemon=True).start()
started.wait()
"""
    run_alone(program)


def test_a_negative_weight_makes_it_read_no_row_past_the_last():
    """The table ends where readable memory does."""
    program = """
import ctypes, mmap, numpy, pytest, fermat_jax as fj
k, end = 301, 2 * mmap.PAGESIZE
memory = numpy.frombuffer(mmap.mmap(-1, end + mmap.PAGESIZE), numpy.uint8)
assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(memory.ctypes.data + end), mmap.PAGESIZE, 0) == 0
points = memory[end - 16 * k : end].view(float).reshape(k, 2)
points[2:] = numpy.random.default_rng(0).random((k - 2, 2))
with pytest.raises(ValueError, match="row 1: the weight is negative"):
    fj.solve(points, [1e-200, -2e-200] + [1e-320] * (k - 2))
"""
    run_alone(program)


def test_a_fork_does_not_inherit_another_threads_hold_on_multiprecision():
    program = """
import os, signal, threading, fermat_jax as fj
from fermat_jax._arithmetic.balls import precision
holding, forked = threading.Event(), threading.Event()
def hold():
    with precision(200):
        holding.set()
        forked.wait()
threading.Thread(target=hold).start()
holding.wait()
if (child := os.fork()) == 0:
    signal.alarm(20)
    os._exit(fj.refine([[0, 0], [1, 0], [0, 1]], digits=5).point != ["0.21132"] * 2)
forked.set()
assert os.waitpid(child, 0)[1] == 0
"""
    run_alone(program)
