"""Ctrl-C ends the command with 130, no traceback and no litter, wherever it lands."""

import subprocess
import sys

import pytest

# Each moment stands in for the command's work, and interrupts itself.
PROGRAM = """
import ctypes, gc, os, pathlib, signal, sys, threading, types
from fermat_jax.__main__ import run
from fermat_jax._files.atomic import write_atomically

def interrupt(*_):
    os.kill(os.getpid(), signal.SIGINT)
    threading.Event().wait(60)

def in_a_callback():
    gc.callbacks.append(interrupt)
    gc.collect()

def in_compiled_code():
    threading.Timer(0.05, interrupt).start()
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    ctypes.CDLL(None).sleep(600)

def while_writing():
    os.fsync = interrupt
    write_atomically(pathlib.Path(sys.argv[2], "out.csv"), b"new")

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.modules["fermat_jax._cli"] = types.SimpleNamespace(main=lambda **_: globals()[sys.argv[1]]())
run()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("moment", ["in_a_callback", "in_compiled_code", "while_writing"])
def test_an_interrupt_ends_the_process(moment, tmp_path):
    (tmp_path / "out.csv").write_text("old")
    command = [sys.executable, "-c", PROGRAM, moment, tmp_path]
    result = subprocess.run(command, capture_output=True, text=True, timeout=50)
    assert (result.returncode, result.stderr) == (130, "Interrupted.\n")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
