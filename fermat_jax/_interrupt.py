"""Ctrl-C for the `fermat` command: the process ends at once, wherever it is.

A KeyboardInterrupt cannot do that. Python drops one that is raised in a finaliser or a callback,
a compiled module that meets one while it loads may abort, and none is raised while compiled code
runs. Nothing needs unwinding, since files are written whole or not at all and sweeps survive a
kill. Only scratch folders need removing.
"""

import os
import signal
import threading
from collections.abc import Callable

cleanups: set[Callable[[], object]] = set()
"""Called before the process ends, perhaps from another thread."""

_ending = threading.RLock()


def end_on_interrupt() -> None:
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:  # A shell's background job
        return
    signal.signal(signal.SIGINT, _end)
    if os.name == "posix":
        # The handler waits for the main thread to come back to Python. This thread does not.
        woken, wake = os.pipe()
        os.set_blocking(wake, False)
        signal.set_wakeup_fd(wake)
        threading.Thread(target=_watch, args=(woken,), daemon=True).start()


def _watch(woken: int) -> None:
    while os.read(woken, 1)[0] != signal.SIGINT:
        pass
    _end()


def _end(*_: object) -> None:
    with _ending:
        try:
            for cleanup in list(cleanups):
                cleanup()
            # A progress bar hides the cursor.
            os.write(2, b"\x1b[?25h\n" * (os.isatty(2) and os.name == "posix") + b"Interrupted.\n")
        finally:
            os._exit(130)
