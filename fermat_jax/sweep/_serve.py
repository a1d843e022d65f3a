"""The worker process: it reads cells from standard input, and answers with lines of JSON.

Each answer is any number of objects with columns, and then null. The first tells the environment.
"""

import json
import os
import pickle
import queue
import sys
import threading
from collections.abc import Iterable
from typing import Any, TextIO

from fermat_jax.sweep._table import FAILED


def _listen(requests: queue.SimpleQueue[Any]) -> None:
    """Input ends when the sweep does, even if it is killed. No cell may then run on."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _answer(parts: Iterable[dict[str, Any]], channel: TextIO) -> None:
    try:
        for columns in parts:
            print(json.dumps(columns), file=channel, flush=True)
    except Exception as error:
        message = " ".join(f"{type(error).__name__}: {error}".split())
        print(json.dumps({"status": FAILED, "message": message}), file=channel)
    print("null", file=channel, flush=True)


def main() -> None:
    channel = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # Whatever a library prints must stay out of the answers.
    from fermat_jax.sweep._measure import environment, measure

    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    _answer([environment()], channel)
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    while True:
        _answer(measure(*requests.get()), channel)


if __name__ == "__main__":
    main()
