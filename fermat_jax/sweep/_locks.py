"""Locks on a sweep's folder that end with their holder, even if it is killed.

The operating system's locks do that. Some cluster file systems have none, and a plain marker file
would outlive a kill. There the marker is a lease: its holder renews it, and another run takes it
over at once if the holder was on the same machine and has ended, or else once it has expired.
"""

import errno
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLease, Timeout

LEASE_SECONDS = 20.0
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


class Locks:
    def __init__(self, folder: Path, note: Callable[[str], None]) -> None:
        self.home = folder / ".locks"
        self._folder = folder
        self._note = note

    @cached_property
    def writing(self) -> BaseFileLock:
        """Held for the moment in which a file of the folder is replaced."""
        return self._lock("folder")

    @contextmanager
    def running(self, shard: str) -> Iterator[None]:
        """Keep out a second run of the same shard."""
        try:
            self.home.mkdir(parents=True, exist_ok=True)
            lock = self._lock(shard)
            self._take(lock)
        except Timeout:
            raise ValueError(f"this sweep is already running in {self._folder}") from None
        except OSError as error:
            raise ValueError(f"cannot write in {self._folder}: {error.strerror}") from None
        try:
            yield
        finally:
            lock.release()

    def _take(self, lock: BaseFileLock) -> None:
        try:
            lock.acquire(timeout=0 if self._are_real else LEASE_SECONDS / 20)
        except Timeout:
            if self._are_real:
                raise
            self._note(
                f"The file system of {self._folder} has no locks, and another run has left its "
                f"marker. Waiting about {LEASE_SECONDS:g} s to see whether that run is alive."
            )
            lock.acquire(timeout=1.5 * LEASE_SECONDS)

    def _lock(self, name: str) -> BaseFileLock:
        if self._are_real:
            return FileLock(self.home / name, fallback_to_soft=False)
        return SoftFileLease(self.home / f"{name}.lease", lease_duration=LEASE_SECONDS)

    @cached_property
    def _are_real(self) -> bool:
        try:
            with FileLock(self.home / "probe", fallback_to_soft=False, blocking=False):
                return True
        except Timeout:
            return True
        except OSError as error:
            if error.errno in _NO_LOCKS:
                return False
            raise
