"""What the runner hands over for each puzzle that a solver has tried."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import median
from typing import Any, Literal

from cvxbench.errors import CvxbenchError

Status = Literal["ok", "timeout", "memory", "error", "invalid"]
CommandFormat = Literal["json", "csv", "repair"]
"""The files that a solver reads and writes, if it is a program."""
MAX_NAME = 120  # characters in a solver's name
_CPU_RATIO, _CPU_MARGIN = 1.2, 0.2  # The margin, in seconds, is for handing the puzzle over.


@dataclass(frozen=True)
class Attempt:
    """How one attempt at a puzzle ended, before it is scored."""

    status: Status
    seconds: float | None = None
    solution: dict[str, Any] | None = None
    reason: str | None = None
    versions: dict[str, str] = field(default_factory=dict)
    machine: str = ""
    cpu_seconds: float | None = None


def high_cpu_time(times: Iterable[tuple[float | None, float | None]]) -> float | None:
    """Of pairs of wall and CPU seconds, the median CPU time, if it is clearly above the median wall time."""
    pairs = [(wall, cpu) for wall, cpu in times if wall is not None and cpu is not None]
    wall, cpu = (median(column) for column in zip(*pairs or [(0, 0)], strict=True))
    return cpu if cpu > _CPU_RATIO * wall + _CPU_MARGIN else None


def check_entry_name(name: str) -> str:
    """`name` itself, if it can stand for a solver in a table."""
    if not name.strip() or not name.isprintable() or len(name) > MAX_NAME:
        raise CvxbenchError(
            f"a solver's name is one line of 1 to {MAX_NAME} characters, got {name[:MAX_NAME]!r}"
        )
    return name
