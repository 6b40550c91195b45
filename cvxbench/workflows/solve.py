"""One solver on one puzzle, in the calling process, where a debugger and a traceback work."""

import contextlib
import importlib
import logging
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from importlib.machinery import ModuleSpec
from pathlib import Path
from time import perf_counter
from types import ModuleType
from typing import Any

from cvxbench.errors import CvxbenchError
from cvxbench.metrics import score
from cvxbench.progress import counted, notice_if_slow
from cvxbench.puzzle import FRAGMENTS, Puzzle, Solution, Truth
from cvxbench.results.attempt import CommandFormat
from cvxbench.runner.handover import hand_over, take_back, takes_verdicts
from cvxbench.runner.loading.calling import Loaded, load, loaded_files
from cvxbench.runner.loading.finding import SolverLike, is_installed, package_folder
from cvxbench.runner.loading.importing import shadowing_modules
from cvxbench.runner.loading.library import is_library
from cvxbench.runner.loading.source import forget_compiled, module_files
from cvxbench.runner.loading.workspace import Aliases
from cvxbench.runner.options import VERDICTS
from cvxbench.runner.running import choose_solvers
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
from cvxbench.system.files import StrPath
from cvxbench.validity import check_solution
from cvxbench.verdicts import JoinGauge, Verdict
from cvxbench.workflows.solved import Solved

__all__ = ["Solved", "solve"]

log = logging.getLogger(__name__)


def solve(
    solver: SolverLike | None,
    folder: StrPath | Sequence[StrPath],
    *,
    options: Mapping[str, Any] | None = None,
    xi: float | str | None = None,
    seed: int = 0,
    timeout: float = TIMEOUT,
    root: StrPath = ".",
    command: str | None = None,
    format: CommandFormat = "json",
    out: StrPath | None = None,
    verdicts: StrPath | Sequence[StrPath] | Sequence[Verdict] = (),
    leave_out: Collection[int] = (),
    scale: float | str | None = None,
) -> Solved:
    """Solve the puzzle in a folder, in our format or the published one, under no limit and with no record.

    In place of a puzzle, `folder` may be your own fragments: a folder of cut-outs, or one or more photographs
    of pieces on a plain ground. `timeout` only fills the solver's `time_limit`.
    `xi` is for CSV files that do not state their erosion. For a program, give None as the solver, and
    its `command` and `format` as for `run`.

    The rest is for fragments. `out` is the folder that you will give to `write`: the tracing and its masks go
    there before solving, and masks that lie there are used. `verdicts` are files, which add to the earlier
    verdicts in `out`, or the verdicts themselves. `leave_out` has numbers of traced pieces. `scale` is the
    pixels in a millimetre.
    """
    if isinstance(folder, Puzzle):
        raise CvxbenchError("solve takes a puzzle's folder; give one in memory to the solver's own function")
    (found,) = choose_solvers(
        [] if solver is None else [solver], command, format, command and "program", root
    )
    setup = Setup(found, options or {}, seed, timeout)
    paths = [Path(path) for path in ([folder] if isinstance(folder, str | os.PathLike) else folder)]
    unsolved, truth = _read(paths, xi, out, leave_out, scale)
    unsolved = replace(unsolved, verdicts=_verdicts(verdicts, unsolved, out))
    if command is not None:
        solution, seconds = _call(_program(setup, needs_verdicts=bool(unsolved.verdicts)), unsolved, seed)
    else:
        with _imported_afresh(setup.solver), _as_in_a_worker(setup.solver):
            loaded = _ready(setup, unsolved.puzzle.family, needs_verdicts=bool(unsolved.verdicts))
            solution, seconds = _call(loaded, unsolved, seed)
    result = score(unsolved.puzzle, solution, truth) if truth else None
    return replace(unsolved, solution=solution, seconds=seconds, score=result)


def _read(
    paths: Sequence[Path],
    xi: float | str | None,
    out: StrPath | None,
    leave_out: Collection[int],
    scale: float | str | None,
) -> tuple[Solved, Truth | None]:
    """The puzzle with no piece placed, and its truth if it has one."""
    from cvxbench.exchange.polygons.reading import puzzle_files, read_any_puzzle
    from cvxbench.finds.files import parse_scale, picture_files
    from cvxbench.finds.loose import read_loose
    from cvxbench.finds.traced import write_traced
    from cvxbench.pictures.folder import is_picture

    if not paths:
        raise CvxbenchError("give a puzzle's folder, a folder of cut-outs, or photographs")
    (files, passed), first = picture_files(paths), paths[0]
    scale, loose, truth = None if scale is None else parse_scale(scale), None, None
    is_puzzle = (
        (first / "puzzle.json").is_file() or puzzle_files(first)
        if first.is_dir()
        else not is_picture(first.name)
    )
    if len(paths) == 1 and (is_puzzle or not files):
        if leave_out:
            raise CvxbenchError("--leave-out is for pieces that are traced from pictures, not for a puzzle's")
        puzzle, truth = read_any_puzzle(first, xi=xi)
    elif xi is not None:
        raise CvxbenchError("fragments from pictures need no ξ; leave out --xi")
    else:
        loose = read_loose(files, None if out is None else Path(out, "masks"), leave_out, passed)
        puzzle, scale = loose.puzzle, scale or loose.scale
        if out is not None:
            write_traced(loose, Path(out, "puzzle"))
            log.info(
                "Traced %s. Check them in %s",
                counted(len(puzzle.pieces), "piece"),
                Path(out, "puzzle", "traced.png"),
            )
    traced_in = None if out is None else Path(out).resolve()
    return Solved(
        puzzle, Solution([None] * len(puzzle.pieces)), 0, None, loose, scale=scale, traced_in=traced_in
    ), truth


def _verdicts(
    given: StrPath | Sequence[StrPath] | Sequence[Verdict], unsolved: Solved, out: StrPath | None
) -> list[Verdict]:
    from cvxbench.finds.candidates import FILE_NAME
    from cvxbench.finds.verdicts import read_verdicts

    items = [given] if isinstance(given, str | os.PathLike) else list(given)
    if items and unsolved.puzzle.family != FRAGMENTS:
        raise CvxbenchError("verdicts are for fragments, and this puzzle has polygons; leave out --verdicts")
    verdicts = [Verdict(*item) for item in items if not isinstance(item, str | os.PathLike)]
    if paths := [Path(item) for item in items if isinstance(item, str | os.PathLike)]:
        earlier = None if out is None else Path(out, FILE_NAME)
        verdicts += read_verdicts(paths, unsolved.puzzle, unsolved.names, earlier)
    return verdicts


def _program(setup: Setup, *, needs_verdicts: bool) -> Loaded:
    """A program as a function. Unlike in a run, it starts in the current folder, and its output is seen."""
    check_declared(setup.options, {"the command": re.findall(r"\{(\w+)\}", " ".join(setup.solver.command))})
    if needs_verdicts and not takes_verdicts(setup):
        raise CvxbenchError("the program takes no verdicts: its command has no {verdicts}")

    def run_program(puzzle: Puzzle, verdicts: Sequence[Verdict] = ()) -> Solution:
        with tempfile.TemporaryDirectory() as scratch:
            words = hand_over(setup, puzzle, work := Path(scratch, "work"), verdicts=verdicts)
            if status := subprocess.run(words, stdin=subprocess.DEVNULL, check=False).returncode:
                raise CvxbenchError(f"the program ended with the status {status}")
            return take_back(setup, puzzle, work)

    return Loaded(run_program, None, {}, {})


def _call(loaded: Loaded, unsolved: Solved, seed: int) -> tuple[Solution, float]:
    """The solver sees only the pieces that are not left out. Its answer is for all of them."""
    puzzle, left_out = unsolved.puzzle, unsolved.loose.left_out if unsolved.loose else {}
    numbers = [number for number in range(len(puzzle.pieces)) if number not in left_out]
    places, values = {number: place for place, number in enumerate(numbers)}, dict(loaded.values)
    if unsolved.verdicts:
        usable = [verdict for verdict in unsolved.verdicts if verdict.p in places and verdict.q in places]
        values[VERDICTS] = [verdict._replace(p=places[verdict.p], q=places[verdict.q]) for verdict in usable]
    shown = replace(puzzle, pieces=[puzzle.pieces[number] for number in numbers])
    copy = deepcopy(shown)
    seed_global_generators(seed)
    start = perf_counter()
    solution = check_solution(shown, loaded.function(copy, **values))
    seconds = perf_counter() - start
    if left_out:
        poses = [solution.poses[places[n]] if n in places else None for n in range(len(puzzle.pieces))]
        rows = solution.candidates and [(numbers[r[0]], numbers[r[1]], *r[2:]) for r in solution.candidates]
        solution = replace(solution, poses=poses, matings=(), candidates=rows)
    gauge = JoinGauge(puzzle)
    accepted = [v for v in unsolved.verdicts if v.accepted and v.p in places and v.q in places]
    if broken := sum(gauge.error(verdict[:5], solution.poses) > 1 for verdict in accepted):
        log.warning(
            "The assembly does not hold %d of the accepted joins. Check that they can all be true.", broken
        )
    return solution, seconds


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


def _ready(setup: Setup, family: str, *, needs_verdicts: bool) -> Loaded:
    with notice_if_slow(setup.solver.waiting_for("import")):
        loaded = load(setup)
    if family not in (loaded.families or [family]):
        raise CvxbenchError(f"{setup.solver.name} does not handle the family {family}; see `cvxbench list`")
    if needs_verdicts and VERDICTS not in loaded.options:
        raise CvxbenchError(
            f"{setup.solver.name} takes no verdicts: it has no option `{VERDICTS}`; solvers.seams does"
        )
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
