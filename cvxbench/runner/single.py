"""One solver on one puzzle, in the calling process, where a debugger and a traceback work."""

import importlib
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from types import ModuleType
from typing import Any

from cvxbench.errors import CvxbenchError
from cvxbench.files import StrPath
from cvxbench.metrics import Score, score
from cvxbench.puzzle import Puzzle, Solution
from cvxbench.runner.finding import SolverLike, find_solver, is_installed, package_folder
from cvxbench.runner.library import is_library
from cvxbench.runner.loading import Loaded, load, loaded_files, seed_global_generators
from cvxbench.runner.solver import BUNDLED, TIMEOUT, Setup, Solver, check_declared
from cvxbench.runner.source import forget_compiled, module_files
from cvxbench.store.formats import write_solution
from cvxbench.validity import check_solution


@dataclass(frozen=True)
class Solved:
    """What `solve` gives."""

    puzzle: Puzzle
    solution: Solution
    seconds: float
    score: Score | None
    """None where the puzzle came without its truth."""

    def write(self, folder: StrPath) -> None:
        """Write `solution.json` and its picture, `solution.png`."""
        from PIL import Image

        from cvxbench.toolkit.drawing import draw_assembly

        write_solution(self.solution, Path(folder, "solution.json"))
        Image.fromarray(draw_assembly(self.puzzle, self.solution.poses)).save(Path(folder, "solution.png"))


def solve(
    solver: SolverLike,
    folder: StrPath,
    *,
    options: Mapping[str, Any] | None = None,
    xi: float | str | None = None,
    seed: int = 0,
    timeout: float = TIMEOUT,
    root: StrPath = ".",
) -> Solved:
    """Solve the puzzle in a folder, in our format or the published one, under no limit and with no record.

    `timeout` only fills the solver's `time_limit`. `xi` is for CSV files that do not state their erosion.
    """
    from cvxbench.store.published import read_any_puzzle

    if isinstance(folder, Puzzle):
        raise CvxbenchError("solve takes a puzzle's folder; give one in memory to the solver's own function")
    setup = Setup(find_solver(solver, root), options or {}, seed, timeout)
    puzzle, truth = read_any_puzzle(Path(folder), xi=xi)
    with _imported_afresh(setup.solver):
        loaded, copy = _ready(setup, puzzle.family), deepcopy(puzzle)
        seed_global_generators(seed)
        start = perf_counter()
        answer = loaded.function(copy, **loaded.values)
        seconds = perf_counter() - start
    solution = check_solution(puzzle, answer)
    return Solved(puzzle, solution, seconds, score(puzzle, solution, truth) if truth else None)


@contextmanager
def _imported_afresh(solver: Solver) -> Iterator[None]:
    """Within this, the user's modules are read anew from their files. After it, imports are as they were."""
    forget_compiled(files := module_files(solver))
    bundled = package_folder(BUNDLED)
    own = {str(p) for p in files.values() if not (is_installed(p) or is_library(p) or bundled in p.parents)}

    def take_out() -> dict[str, ModuleType]:
        names = [name for name, file in loaded_files().items() if file in own and name != "__main__"]
        return {name: sys.modules.pop(name) for name in names}

    search = importlib.import_module(BUNDLED).__path__
    before = take_out(), list(sys.path), list(search)
    importlib.invalidate_caches()
    try:
        yield
    finally:
        take_out()
        modules, sys.path[:], search[:] = before
        sys.modules.update(modules)


def _ready(setup: Setup, family: str) -> Loaded:
    loaded = load(setup)
    if family not in (loaded.families or [family]):
        raise CvxbenchError(f"{setup.solver.name} does not handle the family {family}; see `cvxbench list`")
    check_declared(setup.options, {setup.solver.name: loaded.options})
    for name in loaded.options.keys() - loaded.values:
        raise CvxbenchError(f"{setup.solver.name} has an option with no default: give --set {name}=VALUE")
    loaded.values.update(loaded.fallback_options())
    loaded.check()
    loaded.warm_up()
    return loaded
