"""Writing a file whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from fermat_jax._interrupt import cleanups


def check_writable(path: Path) -> None:
    """Raise now what `write_atomically` would raise after the work is done."""
    if _is_stream(path):
        return
    target = path.resolve()
    if target.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {path}: there is no folder {target.parent}")
    if not os.access(target.parent, os.W_OK) or (
        target.exists() and not os.access(target, os.W_OK)
    ):
        raise ValueError(f"cannot write {path}: permission denied")


def write_atomically(path: Path, content: bytes) -> None:
    """Replace the file at `path`, or the one it links to, keeping its permissions."""
    try:
        if _is_stream(path):
            path.write_bytes(content)
            return
        target = path.resolve()
        with scratch_folder(target.parent) as folder:
            draft = folder / target.name
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A private folder that is removed afterwards, even if Ctrl-C ends the command."""
    folder = parent / f".fermat-{os.urandom(8).hex()}"
    remove = partial(shutil.rmtree, folder, ignore_errors=True)
    cleanups.add(remove)
    try:
        folder.mkdir(mode=0o700)
        yield folder
    finally:
        remove()
        cleanups.discard(remove)


def _is_stream(path: Path) -> bool:
    """A pipe or a device, which must be written to and never replaced."""
    return path.is_fifo() or path.is_char_device()
