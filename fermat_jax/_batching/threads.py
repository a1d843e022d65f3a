"""Keep every core busy: NumPy and XLA both release the interpreter lock while they work."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")

# Beyond this many threads the interpreter lock is the bottleneck, and XLA spreads the rest.
_MOST = 16


def usable_cores() -> int:
    """Those of this process, or fewer if `OMP_NUM_THREADS` says so, as Dask's workers have it."""
    found = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(found or 1, int(limit)) if limit.isdecimal() and int(limit) > 0 else found or 1


def cores() -> int:
    """How many threads of Python's to use."""
    return min(usable_cores(), _MOST)


def in_threads(
    work: Callable[[Task], Result], tasks: Sequence[Task], least: int = 1
) -> Iterator[Result]:
    """`map(work, tasks)` on a thread a core, or `least` threads, with few results held at once."""
    if len(tasks) <= 1:
        yield from map(work, tasks)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    workers = max(cores(), least)
    pool = ThreadPoolExecutor(workers)
    running: deque[Future[Result]] = deque()
    try:
        for task in tasks:
            running.append(pool.submit(work, task))
            if len(running) > 2 * workers:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
