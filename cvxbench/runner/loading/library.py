"""The part of cvxbench that solvers build on: which modules an import uses, and what they compute.

Many solvers share these modules, so an edit must void only the records that it can change.
"""

import ast
import functools
import re
from pathlib import Path

HOME = Path(__file__).parents[2]
_FOLDERS = [HOME, *(HOME / package for package in ("scoring", "system", "toolkit"))]
"""The core and the toolkit."""


def library_files(dotted: str) -> set[Path]:
    """The modules behind a name such as `cvxbench.toolkit.fit_poses`, and those that they import."""
    found: set[Path] = set()
    names = [dotted]
    while names:
        for path in set(_modules_behind(names.pop())) - found:
            found.add(path)
            names += imports(path.read_bytes(), ())
    return found


def _modules_behind(dotted: str) -> list[Path]:
    top, *parts = dotted.removesuffix(".*").split(".")
    if top != "cvxbench":
        return []
    folders = _FOLDERS
    if parts and HOME / parts[0] in _FOLDERS:
        folders, parts = [HOME / parts[0]], parts[1:]
    if parts and (module := folders[0] / f"{parts[0]}.py").is_file():
        return [module]
    if parts and (folders[0] / parts[0]).is_dir():  # another layer, which is no part of the library
        return []
    modules = [path for folder in folders for path in folder.glob("[!._]*.py")]
    return [path for path in modules if not parts or parts[0] in _defined(path.read_bytes())]


@functools.lru_cache(maxsize=64)
def _defined(text: bytes) -> set[str]:
    return set(re.findall(r"\n(?:def|class) (\w+)", text.decode()))


def is_library(path: Path) -> bool:
    """Whether a file is one of our own modules. The bundled solvers are not."""
    return path.parent in _FOLDERS


@functools.lru_cache(maxsize=64)
def imports(text: bytes, package: tuple[str, ...]) -> list[str]:
    """The dotted names that the import statements of a module in `package` may mean, wherever they stand."""
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError):  # Importing it will say so.
        return []
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            names += [".".join(filter(None, [*base, node.module, alias.name])) for alias in node.names]
    return names


@functools.lru_cache(maxsize=64)
def bare_code(text: bytes) -> bytes:
    """A module without its comments, docstrings and layout, spelt alike by every version of Python."""
    try:
        return ascii(_plain(ast.parse(text))).encode()
    except (SyntaxError, ValueError):
        return text


def _plain(node: object) -> object:
    """Not `ast.dump`: each Python adds empty fields to it, and 3.12 adds empty parts to f-strings."""
    match node:
        case ast.Constant(value=value):
            return [value]
        case ast.JoinedStr(values=parts):
            return "JoinedStr", [plain for plain in map(_plain, parts) if plain != [""]]
        case ast.AST():
            fields = {name: _plain(value) for name, value in ast.iter_fields(node) if value not in (None, [])}
            return type(node).__name__, sorted(fields.items())
        case list():
            return [_plain(item) for item in node if not _is_docstring(item)]
    return node


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
