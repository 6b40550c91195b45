"""Long work: how it reports its progress, and how many cores it may use."""

import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)

PATIENCE = 2.0  # seconds of silence before we say what we are waiting for

Progress = Callable[[int, int], None]
"""Called with the number of steps done, and their total."""


@contextmanager
def notice_if_slow(message: str | None) -> Iterator[None]:
    """Give a notice, if there is one, once the work within has taken longer than `PATIENCE`."""
    timer = threading.Timer(PATIENCE, log.info, ["%s", message])
    timer.daemon = True
    if message:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


def usable_cores() -> int:
    """The cores that this process may use. A batch job often has only a few of its machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
