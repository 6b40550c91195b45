"""Calling a solver in this process, where a debugger and a traceback work."""

import contextlib
import importlib
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.progress import notice_if_slow
from cvxbench.puzzle import Puzzle, Solution
from cvxbench.runner.loading.calling import Loaded, TorchSeeder, load, take_out_modules
from cvxbench.runner.loading.finding import is_installed, with_compatibility
from cvxbench.runner.loading.options import VERDICTS
from cvxbench.runner.loading.search_path import shadowing_modules
from cvxbench.runner.loading.solvers_package import Aliases
from cvxbench.runner.loading.source import forget_compiled, module_files
from cvxbench.runner.programs import hand_over, take_back, takes_verdicts
from cvxbench.runner.solver import (
    BUNDLED,
    Setup,
    Solver,
    check_declared,
    check_required,
    handled_families,
    named_path,
)
from cvxbench.verdicts import Verdict


@contextlib.contextmanager
def solver_here(setup: Setup, family: str, *, needs_verdicts: bool = False) -> Iterator[Loaded]:
    """A module or a program that is ready to be called on a puzzle of `family`."""
    if setup.solver.command:
        yield _program(setup, needs_verdicts=needs_verdicts)
        return
    setup = with_compatibility(setup)
    with _imported_afresh(setup), _as_in_a_worker(setup.solver):
        yield _ready(setup, family, needs_verdicts=needs_verdicts)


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


@contextlib.contextmanager
def _imported_afresh(setup: Setup) -> Iterator[None]:
    """Within this, the user's modules are read anew from their files. After it, imports are as they were."""
    files = [path for part in setup.parts for path in module_files(part).values()]
    forget_compiled(files)
    own, package = [path for path in files if not is_installed(path)], importlib.import_module(BUNDLED)
    modules = take_out_modules(own, setup)
    for part in setup.parts:
        modules |= {name: sys.modules.pop(name) for name in shadowing_modules(part)}
    paths = list(sys.path), list(package.__path__)
    importlib.invalidate_caches()
    try:
        yield
    finally:
        take_out_modules(own, setup)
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
    if family not in handled_families(setup.solver.name, loaded.families):
        raise CvxbenchError(f"{setup.solver.name} does not handle the family {family}; see `cvxbench list`")
    if needs_verdicts and VERDICTS not in loaded.options:
        raise CvxbenchError(
            f"{setup.solver.name} takes no verdicts: it has no option `{VERDICTS}`; solvers.seams does"
        )
    check_declared(setup.options, {setup.solver.name: loaded.options})
    check_required(setup.solver.name, loaded.options.keys() - loaded.values)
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
