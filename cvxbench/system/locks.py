"""Taking turns with other processes, where the file system allows it."""

import functools
import logging
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

log = logging.getLogger(__name__)

_POLL = 0.1  # seconds


@contextmanager
def locked(path: Path, waiting: Callable[[], object] = lambda: None, *, warn: bool = True) -> Iterator[None]:
    """Hold the lock file `path`. `waiting` is called again and again while another process has it.

    On a file system without locks, such as some NFS mounts, the work goes on unlocked.
    """
    if not _has_locks(path.parent):
        if warn:
            _warn_of_no_locks(path.parent.absolute())
        yield
        return
    lock = FileLock(path)
    while not lock.is_locked:
        with suppress(Timeout):
            lock.acquire(timeout=_POLL)
            break
        waiting()
    try:
        yield
    finally:
        lock.release()


def _has_locks(folder: Path) -> bool:
    """Tried on a file of our own: some versions of filelock take a missing lock service for a busy lock."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder, prefix=".") as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


@functools.cache
def _warn_of_no_locks(folder: Path) -> None:
    log.warning(
        "The file system of %s has no locks. Going on without them: "
        "do not let two commands write there at once, or move to a local disk with --root.",
        folder,
    )
