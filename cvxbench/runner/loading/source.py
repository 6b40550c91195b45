"""The files that make up a solver, and the hash of them that decides whether a record is still good."""

import functools
import hashlib
import importlib.util
import os
import re
import shutil
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from cvxbench.runner.loading.finding import (
    is_installed,
    library_folders,
    locate,
    package_folder,
    solver_folders,
)
from cvxbench.runner.loading.library import HOME, bare_code, imports, is_library, library_files
from cvxbench.runner.loading.solvers_package import is_users, package_code
from cvxbench.runner.solver import BUNDLED, BUNDLED_MODULES, WORKSPACE, Solver, named_path
from cvxbench.system.cache import cached
from cvxbench.system.files import file_sha256

Files = dict[str, Path]
"""Files by names that are the same on every machine: `solvers/greedy/__init__.py`."""

_NOT_CODE = ("__pycache__", "datasets", "leaderboard", "answers")
_NOT_READ = (".md", ".log", "~")
_NOT_THE_USERS = {"", "cvxbench", "__main__", "__mp_main__", "sitecustomize"}
_TRAINING = re.compile(r"/train(ing)?([_/].*)?\.py$")
"""A package's scripts for training. They count only if the solver imports them."""
_RELATIVE = "cvxbench.<solvers>"  # the package that a relative import in `solvers/` starts from
SHADOWED = "bundled-solvers"
"""In place of `solvers`, in the names of a bundled solver's files, if the workspace has one of that name."""


def module_files(solver: Solver, loaded: Mapping[str, str] | None = None) -> Files:
    """A solver's module or package, and all that it imports of the user's own code and of ours.

    `loaded` holds the files of the modules that a process has in memory once it has imported the solver.
    They add what the text of the imports cannot show, such as a folder that the solver puts on `sys.path`.
    """
    files: Files = {}
    if solver.location:
        _add(files, solver.location.name, solver.location, solver)
    if solver.in_workspace and (code := package_code(solver.workspace)):
        _add(files, f"{WORKSPACE}/{code.name}", code, solver)
    _follow(files, "cvxbench" if solver.pickled else solver.module, solver)
    known = {path.resolve() for path in files.values()}
    libraries = tuple(f"{folder}{os.sep}" for folder in library_folders())
    for module, file in (loaded or {}).items():
        if module.startswith(BUNDLED) or (solver.in_workspace and module.startswith(f"{WORKSPACE}.")):
            _follow(files, module, solver)
        if file.startswith(libraries) or module.partition(".")[0] in _NOT_THE_USERS:
            continue
        path, name = Path(file).resolve(), module.replace(".", "/")
        if path not in known and path.is_file() and not is_installed(path):
            files[f"{name}/__init__.py" if path.stem == "__init__" else name + path.suffix] = path
    return files


def program_files(words: Sequence[str]) -> Files:
    """A program, the files named on its command line, and the modules that a Python script imports."""
    files: Files = {}
    for index, word in enumerate(words):
        path = Path(shutil.which(word) or word).absolute() if index == 0 else split_path(word)[1]
        if path and path.is_file() and not path.name.endswith(_NOT_READ):
            own: Files = {}
            _add(own, path.name, path, Solver("", folders=(path.parent,)))
            files |= {name if is_library(file) else f"{index}/{name}": file for name, file in own.items()}
    return files


def option_files(options: Mapping[str, object], origin: Path) -> Files:
    """The files that options name, such as weights. A folder may hold anything, so none counts."""
    texts = {name: str(value) for name, value in options.items() if isinstance(value, str | Path)}
    paths = {f"{name}=": named_path(text, origin) for name, text in texts.items()}
    return {
        n: path for n, path in paths.items() if path and path.is_file() and not path.name.endswith(_NOT_READ)
    }


def split_path(word: str) -> tuple[str, Path | None]:
    """The flag, if any, and the file or folder in a word such as `mine.pl`, `data/` or `--model=a.pt`."""
    flag, equals, value = word.partition("=")
    if path := named_path(word, Path.cwd()):
        return "", path
    return flag + equals, named_path(value, Path.cwd())


def source_hash(files: Files, *more: object) -> str:
    """A hash of the files' names and contents, and of whatever else defines a solver."""
    parts = sorted((name, checksum(path)) for name, path in files.items())
    return hashlib.sha256(repr([parts, *more]).encode()).hexdigest()[:16]


def checksum(path: Path) -> str:
    """A file's SHA-256, or "" if there is no file. Comments and layout in Python code do not count."""
    try:
        if path.suffix == ".py":
            return _checksum_of_code(path.read_bytes().replace(b"\r\n", b"\n"))
        status = path.stat()
        return _checksum_of_data(path, (status.st_ctime_ns, status.st_mtime_ns, status.st_size))
    except OSError:
        return ""


@functools.lru_cache(maxsize=256)
def _checksum_of_code(text: bytes) -> str:
    """Cached on disk too, since parsing a large solver takes longer than the rest of a repeated run."""
    return cached(["code", text.hex()], lambda: hashlib.sha256(bare_code(text)).digest()).hex()


@functools.lru_cache(maxsize=256)
def _checksum_of_data(path: Path, _state: object) -> str:
    return file_sha256(path)


def forget_compiled(files: Iterable[Path]) -> None:
    """Drop compiled code that would run in place of an edit.

    Python misses an edit that keeps a file's size, within one second. Numba misses any edit to another file
    than that of the cached function, though it compiles in what it calls there.
    """
    own = [path for path in files if path.suffix == ".py" and not is_library(path)]
    edited = max((path.stat().st_mtime for path in own), default=0)
    for path in own:
        bytecode = Path(importlib.util.cache_from_source(str(path)))
        with suppress(OSError):
            if 0 < path.stat().st_mtime - bytecode.stat().st_mtime < 2:
                bytecode.unlink()
        with suppress(OSError):
            for index in path.parent.glob(f"__pycache__/{path.stem}.*.nbi"):
                if index.stat().st_mtime < edited:
                    index.unlink()


def _follow(files: Files, module: str, solver: Solver) -> None:
    top = module.partition(".")[0]
    packages = (BUNDLED, _RELATIVE, WORKSPACE) if solver.in_workspace else (BUNDLED, _RELATIVE)
    if package := next((name for name in packages if module.startswith(f"{name}.")), None):
        short = module.removeprefix(f"{package}.")
        name = short.partition(".")[0]
        shadowed = package == BUNDLED and name in BUNDLED_MODULES and is_users(name, solver.workspace)
        if found := locate(short, [package_folder(BUNDLED)] if shadowed else solver_folders(solver)):
            _add_imported(files, f"{SHADOWED if shadowed else WORKSPACE}/", short, found, solver)
    elif top == "cvxbench":
        files |= {path.relative_to(HOME.parent).as_posix(): path for path in library_files(module)}
    elif top not in _NOT_THE_USERS:
        folders = solver.ahead if top in sys.stdlib_module_names else solver.folders
        if (found := locate(module, folders)) and not is_installed(found[1]):
            _add_imported(files, "", module, found, solver)
        elif solver.location and top == solver.location.name:
            _add_imported(files, "", module, (top, solver.location), solver)


def _add_imported(files: Files, prefix: str, module: str, found: tuple[str, Path], solver: Solver) -> None:
    """The file or the package that `locate` found for a module, and the module even if it is for training."""
    name, path = found
    _add(files, prefix + name, path, solver)
    for part in module.split(".")[name.count("/") + 1 :]:
        _add(files, f"{prefix}{name}/{part}.py", path / f"{part}.py", solver)
        name, path = f"{name}/{part}", path / part
        _add(files, f"{prefix}{name}/__init__.py", path / "__init__.py", solver)


def _add(files: Files, name: str, path: Path, solver: Solver) -> None:
    if path.is_dir():
        if f"{name}/__init__.py" not in files:
            for child in sorted(path.iterdir(), key=lambda child: child.name != "__init__.py"):
                if _belongs(child) and not _TRAINING.search(
                    f"{name}/{child.name}".removeprefix(f"{WORKSPACE}/")
                ):
                    _add(files, f"{name}/{child.name}", child, solver)
    elif name not in files and path.is_file():
        files[name] = path
        if path.suffix == ".py":
            package = name.split("/")[:-1]
            if package[:1] in ([WORKSPACE], [SHADOWED]):
                package[:1] = (_RELATIVE if package[0] == WORKSPACE else BUNDLED).split(".")
            for module in imports(path.read_bytes(), tuple(package)):
                _follow(files, module, solver)


def _belongs(path: Path) -> bool:
    """A package's data counts too, but not a workspace or an environment that happens to lie in it."""
    if path.name.startswith(".") or path.name.endswith(_NOT_READ) or (path / "pyvenv.cfg").exists():
        return False
    return path.name not in _NOT_CODE or (path / "__init__.py").exists()
