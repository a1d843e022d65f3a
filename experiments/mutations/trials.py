"""Run tests in forks of a process that has collected them, but has not started JAX's threads."""

import gc
import os
import pickle
import resource
from itertools import zip_longest
from typing import NamedTuple

import psutil
from _pytest.runner import runtestprotocol

_MOST_SECONDS = 120  # of CPU time in one fork


class Trial(NamedTuple):
    failed: str | None  # the first test that did
    cause: str | None
    reached: set
    started_threads: bool
    seconds: float  # of CPU time


def trial(tests, switches, weakened=()):
    """Run the tests until one fails, with these sites weakened."""
    read, write = os.pipe()
    gc.freeze()  # A collection in the fork would copy every page.
    if (child := os.fork()) == 0:
        try:
            resource.setrlimit(resource.RLIMIT_CPU, (_MOST_SECONDS, _MOST_SECONDS))
            for switch in switches:
                switch.weaken(set(weakened))
            failure = _first_failure(tests)
            reached = set().union(*(switch.reached_sites() for switch in switches))
            with open(write, "wb") as pipe:
                pickle.dump((*failure, reached, psutil.Process().num_threads() > 1), pipe)
        finally:
            os._exit(0)
    os.close(write)
    with open(read, "rb") as pipe:
        answer = pipe.read()
    _, status, usage = os.wait4(child, 0)
    result = pickle.loads(answer) if answer else ("a test", f"wait status {status}", set(), True)
    return Trial(*result, usage.ru_utime + usage.ru_stime)


def warm_up(tests):
    """Run tests that start no thread in this process, so that every fork finds JAX's caches full.

    Should one cache a result of the trusted code, a mutant may survive, but none is killed falsely.
    """
    _first_failure(tests)


def _first_failure(tests):
    for test, following in zip_longest(tests, tests[1:]):
        for report in runtestprotocol(test, log=False, nextitem=following):
            if report.failed:
                crash = getattr(report.longrepr, "reprcrash", None)
                return test.nodeid, str(getattr(crash, "message", report.longrepr)).split("\n")[0]
    return None, None
