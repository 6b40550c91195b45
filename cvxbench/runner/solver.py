"""What the runner knows of a solver, and what passes between it and a worker."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

BUNDLED = "cvxbench.solvers"
"""The package of the bundled solvers, and the entry-point group of installed ones."""
TIMEOUT = 600.0  # seconds a puzzle, by the protocol
MEMORY = 4.0  # GB, by the protocol
GB = 2**30

Status = Literal["ok", "timeout", "memory", "error", "invalid"]
CommandFormat = Literal["json", "csv"]


@dataclass(frozen=True)
class Solver:
    """Where a solver is: a module, a pickled function or a program. Finding it runs none of its code."""

    name: str
    module: str = ""
    function: str = "solve"
    location: Path | None = None
    """The file or the outermost package that holds a module which is not under `solvers`."""
    folders: tuple[Path, ...] = ()
    """Where the user's own modules are looked for."""
    workspace: Path | None = None
    """The workspace's `solvers/`."""
    pickled: bytes = b""
    command: tuple[str, ...] = ()
    command_format: CommandFormat = "json"


@dataclass(frozen=True)
class Setup:
    """All that a worker is told, besides the puzzles themselves. It says nothing of any dataset."""

    solver: Solver
    options: Mapping[str, Any] = field(default_factory=dict)
    """As the user gave them. The solver takes those that it declares."""
    seed: int = 0
    timeout: float = TIMEOUT
    memory: float = MEMORY
    origin: Path = field(default_factory=Path.cwd)
    """The folder that relative paths among the options start from."""


@dataclass(frozen=True)
class Outcome:
    """How one attempt at a puzzle ended, before it is scored."""

    status: Status
    seconds: float | None = None
    solution: dict[str, Any] | None = None
    reason: str | None = None
    versions: dict[str, str] = field(default_factory=dict)
    machine: str = ""
