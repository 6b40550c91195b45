"""One solver on one puzzle, in the calling process, where a debugger and a traceback work."""

import contextlib
import importlib
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec
from pathlib import Path
from time import perf_counter
from types import ModuleType
from typing import TYPE_CHECKING, Any

from cvxbench.errors import CvxbenchError
from cvxbench.metrics import Score, score
from cvxbench.progress import notice_if_slow
from cvxbench.puzzle import FRAGMENTS, Puzzle, Solution, Truth
from cvxbench.runner.loading.calling import Loaded, load, loaded_files
from cvxbench.runner.loading.finding import SolverLike, find_solver, is_installed, package_folder
from cvxbench.runner.loading.importing import shadowing_modules
from cvxbench.runner.loading.library import is_library
from cvxbench.runner.loading.source import forget_compiled, module_files
from cvxbench.runner.loading.workspace import Aliases
from cvxbench.runner.seeding import TorchSeeder, seed_global_generators
from cvxbench.runner.solver import (
    BUNDLED,
    BUNDLED_NAMES,
    TIMEOUT,
    WORKSPACE,
    Setup,
    Solver,
    check_declared,
    named_path,
)
from cvxbench.store.formats import write_solution
from cvxbench.system.errors import working_in
from cvxbench.system.files import StrPath
from cvxbench.validity import check_solution

if TYPE_CHECKING:
    from cvxbench.finds.loose import Loose


@dataclass(frozen=True)
class Solved:
    """What `solve` gives."""

    puzzle: Puzzle
    solution: Solution
    seconds: float
    score: Score | None
    """None where the puzzle came without its truth."""
    loose: "Loose | None" = field(default=None, repr=False)
    """How the pieces were traced, if they came from the user's own pictures."""

    @property
    def names(self) -> list[str]:
        """Each piece's name: that of its file, or else its number."""
        return (
            self.loose.names
            if self.loose
            else [f"piece {number}" for number in range(len(self.puzzle.pieces))]
        )

    def write(self, folder: StrPath) -> list[Path]:
        """Write `solution.json` and its picture, `solution.png`, and give the paths of all that was written.

        Fragments also get `solution.svg` and `joins.csv`. Those from the user's pictures get `puzzle/` too.
        """
        from PIL import Image

        from cvxbench.finds import solution_files
        from cvxbench.toolkit.drawing import draw_assembly

        fragments, poses = self.puzzle.family == FRAGMENTS, self.solution.poses
        paths = [
            Path(folder, name)
            for name in ("solution.json", "solution.png", "solution.svg", "joins.csv", "puzzle")
        ]
        write_solution(self.solution, paths[0])
        size = max(1200, round(200 * len(poses) ** 0.5)) if fragments else 1200
        with working_in(paths[1]):
            Image.fromarray(draw_assembly(self.puzzle, poses, size=size, numbered=fragments)).save(paths[1])
        if not fragments:
            return paths[:2]
        with solution_files.keeping_edits(*paths[2:4]):
            solution_files.write_svg(self.puzzle, poses, self.names, paths[2])
            solution_files.write_joins(self.puzzle, poses, self.names, paths[3])
        if not self.loose:
            return paths[:4]
        with working_in(paths[4]):
            solution_files.write_traced(self.loose, paths[4])
        return paths


def solve(
    solver: SolverLike,
    folder: StrPath | Sequence[StrPath],
    *,
    options: Mapping[str, Any] | None = None,
    xi: float | str | None = None,
    seed: int = 0,
    timeout: float = TIMEOUT,
    root: StrPath = ".",
) -> Solved:
    """Solve the puzzle in a folder, in our format or the published one, under no limit and with no record.

    In place of a puzzle, `folder` may be your own fragments: a folder of cut-outs, or one or more photographs
    of pieces on a plain ground. `timeout` only fills the solver's `time_limit`.
    `xi` is for CSV files that do not state their erosion.
    """
    if isinstance(folder, Puzzle):
        raise CvxbenchError("solve takes a puzzle's folder; give one in memory to the solver's own function")
    setup = Setup(find_solver(solver, root), options or {}, seed, timeout)
    puzzle, truth, loose = _read([folder] if isinstance(folder, str | os.PathLike) else folder, xi)
    with _imported_afresh(setup.solver), _as_in_a_worker(setup.solver):
        loaded, copy = _ready(setup, puzzle.family), deepcopy(puzzle)
        seed_global_generators(seed)
        start = perf_counter()
        solution = check_solution(puzzle, loaded.function(copy, **loaded.values))
        seconds = perf_counter() - start
    return Solved(puzzle, solution, seconds, score(puzzle, solution, truth) if truth else None, loose)


def _read(given: Sequence[StrPath], xi: float | str | None) -> "tuple[Puzzle, Truth | None, Loose | None]":
    from cvxbench.exchange.polygons.reading import puzzle_files, read_any_puzzle
    from cvxbench.finds.loose import picture_files, read_loose
    from cvxbench.pictures.folder import is_picture

    if not (paths := [Path(path) for path in given]):
        raise CvxbenchError("give a puzzle's folder, a folder of cut-outs, or photographs")
    files, first = picture_files(paths), paths[0]
    is_puzzle = (
        (first / "puzzle.json").is_file() or puzzle_files(first)
        if first.is_dir()
        else not is_picture(first.name)
    )
    if len(paths) == 1 and (is_puzzle or not files):
        return *read_any_puzzle(first, xi=xi), None
    if xi is not None:
        raise CvxbenchError("fragments from pictures need no ξ; leave out --xi")
    loose = read_loose(files)
    return loose.puzzle, None, loose


@contextlib.contextmanager
def _imported_afresh(solver: Solver) -> Iterator[None]:
    """Within this, the user's modules are read anew from their files. After it, imports are as they were."""
    forget_compiled(files := module_files(solver))
    ours = tuple(package_folder(BUNDLED) / name for name in BUNDLED_NAMES)
    own = {
        str(path)
        for path in files.values()
        if not (is_installed(path) or is_library(path) or any(map(path.with_suffix("").is_relative_to, ours)))
    }
    package = importlib.import_module(BUNDLED)

    def take_out() -> dict[str, ModuleType]:
        names = {name for name, file in loaded_files().items() if file in own and name != "__main__"}
        names |= {name for name in sys.modules if solver.in_workspace and name.split(".")[0] == WORKSPACE}
        for name in names:
            vars(package).pop(name.removeprefix(f"{BUNDLED}.") if name.startswith(BUNDLED) else "", None)
        return {name: sys.modules.pop(name) for name in names}

    modules = take_out()
    modules |= {name: sys.modules.pop(name) for name in shadowing_modules(solver)}
    paths = list(sys.path), list(package.__path__)
    importlib.invalidate_caches()
    try:
        yield
    finally:
        take_out()
        sys.path[:], package.__path__[:] = paths
        sys.meta_path[:] = [hook for hook in sys.meta_path if not isinstance(hook, Aliases | TorchSeeder)]
        sys.modules.update(modules)


@contextlib.contextmanager
def _as_in_a_worker(solver: Solver) -> Iterator[None]:
    """The solver sees none of our arguments, may change folder, and spawns no copy of the calling script."""
    main = sys.modules["__main__"]
    arguments, spec = sys.argv, getattr(main, "__spec__", None)
    sys.argv = arguments[:1]
    if not solver.pickled:
        main.__spec__ = ModuleSpec("cvxbench.__main__", None)  # which multiprocessing passes over
    try:
        with contextlib.chdir(Path.cwd()):
            yield
    finally:
        sys.argv, main.__spec__ = arguments, spec


def _ready(setup: Setup, family: str) -> Loaded:
    with notice_if_slow(setup.solver.waiting_for("import")):
        loaded = load(setup)
    if family not in (loaded.families or [family]):
        raise CvxbenchError(f"{setup.solver.name} does not handle the family {family}; see `cvxbench list`")
    check_declared(setup.options, {setup.solver.name: loaded.options})
    for name in loaded.options.keys() - loaded.values:
        raise CvxbenchError(f"{setup.solver.name} has an option with no default: give --set {name}=VALUE")
    for name in setup.options:
        if isinstance(value := loaded.values[name], Path):
            loaded.values[name] = setup.origin / value.expanduser()
        elif isinstance(value, str) and value.startswith("~"):
            loaded.values[name] = str(named_path(value, setup.origin) or value)
    with notice_if_slow(setup.solver.waiting_for("check")):
        loaded.values.update(loaded.fallback_options())
        loaded.check()
    with notice_if_slow(setup.solver.waiting_for("warm_up")):
        loaded.warm_up()
    return loaded
