"""One solver on one puzzle, in the calling process, where a debugger and a traceback work."""

import importlib
import sys
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

from cvxbench.errors import CvxbenchError
from cvxbench.files import StrPath
from cvxbench.metrics import Score, score
from cvxbench.puzzle import Puzzle, Solution
from cvxbench.runner.finding import SolverLike, find_solver, package_folder
from cvxbench.runner.loading import Loaded, load, seed_global_generators
from cvxbench.runner.solver import BUNDLED, TIMEOUT, Setup
from cvxbench.runner.source import forget_bytecode, module_files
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


def solve(
    solver: SolverLike,
    folder: StrPath,
    *,
    options: Mapping[str, Any] | None = None,
    xi: float | None = None,
    seed: int = 0,
    timeout: float = TIMEOUT,
    out: StrPath | None = None,
    root: StrPath = ".",
) -> Solved:
    """Solve the puzzle in a folder, in our format or the published one, under no limit and with no record.

    `timeout` only fills the solver's `time_limit`. `xi` is for CSV files that do not state their erosion.
    The folder `out`, if given, gets `solution.json` and `solution.png`.
    """
    from cvxbench.store.published import read_any_puzzle

    setup = Setup(find_solver(solver, root), options or {}, seed, timeout)
    puzzle, truth = read_any_puzzle(Path(folder), xi=xi)
    loaded = _ready(setup)
    copy = deepcopy(puzzle)
    seed_global_generators(seed)
    start = perf_counter()
    answer = loaded.function(copy, **loaded.values)
    seconds = perf_counter() - start
    solution = check_solution(puzzle, answer)
    if out is not None:
        _write(puzzle, solution, Path(out))
    return Solved(puzzle, solution, seconds, truth and score(puzzle, solution, truth))


def _ready(setup: Setup) -> Loaded:
    """The solver as its files are now, even if this process has imported it before."""
    forget_bytecode(files := module_files(setup.solver))
    ours = [package_folder(name) for name in (BUNDLED, "cvxbench.toolkit")]
    own = {str(path) for path in files.values() if not any(map(path.is_relative_to, ours))}
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if name != "__main__" and (file in own or (name == setup.solver.module and name.startswith(BUNDLED))):
            del sys.modules[name]
    importlib.invalidate_caches()
    loaded = load(setup)
    for name in setup.options.keys() - loaded.options:
        raise CvxbenchError(
            f"no option {name!r}: {setup.solver.name} has {', '.join(loaded.options) or 'none'}"
        )
    for name in loaded.options.keys() - loaded.values:
        raise CvxbenchError(f"{setup.solver.name} has an option with no default: give --set {name}=VALUE")
    loaded.hook("check")
    loaded.hook("warm_up")
    return loaded


def _write(puzzle: Puzzle, solution: Solution, out: Path) -> None:
    from PIL import Image

    from cvxbench.toolkit.drawing import draw_assembly

    write_solution(solution, out / "solution.json")
    Image.fromarray(draw_assembly(puzzle, solution.poses)).save(out / "solution.png")
