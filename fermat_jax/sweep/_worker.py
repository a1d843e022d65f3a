"""Cells run in another process, since nothing else can stop a compiled loop or outlive a crash."""

import json
import os
import pickle
import queue
import re
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from typing import IO, Any, cast

from fermat_jax.sweep._cell import Cell
from fermat_jax.sweep._sources import Source
from fermat_jax.sweep._table import FAILED, OVER_BUDGET, UNFINISHED

_STARTUP = 600.0  # Seconds for importing JAX and opening the device.
_XLA_CACHES = re.compile(r"--xla_gpu_(kernel_cache_file|per_fusion_autotune_cache_dir)=\S*")


def _environment(cold: bool) -> dict[str, str]:
    """A cache on disk would hide the compile time. The user may turn one on for warm cells."""
    environment = {
        "JAX_ENABLE_COMPILATION_CACHE": "false",
        **os.environ,
        "PYTHONPATH": os.pathsep.join(os.path.abspath(folder) for folder in sys.path),
    }
    if cold:
        environment |= {"JAX_ENABLE_COMPILATION_CACHE": "false", "CUDA_CACHE_DISABLE": "1"}
        environment["XLA_FLAGS"] = _XLA_CACHES.sub("", environment.get("XLA_FLAGS", ""))
    return environment


class _Process:
    """`serve`, started by name: multiprocessing would run the caller's script a second time."""

    def __init__(self, cleanup: ExitStack, cold: bool) -> None:
        self._log = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}._serve"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=_environment(cold),
        )
        self._input = cast(IO[bytes], self._child.stdin)
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        cleanup.callback(self._kill)
        threading.Thread(target=self._pump, daemon=True).start()
        self.environment: dict[str, Any] = {}
        try:
            self.receive(self.environment, _STARTUP)
        except (EOFError, TimeoutError) as error:
            raise ValueError(f"no cell can run, because JAX does not start: {error}") from None

    def send(self, request: object) -> None:
        with suppress(OSError):  # If the process has ended, `receive` says so.
            self._input.write(pickle.dumps(request))
            self._input.flush()

    def receive(self, columns: dict[str, Any], seconds: float) -> None:
        """Add one answer to `columns`. Raises TimeoutError, or EOFError if the process ends."""
        deadline = time.monotonic() + min(seconds, threading.TIMEOUT_MAX / 2)
        while True:
            try:
                line = self._lines.get(timeout=max(0, deadline - time.monotonic()))
            except queue.Empty:
                raise TimeoutError(f"Stopped after {seconds:g} s.") from None
            if not line.endswith(b"\n"):
                raise EOFError(self._last_words())
            if (part := json.loads(line)) is None:
                return
            columns.update(part)

    def _pump(self) -> None:
        with cast(IO[bytes], self._child.stdout) as output:
            for line in output:
                self._lines.put(line)
        self._lines.put(b"")

    def _last_words(self) -> str:
        code = self._child.wait()
        if code == -9:
            return "The process was killed, most likely for lack of memory."
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").strip().splitlines()
        ending = f"signal {-code}" if code < 0 else f"status {code}"
        return " ".join([f"The process ended with {ending}.", *lines[-1:]])

    def _kill(self) -> None:
        self._child.kill()
        self._child.wait()
        with suppress(OSError):
            self._input.close()


class Worker:
    """Keeps one process, and so its compiled kernels, from cell to cell. Close it after use."""

    def __init__(self) -> None:
        self._cleanup = ExitStack()
        self._process: _Process | None = None

    def measure(self, cell: Cell, source: Source | None, budget: float) -> dict[str, Any]:
        """The cell's columns, whatever becomes of it."""
        # A scheduler that kills the whole job may reach the worker first, through no fault of the
        # cell. So only a second death is put on record.
        columns, died = self._attempt(cell, source, budget)
        return self._attempt(cell, source, budget)[0] if died else columns

    def _attempt(
        self, cell: Cell, source: Source | None, budget: float
    ) -> tuple[dict[str, Any], bool]:
        if cell.cold:
            self.close()
        process = self._process = self._process or _Process(self._cleanup, cell.cold)
        columns, died = dict(process.environment), False
        try:
            process.send((cell, source))
            process.receive(columns, budget)
        except TimeoutError as error:
            advice = "Raise budget, and pass --update --retry."
            columns |= {"status": OVER_BUDGET, "message": f"{error} {advice}"}
        except EOFError as error:
            columns, died = columns | {"status": FAILED, "message": str(error)}, True
        # A failure may have left the device in any state.
        if cell.cold or columns["status"] in UNFINISHED:
            self.close()
        return columns, died

    def close(self) -> None:
        self._process = None
        self._cleanup.close()
