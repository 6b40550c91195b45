"""Importing a solver under the name, and with the search path, that plain Python would give it.

A process that the solver starts inherits only `sys.path`, so that alone must lead to the same modules.
"""

import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType

from cvxbench.runner.loading.finding import locate, package_folder
from cvxbench.runner.loading.solvers_package import BRIDGE, Aliases
from cvxbench.runner.loading.source import module_files
from cvxbench.runner.solver import BUNDLED, WORKSPACE, Solver


def set_search_path(solver: Solver) -> None:
    """Put a solver's own folders before all others, and the rest of the user's folders after them."""
    first = map(str, [BRIDGE, *solver.ahead] if solver.in_workspace else solver.ahead)
    sys.path[:] = dict.fromkeys([*first, *sys.path, *map(str, solver.folders)])
    folders = (solver.bundled, package_folder(BUNDLED), solver.workspace)
    importlib.import_module(BUNDLED).__path__[:] = [str(folder) for folder in folders if folder]
    for name in shadowing_modules(solver):
        del sys.modules[name]
    if solver.in_workspace:
        importlib.import_module(WORKSPACE)


def shadowing_modules(solver: Solver) -> list[str]:
    """The modules in this process that the solver's imports would get in place of its own neighbours."""
    modules, clashes = sys.modules.copy(), set()
    present = {path.name.removesuffix(".py") for folder in solver.ahead for path in folder.glob("*")}
    for name in (present & modules.keys()) - {"cvxbench", "__main__"}:
        file = getattr(modules[name], "__dict__", {}).get("__file__")
        found = locate(name, solver.ahead)
        if found and file and not Path(file).resolve().is_relative_to(found[1].resolve()):
            clashes.add(name)
    if clashes:
        clashes &= {name.partition("/")[0].removesuffix(".py") for name in module_files(solver)}
    clashes |= {WORKSPACE} if solver.in_workspace else set()
    return [name for name in modules if name.partition(".")[0] in clashes]


def import_solver(solver: Solver) -> ModuleType:
    """A solver's module, from the very place where it was found, whatever else goes by its name."""
    if solver.in_workspace:
        return _from_workspace(solver.module)
    top, dot, rest = solver.module.partition(".")
    path = solver.location
    if path is None or path.name.removesuffix(".py").replace(".", "_") != top:
        return importlib.import_module(solver.module)
    file = path / "__init__.py" if path.is_dir() else path
    if not _leads_to(top, file):
        top = f"{importlib.import_module('cvxbench.runner.loading.unnamed').__name__}.{top}"
        spec = importlib.util.spec_from_file_location(top, file)
        assert spec is not None and spec.loader is not None
        sys.modules[top] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[top])
    return importlib.import_module(top + dot + rest)


def _leads_to(name: str, file: Path) -> bool:
    try:
        spec = importlib.util.find_spec(name)
    except ValueError:  # A module of that name was made by hand.
        return False
    return bool(spec and spec.origin and Path(spec.origin).resolve() == file.resolve())


def _from_workspace(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        if "beyond top-level package" not in str(error):
            raise
    # Release 1.0 allowed `from ..toolkit import x`, which works only inside our own package.
    sys.meta_path[:] = [finder for finder in sys.meta_path if not isinstance(finder, Aliases)]
    return importlib.import_module(f"cvxbench.{name}")
