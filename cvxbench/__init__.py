"""A benchmark for polygonal jigsaw puzzles. Each name below loads its module on first use."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cvxbench.errors import CvxbenchError, InvalidSolution
    from cvxbench.metrics import Score, score
    from cvxbench.puzzle import Piece, Puzzle, Solution, Truth
    from cvxbench.store.build import make_dataset
    from cvxbench.store.dataset import Dataset, list_datasets, load_dataset

__version__ = "1.0.0"

_MODULES = {
    "errors": ("CvxbenchError", "InvalidSolution"),
    "metrics": ("Score", "score"),
    "puzzle": ("Piece", "Puzzle", "Solution", "Truth"),
    "store.build": ("make_dataset",),
    "store.dataset": ("Dataset", "list_datasets", "load_dataset"),
}

__all__ = [
    "CvxbenchError",
    "Dataset",
    "InvalidSolution",
    "Piece",
    "Puzzle",
    "Score",
    "Solution",
    "Truth",
    "list_datasets",
    "load_dataset",
    "make_dataset",
    "score",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
