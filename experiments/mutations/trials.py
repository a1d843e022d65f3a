"""Run tests in forks of a process that has collected them, but has not started JAX's threads."""

import gc
import os
import pickle
import resource
import time
from itertools import zip_longest
from typing import NamedTuple

import psutil
from _pytest.runner import runtestprotocol

_MOST_SECONDS = 120  # of CPU time in one fork


class Run(NamedTuple):
    """Of one test."""

    name: str
    failure: str | None
    reached: set
    has_threads: bool  # by its end
    seconds: float


def trial(tests, switches, weakened=()):
    """The runs of these tests up to the first that fails, with these sites weakened."""
    read, write = os.pipe()
    gc.freeze()  # A collection in the fork would copy every page.
    if (child := os.fork()) == 0:
        try:
            resource.setrlimit(resource.RLIMIT_CPU, (_MOST_SECONDS, _MOST_SECONDS))
            for switch in switches:
                switch.weaken(set(weakened))
            # What a mutant reaches is of no interest.
            runs = list(_runs(tests, [] if weakened else switches))
            with open(write, "wb") as pipe:
                pickle.dump(runs, pipe)
        finally:
            os._exit(0)
    os.close(write)
    with open(read, "rb") as pipe:
        answer = pipe.read()
    _, status = os.waitpid(child, 0)
    return pickle.loads(answer) if answer else [Run("a test", f"status {status}", set(), True, 0)]


def warm_up(tests):
    """Run tests that start no thread in this process, so that every fork finds JAX's caches full.

    Should one cache a result of the trusted code, a mutant may survive, but none is killed falsely.
    """
    list(_runs(tests, []))


def _runs(tests, switches):
    for test, following in zip_longest(tests, tests[1:]):
        began = time.process_time()
        reports = runtestprotocol(test, log=False, nextitem=following)
        failure = next((_cause(report) for report in reports if report.failed), None)
        reached = set().union(*(switch.newly_reached() for switch in switches))
        has_threads = bool(switches) and psutil.Process().num_threads() > 1
        yield Run(test.nodeid, failure, reached, has_threads, time.process_time() - began)
        if failure:
            return


def _cause(report):
    crash = getattr(report.longrepr, "reprcrash", None)
    return str(getattr(crash, "message", report.longrepr)).split("\n")[0]
