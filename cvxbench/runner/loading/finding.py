"""From what a user types, or passes in Python, to a `Solver`."""

import functools
import importlib.metadata
import importlib.util
import os
import pkgutil
import re
import shlex
import shutil
import site
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import get_args

from cvxbench.errors import CvxbenchError
from cvxbench.results.attempt import CommandFormat, check_entry_name
from cvxbench.runner.loading.library import imports
from cvxbench.runner.loading.solvers_package import is_users
from cvxbench.runner.solver import BUNDLED, BUNDLED_COMPATIBILITIES, COMPATIBILITY, WORKSPACE, Setup, Solver
from cvxbench.system.files import StrPath

SolverLike = StrPath | ModuleType | Callable[..., object]


def find_solver(given: SolverLike, root: StrPath = ".") -> Solver:
    """A solver by its name, dotted name or path, or from a module or a function."""
    root = Path(root).resolve()
    solver = _find(given, root)
    ahead = tuple(
        folder for folder in solver.ahead if not is_installed(folder) and not _hides_a_library(folder)
    )
    origin = solver.origin or ("" if solver.pickled else solver.name)
    return replace(
        solver, ahead=ahead, folders=tuple(dict.fromkeys([*ahead, *solver.folders])), origin=origin
    )


def _hides_a_library(folder: Path) -> bool:
    """Whether it holds a solver such as `random.py`, or an `ortools.py` that imports `ortools`."""
    others = [entry for entry in sys.path if Path(entry).resolve() != folder.resolve()]
    for path in folder.glob("[!.]*.py"):
        standard = path.stem in sys.stdlib_module_names
        spec = PathFinder.find_spec(path.stem, others)
        if not (standard or (spec and spec.origin)):
            continue
        with suppress(OSError):
            text = path.read_bytes()
            if standard and re.search(rb"(?m)^(def solve\b|solve\s*=)", text):
                return True
            if any(name.partition(".")[0] == path.stem for name in imports(text, ("relative",))):
                return True
    return False


def _find(given: SolverLike, root: Path) -> Solver:
    folders = dict.fromkeys([root, Path.cwd(), *(Path(folder).resolve() for folder in sys.path)])
    blank = Solver("", folders=tuple(f for f in folders if not is_installed(f)), workspace=root / "solvers")
    if isinstance(given, ModuleType) and getattr(given, "__file__", None):
        return _by_imported(given, blank)
    if callable(given):
        return _by_function(given, blank)
    if not isinstance(given, str | os.PathLike):
        raise CvxbenchError(f"a solver is a name, a path, a module or a function; got {type(given).__name__}")
    text = os.fspath(given)
    if not text.endswith(".py") and Path(text).name == text and (found := _by_name(text, blank)):
        return found
    for path in (Path(text).expanduser(), root / text):
        if (path.is_file() and path.suffix == ".py") or (path / "__init__.py").is_file():
            return _by_path(path, blank)
    known = ", ".join(solver_names(root))
    raise CvxbenchError(f"no solver {text!r}; give a .py file, a module's dotted name, or one of: {known}")


def solver_names(root: StrPath = ".") -> list[str]:
    """The bundled solvers, the modules in the workspace's `solvers/`, and the installed entry points."""
    modules = pkgutil.iter_modules([str(Path(root, "solvers")), str(package_folder(BUNDLED))])
    names = {f"solvers.{module.name}" for module in modules if not module.name.startswith("_")}
    names.discard("solvers.compatibilities")
    return sorted(names) + sorted(importlib.metadata.entry_points(group=BUNDLED).names - names)


def package_folder(name: str) -> Path:
    """The folder of one of our own packages."""
    return Path(str(importlib.import_module(name).__file__)).parent


def is_installed(path: Path) -> bool:
    """Whether a path is part of Python or of an installed library, rather than the user's own."""
    return not library_folders().isdisjoint((path, *path.parents))


@functools.cache
def library_folders() -> set[Path]:
    """The standard library's folder and those of installed packages, as named and with links resolved.

    A `.pth` file or PYTHONPATH can add more. In a folder of another name, only what an installer has recorded
    counts, since the user's own modules may lie beside it.
    """
    named = [Path(os.__file__).parent, *map(Path, [*site.getsitepackages(), site.getusersitepackages()])]
    for folder in {Path(entry).absolute() for entry in sys.path if entry} - {*named}:
        if folder.name in ("site-packages", "dist-packages") or folder.suffix == ".egg":
            named.append(folder)
            continue
        for record in folder.glob("*.dist-info/RECORD"):
            tops = set(re.findall(r"(?m)^\w[^/,\n]*", record.read_text("utf-8", errors="replace")))
            named += [folder / top for top in tops]
    return {*named, *(folder.resolve() for folder in named)}


def locate(module: str, folders: Iterable[Path]) -> tuple[str, Path] | None:
    """The file or the outermost package that holds a module, and its path below the folder that has it."""
    parts = module.split(".")
    for folder in folders:
        for depth in range(1, len(parts) + 1):
            name = "/".join(parts[:depth])
            if (folder / name / "__init__.py").is_file():
                return name, folder / name
            if (folder / f"{name}.py").is_file():
                return f"{name}.py", folder / f"{name}.py"
    return None


def solver_folders(solver: Solver) -> list[Path]:
    """Where `solvers.NAME` is looked for, in order."""
    return [folder for folder in (solver.workspace, package_folder(BUNDLED)) if folder]


def _by_name(name: str, blank: Solver) -> Solver | None:
    if not all(name.split(".")):
        return None
    for point in importlib.metadata.entry_points(group=BUNDLED, name=name):
        found = _by_module(point.module, blank) or replace(blank, module=point.module)
        return replace(found, name=name, function=point.attr or "solve")
    short = name.removeprefix("cvxbench.").removeprefix("solvers.")
    if locate(short, solver_folders(blank)) and short != "__init__":
        workspace = solver_folders(blank)[0]
        found = replace(blank, name=f"{WORKSPACE}.{short}", folders=(*blank.folders, workspace))
        if not is_users(short.partition(".")[0], workspace):
            return replace(found, module=f"{BUNDLED}.{short}")
        return replace(found, module=found.name, in_workspace=True, ahead=(workspace.parent, workspace))
    return _by_module(name, blank) if short == name else None


def _by_module(module: str, blank: Solver) -> Solver | None:
    top = module.partition(".")[0]
    found = locate(module, [*blank.folders, *map(Path, sys.path)])
    if not found and top not in sys.modules and (spec := importlib.util.find_spec(top)) and spec.origin:
        # An editable install is on no path.
        origin = Path(spec.origin)
        found = locate(module, [origin.parent.parent if spec.submodule_search_locations else origin.parent])
    if not found:
        return None
    below_plain_folder = "/" in found[0] and not is_installed(found[1])
    home = found[1].parents[found[0].count("/")]
    location = None if below_plain_folder else found[1]
    return replace(blank, name=module, module=module, location=location, ahead=(home,))


def _by_path(path: Path, blank: Solver) -> Solver:
    path = path.resolve()
    path = path.parent if path.name == "__init__.py" else path
    homes = [folder.resolve() for folder in solver_folders(blank)]
    top = path
    while top.parent not in homes and (top.parent / "__init__.py").is_file():
        top = top.parent
    module = ".".join(
        part.removesuffix(".py").replace(".", "_") for part in path.relative_to(top.parent).parts
    )
    if top.parent in homes and locate(module, homes) == (top.name, top):
        return _by_name(f"solvers.{module}", blank) or blank
    folders = (top.parent, *blank.folders) if not is_installed(top) else blank.folders
    root = (blank.workspace or path).parent
    origin = f"./{path.relative_to(root).as_posix()}" if path.is_relative_to(root) else ""
    found = replace(blank, name=module, module=module, location=top, origin=origin)
    return replace(found, folders=folders, ahead=(top.parent,))


def _by_imported(module: ModuleType, blank: Solver) -> Solver:
    """By its file. Below a folder with no `__init__.py`, it keeps the dotted name that it was imported by."""
    found = _by_path(Path(str(module.__file__)), blank)
    if found.location and module.__name__.endswith(f".{found.module}"):
        place = locate(module.__name__, blank.folders)
        if place and place[1].resolve() == found.location and (named := _by_module(module.__name__, blank)):
            folders = (*named.folders, *found.ahead)
            return replace(named, name=found.name, origin=found.origin, folders=folders)
    return found


def _by_function(function: Callable[..., object], blank: Solver) -> Solver:
    module = sys.modules.get(getattr(function, "__module__", ""))
    file = getattr(module, "__file__", None) or ""
    if (
        module
        and file.endswith(".py")
        and function.__module__ != "__main__"
        and getattr(module, "solve", getattr(module, COMPATIBILITY, None)) is function
    ):
        return _by_imported(module, blank)
    import cloudpickle

    name = getattr(function, "__name__", type(function).__name__).strip("<>")
    try:
        ahead = tuple(Path(folder).resolve() for folder in sys.path[:1])  # the script's folder
        return replace(blank, name=name, pickled=cloudpickle.dumps(function), ahead=ahead)
    except Exception as error:  # Pickling runs the user's own code, which may raise anything.
        raise CvxbenchError(f"cannot send {name} to a worker ({error}); put it in a .py file") from None


def compatibility_names() -> list[str]:
    """The bundled compatibilities."""
    return [f"solvers.compatibilities.{name}" for name in BUNDLED_COMPATIBILITIES]


def with_compatibility(setup: Setup) -> Setup:
    """With the code that its option `compatibility` names, as a solver or as `module:function`.

    Only a worker can tell whether the solver means code by that option, so it is no error if there is none.
    """
    given, function = setup.options.get(COMPATIBILITY), COMPATIBILITY
    if not given or setup.compatibility or not setup.solver.workspace:
        return setup
    if isinstance(given, str) and (named := re.fullmatch(r"(.{2,}):(\w+)", given)):
        given, function = named.groups()
    if given in BUNDLED_COMPATIBILITIES and not locate(
        given, [setup.solver.workspace, *setup.solver.folders]
    ):
        given = f"solvers.compatibilities.{given}"
    try:
        found = find_solver(given, setup.solver.workspace.parent)
    except CvxbenchError:
        if callable(given):
            raise
        return setup
    if found.location and found.location.is_file():  # so that `mine` and `mine.py` make one entry
        found = find_solver(found.location, setup.solver.workspace.parent)
    if callable(given) and not found.pickled:
        function = given.__name__
    return replace(setup, compatibility=replace(found, function=function))


def find_program(command: str, name: str | None, command_format: str) -> Solver:
    """A solver that is a program. Its command line is split as a shell would split it, and no more."""
    try:
        words = shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command)
    except ValueError as error:
        raise CvxbenchError(f"--command: {str(error).lower()}") from None
    if not all(any(mark in word for word in words) for mark in ("{puzzle}", "{solution}")):
        raise CvxbenchError('--command must hold {puzzle} and {solution}, as in "./mine {puzzle} {solution}"')
    if not name:
        raise CvxbenchError("--command needs a --name for the leaderboard")
    if not (forms := [form for form in get_args(CommandFormat) if form == command_format]):
        raise CvxbenchError(f"--format must be json, csv or repair, got {command_format!r}")
    program = os.path.expanduser(words[0])  # noqa: PTH111 (a Path would drop the ./ of ./mine)
    if not (found := shutil.which(program)):
        raise CvxbenchError(
            f"--command: {words[0]} is not a program here; check its path and its permissions"
        )
    if Path(program).name != program:
        program = found  # On Windows, this adds the .exe.
    return Solver(name, command=(program, *words[1:]), command_format=forms[0])


def choose_solvers(
    solvers: SolverLike | Iterable[SolverLike],
    root: StrPath,
    command: str | None = None,
    format: str = "json",
    name: str | None = None,
) -> list[Solver]:
    """The solvers that a run's arguments mean, each once."""
    given = [solvers] if isinstance(solvers, str) or not isinstance(solvers, Iterable) else list(solvers)
    if bool(given) == (command is not None):
        raise CvxbenchError("give either solvers, such as solvers.greedy, or a program with --command")
    if command is not None:
        return [find_program(command, name and check_entry_name(name), format)]
    if format != "json":
        raise CvxbenchError("--format is for a program given with --command")
    found = list(dict.fromkeys(find_solver(solver, root) for solver in given))
    if name is not None and len(found) > 1:
        raise CvxbenchError("--name is for one solver at a time")
    if len({solver.name for solver in found}) < len(found):
        raise CvxbenchError("two of the solvers have the same name; run them one at a time, with --name")
    return found if name is None else [replace(found[0], name=check_entry_name(name))]
