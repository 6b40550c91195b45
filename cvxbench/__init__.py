"""A benchmark for jigsaw puzzles of polygons and fragments.

`__init__.pyi` lists the public names. Each loads its module on first use.
"""

import os
import sys
from importlib.machinery import ModuleSpec, PathFinder

import lazy_loader

__version__ = "1.2.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


class _SolversOfClone:
    """In a clone's root, this folder hides an installed cvxbench, and `cvxbench.solvers` lies beside it."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        clone = os.path.dirname(__path__[0])  # noqa: PTH120 (pathlib is slow to import)
        return PathFinder.find_spec(name, [clone]) if name == "cvxbench.solvers" else None


sys.meta_path.append(_SolversOfClone)
