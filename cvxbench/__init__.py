"""A benchmark for jigsaw puzzles of polygons and fragments. Each name loads its module on first use."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cvxbench.errors import CvxbenchError, InvalidSolution
    from cvxbench.exchange.exporting import export_dataset, pack_dataset
    from cvxbench.exchange.importing import import_dataset
    from cvxbench.metrics import Score, score
    from cvxbench.puzzle import Piece, Puzzle, Solution, Truth
    from cvxbench.results.records import load_results
    from cvxbench.results.standings import load_ranking
    from cvxbench.runner.answers import score_answers
    from cvxbench.runner.preparing import list_solvers
    from cvxbench.runner.running import run
    from cvxbench.site.build import build_site
    from cvxbench.store.benchmarks.building import make_benchmark
    from cvxbench.store.benchmarks.finding import list_benchmarks
    from cvxbench.store.build import make_dataset
    from cvxbench.store.dataset import Dataset, list_datasets, load_dataset
    from cvxbench.store.rebuild import fetch_pictures, rebuild_dataset
    from cvxbench.store.restricting import restrict_dataset
    from cvxbench.store.training import generate_puzzles
    from cvxbench.store.verify import verify_dataset
    from cvxbench.verdicts import Verdict
    from cvxbench.workflows.demo import demo
    from cvxbench.workflows.exporting import export_answers
    from cvxbench.workflows.publish import publish_site
    from cvxbench.workflows.reproduce import rebuild_datasets, reproduce
    from cvxbench.workflows.solve import solve

__version__ = "1.2.0"

_MODULES = {
    "errors": ("CvxbenchError", "InvalidSolution"),
    "metrics": ("Score", "score"),
    "puzzle": ("Piece", "Puzzle", "Solution", "Truth"),
    "runner.answers": ("score_answers",),
    "runner.preparing": ("list_solvers",),
    "results.records": ("load_results",),
    "runner.running": ("run",),
    "workflows.solve": ("solve",),
    "workflows.exporting": ("export_answers",),
    "store.restricting": ("restrict_dataset",),
    "verdicts": ("Verdict",),
    "site.build": ("build_site",),
    "workflows.demo": ("demo",),
    "workflows.publish": ("publish_site",),
    "workflows.reproduce": ("rebuild_datasets", "reproduce"),
    "results.standings": ("load_ranking",),
    "store.benchmarks.building": ("make_benchmark",),
    "store.benchmarks.finding": ("list_benchmarks",),
    "store.build": ("make_dataset",),
    "store.dataset": ("Dataset", "list_datasets", "load_dataset"),
    "exchange.exporting": ("export_dataset", "pack_dataset"),
    "exchange.importing": ("import_dataset",),
    "store.rebuild": ("fetch_pictures", "rebuild_dataset"),
    "store.training": ("generate_puzzles",),
    "store.verify": ("verify_dataset",),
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
    "Verdict",
    "build_site",
    "demo",
    "export_answers",
    "export_dataset",
    "fetch_pictures",
    "generate_puzzles",
    "import_dataset",
    "list_benchmarks",
    "list_datasets",
    "list_solvers",
    "load_dataset",
    "load_ranking",
    "load_results",
    "make_benchmark",
    "make_dataset",
    "pack_dataset",
    "publish_site",
    "rebuild_dataset",
    "rebuild_datasets",
    "reproduce",
    "restrict_dataset",
    "run",
    "score",
    "score_answers",
    "solve",
    "verify_dataset",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
