"""A workspace's `solvers/` as the package `solvers`, in which the bundled solvers can be imported too."""

import importlib
import logging
import sys
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

from cvxbench.runner.loading.library import bare_code
from cvxbench.runner.solver import BUNDLED, BUNDLED_MODULES, WORKSPACE

log = logging.getLogger(__name__)

BRIDGE = Path(__file__).parent / "bridge"
"""On `sys.path` before a workspace's `solvers/`, it makes `import solvers` call `become_package`."""


def is_users(name: str, workspace: Path | None) -> bool:
    """Whether `solvers.NAME` is the workspace's own, and not bundled."""
    if workspace is None or not _holds(workspace, name):
        return False
    return name not in BUNDLED_MODULES or workspace.resolve() != _bundled_folders()[-1].resolve()


def package_code(workspace: Path | None) -> Path | None:
    """The workspace's `solvers/__init__.py`, if it does anything."""
    path = workspace / "__init__.py" if workspace else None
    return path if path and path.is_file() and bare_code(path.read_bytes()) != bare_code(b"") else None


def become_package(module: ModuleType) -> None:
    """Turn the bridge's module into the package of the `solvers/` that follows the bridge on the path."""
    if module.__name__ != WORKSPACE or module.__spec__ is None:
        return
    later = map(Path, sys.path[sys.path.index(str(BRIDGE)) :])
    workspace = next(folder for folder in later if folder.name == WORKSPACE)
    code = package_code(workspace)
    module.__path__ = module.__spec__.submodule_search_locations = [str(workspace)]
    module.__package__, module.__file__ = WORKSPACE, str(code) if code else None
    sys.meta_path.insert(0, Aliases(workspace))
    try:
        if code:
            exec(compile(code.read_bytes(), code, "exec"), vars(module))
    except (Exception, SystemExit) as error:  # It may import every solver, and one of them may be broken.
        log.warning("Going on without %s, which failed: %r", code, error)


@dataclass(frozen=True)
class Aliases:
    """An import hook. Both `solvers.NAME` and `cvxbench.solvers.NAME` give the one module of that name.

    A second copy would do harm: numba's cache on disk holds the name of the module that filled it.
    """

    workspace: Path

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """Take on a name that stands for another."""
        return ModuleSpec(name, self) if self._true_name(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Any module will do, because it is replaced."""

    def exec_module(self, module: ModuleType) -> None:
        """Put the true module in its place."""
        sys.modules[module.__name__] = importlib.import_module(str(self._true_name(module.__name__)))

    def _true_name(self, name: str) -> str | None:
        short = name.removeprefix("cvxbench.")
        package, top, *_ = [*short.split("."), ""]
        if package != WORKSPACE or not top:
            return None
        if short != name:
            return short if top not in BUNDLED_MODULES and is_users(top, self.workspace) else None
        if is_users(top, self.workspace) or not any(_holds(folder, top) for folder in _bundled_folders()):
            return None
        return f"cvxbench.{name}"


def _holds(folder: Path, name: str) -> bool:
    """A folder of data that has a bundled solver's name does not hide that solver."""
    plain_folder = name not in BUNDLED_MODULES and (folder / name).is_dir()
    return plain_folder or (folder / f"{name}.py").is_file() or (folder / name / "__init__.py").is_file()


def _bundled_folders() -> list[Path]:
    """Any copies that were sent to this machine, then the installed ones."""
    package = importlib.import_module(BUNDLED)
    folders = [Path(folder) for folder in package.__path__]
    return folders[: folders.index(Path(str(package.__file__)).parent) + 1]
