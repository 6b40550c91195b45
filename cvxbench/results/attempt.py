"""What the runner hands over for each puzzle that a solver has tried."""

from dataclasses import dataclass, field
from typing import Any, Literal

Status = Literal["ok", "timeout", "memory", "error", "invalid"]
CommandFormat = Literal["json", "csv"]
"""The files that a solver reads and writes, if it is a program."""


@dataclass(frozen=True)
class Attempt:
    """How one attempt at a puzzle ended, before it is scored."""

    status: Status
    seconds: float | None = None
    solution: dict[str, Any] | None = None
    reason: str | None = None
    versions: dict[str, str] = field(default_factory=dict)
    machine: str = ""
