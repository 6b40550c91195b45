"""What the runner knows of a solver, and what passes between it and a worker."""

import math
import pickle
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cvxbench.errors import CvxbenchError
from cvxbench.results.attempt import CommandFormat
from cvxbench.tracks import FAMILIES, TRACKS, families_of

BUNDLED = "cvxbench.solvers"
"""The package of the bundled solvers, and the entry-point group of installed ones."""
BUNDLED_NAMES = ("beam", "best_seam", "crossing_cuts", "greedy", "learned", "lengths", "seams")
"""Ours. In a checkout, the user's own solvers lie in the same folder."""
COMPATIBILITY = "compatibility"
"""The name of such a function, and of a solver's option that takes one."""
BUNDLED_COMPATIBILITIES = ("lengths", "mahalanobis", "network", "paper")
BUNDLED_MODULES = (*BUNDLED_NAMES, "compatibilities")
WORKSPACE = "solvers"
"""The package of a workspace's own solvers."""
TIMEOUT = 600.0  # seconds a puzzle, by the protocol
MEMORY = 4.0  # GB, by the protocol
GB = 2**30

Reply = dict[str, Any]
"""A worker's answer to a request. One with a "status" is a failure, and the last that it gives."""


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
    ahead: tuple[Path, ...] = ()
    """Those of the folders that come before installed packages: its own, as in plain Python."""
    in_workspace: bool = False
    """Whether it is the user's own, in the workspace's `solvers/`."""
    bundled: Path | None = None
    """On a cluster, the copies of the bundled solvers that were sent along."""
    origin: str = field(default="", compare=False)
    """A name, or a path from the workspace, that finds it again."""
    workspace: Path | None = None
    """The workspace's `solvers/`."""
    pickled: bytes = b""
    command: tuple[str, ...] = ()
    command_format: CommandFormat = "json"

    @property
    def is_bundled(self) -> bool:
        """Whether it is one of ours, and not a user's copy of one."""
        return self.module in [f"{BUNDLED}.{name}" for name in BUNDLED_NAMES]

    @property
    def label(self) -> str:
        """What finds a compatibility again."""
        place = (self.origin or self.name).removeprefix("./")
        return place if self.function == COMPATIBILITY else f"{place}:{self.function}"

    def waiting_for(self, stage: str) -> str:
        """What to tell a user who waits for its "import", "check" or "warm_up"."""
        return {
            "import": f"Waiting for {self.name} to be imported.",
            "check": f"Waiting for {self.name} to check its set-up.",
            "warm_up": f"Waiting for {self.name} to warm up. A first run may compile code or load a model.",
        }[stage]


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
    compatibility: Solver | None = None
    """What the option `compatibility` names, if it names any code."""

    @property
    def parts(self) -> list[Solver]:
        """The solver, and any compatibility that it is given."""
        return [part for part in (self.solver, self.compatibility) if part]

    def __post_init__(self) -> None:
        for name, value in (("timeout", self.timeout), ("memory", self.memory)):
            if not 0 < value < math.inf:
                raise CvxbenchError(f"{name} must be a number above 0, got {value}")
        if not 0 <= self.seed < 2**32:
            raise CvxbenchError(f"seed must be from 0 to {2**32 - 1}, got {self.seed}")

    def pickled(self) -> bytes:
        """As a worker gets it."""
        options = dict(self.options)
        if self.compatibility and not isinstance(options[COMPATIBILITY], str | Path):
            options[COMPATIBILITY] = self.compatibility.label
        try:
            return pickle.dumps(replace(self, options=options))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise CvxbenchError(f"options must be plain values, such as numbers and text: {error}") from None


def named_path(text: str, origin: Path) -> Path | None:
    """The file that text names, or the folder if it is written as a path: a bare word may be just a word."""
    with suppress(OSError, RuntimeError):
        path = origin / Path(text).expanduser()
        if path.is_file() or (path.is_dir() and (path.name != text or text == "..") and text.strip("/")):
            return path
    return None


def check_declared(given: Iterable[str], declared: Mapping[str, Iterable[str]]) -> None:
    """Refuse an option that none of the solvers has. `declared` holds each one's options, by its name."""
    for key in given:
        if not any(key in options for options in declared.values()):
            offers = (f"{name} has {', '.join(options) or 'none'}" for name, options in declared.items())
            raise CvxbenchError(f"no option {key!r}: {'; '.join(offers)}")


def handled_families(name: str, listed: Sequence[str] | None) -> set[str]:
    """The families that a solver means by its `PUZZLE_FAMILIES`."""
    meanings = {track.name: families_of(track) for track in TRACKS.values()}
    meanings |= {family: [family] for family in FAMILIES if family not in meanings}
    if listed is not None and not (listed and set(listed) <= meanings.keys()):
        raise CvxbenchError(f"{name}: PUZZLE_FAMILIES is {listed!r}; list some of: {', '.join(meanings)}")
    return {family for item in listed or FAMILIES for family in meanings[item]}


def check_required(name: str, missing: Collection[str]) -> None:
    """Refuse a solver whose `missing` options have no value."""
    if missing:
        raise CvxbenchError(f"{name} has an option with no default: give --set {min(missing)}=VALUE")
