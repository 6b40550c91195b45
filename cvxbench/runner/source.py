"""The files that make up a solver, and the hash of them that decides whether a record is still good."""

import ast
import functools
import hashlib
import importlib.util
import os
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from cvxbench.files import file_sha256
from cvxbench.runner.finding import is_installed, library_folders, locate, package_folder, solver_folders
from cvxbench.runner.solver import BUNDLED, Solver

Files = dict[str, Path]
"""Files by names that are the same on every machine: `solvers/greedy/__init__.py`."""

TOOLKIT = ".toolkit"
_NOT_CODE = ("__pycache__", "datasets", "leaderboard", "answers")


def module_files(solver: Solver, loaded: Mapping[str, str] | None = None) -> Files:
    """A solver's module or package, and all that it imports of the user's own code and of the toolkit.

    `loaded` holds the files of the modules that a process has in memory once it has imported the solver.
    They add what the text of the imports cannot show, such as a folder that the solver puts on `sys.path`.
    """
    files: Files = {}
    if solver.location:
        _add(files, solver.location.name, solver.location, solver)
    _follow(files, solver.module, solver)
    known = {path.resolve() for path in files.values()}
    libraries = tuple(f"{folder}{os.sep}" for folder in library_folders())
    for module, file in (loaded or {}).items():
        if module.startswith(BUNDLED):
            _follow(files, module, solver)
        if file.startswith(libraries) or module.partition(".")[0] in ("cvxbench", "__main__", "__mp_main__"):
            continue
        path, name = Path(file).resolve(), module.replace(".", "/")
        if path not in known and path.is_file() and not is_installed(path) and module != "sitecustomize":
            files[f"{name}/__init__.py" if path.stem == "__init__" else name + path.suffix] = path
    return files


def program_files(words: Sequence[str]) -> Files:
    """A program, the files named on its command line, and the modules that a Python script imports."""
    files: Files = {}
    for index, word in enumerate(words):
        path = Path(shutil.which(word) or word) if index == 0 else named_path(word)
        if path and path.is_file():
            own: Files = {}
            _add(own, path.name, path.absolute(), Solver("", folders=(path.absolute().parent,)))
            files |= {f"{index}/{name}": file for name, file in own.items()}
    return files


def named_path(word: str) -> Path | None:
    """The file or folder that a word such as `mine.pl`, `data/` or `--model=a.pt` names, if any."""
    for text in (word, word.partition("=")[2]):
        with suppress(OSError, RuntimeError):
            path = Path(text).expanduser()
            if path.is_file() or (path.is_dir() and (path.name != text or text == "..") and text.strip("/")):
                return path.absolute()
    return None


def source_hash(files: Files, *more: object) -> str:
    """A hash of the files' names and contents, and of whatever else defines a solver."""
    parts = sorted((name, checksum(path)) for name, path in files.items())
    return hashlib.sha256(repr([parts, *more]).encode()).hexdigest()[:16]


def checksum(path: Path) -> str:
    """A file's SHA-256, the same for either kind of line end in Python code; empty if there is no file."""
    try:
        if path.suffix == ".py":
            return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
        status = path.stat()
        return _checksum_of_data(path, (status.st_ctime_ns, status.st_mtime_ns, status.st_size))
    except OSError:
        return ""


@functools.lru_cache(maxsize=256)
def _checksum_of_data(path: Path, _state: object) -> str:
    return file_sha256(path)


def forget_bytecode(files: Files) -> None:
    """Python takes an edit that keeps a file's size, within one second, for no edit. Drop such bytecode."""
    for path in files.values():
        with suppress(OSError):
            compiled = Path(importlib.util.cache_from_source(str(path)))
            if 0 < path.stat().st_mtime - compiled.stat().st_mtime < 2:
                compiled.unlink()


def _follow(files: Files, module: str, solver: Solver) -> None:
    top = module.partition(".")[0]
    if f"{module}.".startswith("cvxbench.toolkit."):
        _add(files, TOOLKIT, package_folder("cvxbench.toolkit"), solver)
    elif module.startswith(f"{BUNDLED}."):
        if found := locate(module.removeprefix(f"{BUNDLED}."), solver_folders(solver)):
            _add(files, f"solvers/{found[0]}", found[1], solver)
    elif top not in {"", "cvxbench", *sys.stdlib_module_names} and (found := locate(module, solver.folders)):
        _add(files, *found, solver)


def _add(files: Files, name: str, path: Path, solver: Solver) -> None:
    if path.is_dir():
        if f"{name}/__init__.py" not in files:
            for child in sorted(path.iterdir(), key=lambda child: child.name != "__init__.py"):
                if _belongs(child):
                    _add(files, f"{name}/{child.name}", child, solver)
    elif name not in files and path.is_file():
        files[name] = path
        if path.suffix == ".py" and not name.startswith(TOOLKIT):
            for module in _imports(name, path):
                _follow(files, module, solver)


def _belongs(path: Path) -> bool:
    """A package's data counts too, but not a workspace or an environment that happens to lie in it."""
    if path.name.startswith(".") or path.name.endswith("~") or (path / "pyvenv.cfg").exists():
        return False
    return path.name not in _NOT_CODE or (path / "__init__.py").exists()


def _imports(name: str, path: Path) -> Iterator[str]:
    """The dotted names that a file's import statements may mean, wherever they stand."""
    package = (f"cvxbench/{name}" if name.startswith("solvers/") else name).split("/")[:-1]
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError, OSError):  # Importing it will say so.
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            yield from (".".join(filter(None, [*base, node.module, alias.name])) for alias in node.names)
