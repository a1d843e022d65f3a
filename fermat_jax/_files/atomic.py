"""Writing a file whole or not at all."""

import os
import shutil
import tempfile
from pathlib import Path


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
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".fermat-") as folder:
            draft = Path(folder, target.name)
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from None


def _is_stream(path: Path) -> bool:
    """A pipe or a device, which must be written to and never replaced."""
    return path.is_fifo() or path.is_char_device()
