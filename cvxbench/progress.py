"""Long work: how it reports its progress, how many cores it may use, and how it counts things in words."""

import os
from collections.abc import Callable

Progress = Callable[[int, int], None]
"""Called with the number of steps done, and their total."""


def usable_cores() -> int:
    """The cores that this process may use. A batch job often has only a few of its machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def counted(number: int, noun: str) -> str:
    """A number with its noun.

    >>> counted(1, "puzzle"), counted(2, "puzzle")
    ('1 puzzle', '2 puzzles')
    """
    return f"{number} {noun}{'' if number == 1 else 's'}"
