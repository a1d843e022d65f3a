"""Ctrl-C for the `fermat` command: the process ends at once, wherever it is.

A KeyboardInterrupt cannot do that. Python drops one that is raised in a finaliser or a callback,
a compiled module that meets one while it loads may abort, and none is raised while compiled code
runs. Nothing needs unwinding, since files are written whole or not at all and sweeps survive a
kill. Only scratch folders need removing.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

cleanups: set[Callable[[], object]] = set()
"""Called before the process ends, perhaps from another thread."""

_ending = threading.RLock()
_heard: set[str] | None = None
"""Within `first_interrupt_noted`: which of the handler and the thread have had a signal."""


def end_on_interrupt() -> None:
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:  # A shell's background job
        return
    signal.signal(signal.SIGINT, _handle)
    if os.name == "posix":
        # The handler waits for the main thread to come back to Python. This thread does not.
        woken, wake = os.pipe()
        os.set_blocking(wake, False)
        signal.set_wakeup_fd(wake)
        threading.Thread(target=_watch, args=(woken,), daemon=True).start()


@contextmanager
def first_interrupt_noted() -> Iterator[Callable[[], bool]]:
    """Within this, only a second Ctrl-C ends the process. Yields whether there has been a first."""
    global _heard
    heard = _heard = set()
    is_default = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    borrows = is_default and threading.current_thread() is threading.main_thread()

    def note_once(*_: object) -> None:
        heard.add("handler")
        signal.signal(signal.SIGINT, signal.default_int_handler)

    if borrows:  # We run inside another program, for which the second is a KeyboardInterrupt.
        signal.signal(signal.SIGINT, note_once)
    try:
        yield lambda: bool(heard)
    finally:
        _heard = None
        if borrows:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _handle(*_: object) -> None:
    _receive("handler")


def _watch(woken: int) -> None:
    while True:
        if os.read(woken, 1)[0] == signal.SIGINT:
            _receive("thread")


def _receive(listener: str) -> None:
    heard = _heard
    if heard is None or listener in heard:
        _end()
    else:
        heard.add(listener)


def _end() -> None:
    with _ending:
        try:
            for cleanup in list(cleanups):
                cleanup()
            # A progress bar hides the cursor.
            os.write(2, b"\x1b[?25h\n" * (os.isatty(2) and os.name == "posix") + b"Interrupted.\n")
        finally:
            os._exit(130)
