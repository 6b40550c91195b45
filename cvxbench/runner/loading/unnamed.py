"""A package for solvers that Python cannot import under their own names: `random.py`, `try.2.py`.

As `cvxbench.runner.loading.unnamed.random`, any process that has our `sys.path` can import one.
"""

import importlib.util
import sys
from importlib.machinery import ModuleSpec
from pathlib import Path

from cvxbench.runner.loading.finding import is_installed

__path__: list[str] = []


class _Finder:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, own = name.rpartition(".")
        folders = [Path(folder) for folder in sys.path] if package == __name__ else []
        for folder in (folder for folder in folders if not is_installed(folder)):
            for file in [*folder.glob("*.py"), *folder.glob("*/__init__.py")]:
                if file.relative_to(folder).parts[0].removesuffix(".py").replace(".", "_") == own:
                    return importlib.util.spec_from_file_location(name, file)
        return None


sys.meta_path.append(_Finder)
