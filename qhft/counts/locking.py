"""Runs that share a counts file take turns by a lock, which also works on file systems that have no `flock`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from qhft.errors import InputError, note

# A run holds the lock only while it reads new rows and adds its own.
SILENT_SECONDS = 3.0
WAIT_SECONDS = 300.0


def _has_flock(path: str) -> bool:
    """Says whether the file system supports `flock` on this path.

    It asks directly, since some versions of filelock take any refusal for a lock that is held.
    """
    if sys.platform != "win32":
        import fcntl

        with open(path, "ab") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except OSError as error:
                return isinstance(error, BlockingIOError)
    return True


@cache
def _say_no_flock(marker: str) -> None:
    note(f"This file system has no flock. Runs take turns by creating {marker} instead.")


@contextmanager
def held(path: str) -> Iterator[None]:
    """Holds the lock at this path. A long wait for it gets a note, and in the end raises `InputError`."""
    lock: BaseFileLock
    if _has_flock(path):
        lock, mend = FileLock(path), "End the run that holds it"
    else:
        lock, mend = SoftFileLock(f"{path}-held"), "If no other run is writing, delete it"
        _say_no_flock(lock.lock_file)
    try:
        lock.acquire(SILENT_SECONDS)
    except Timeout:
        note(f"Waiting for the lock {lock.lock_file}. {mend}.")
        try:
            lock.acquire(WAIT_SECONDS)
        except Timeout:
            raise InputError(f"The lock {lock.lock_file} was not released. {mend}, then run again.") from None
    try:
        yield
    finally:
        lock.release()
