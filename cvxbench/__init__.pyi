# The public names. Both type checkers and __init__.py read this list.
from .errors import CvxbenchError as CvxbenchError, InvalidSolution as InvalidSolution
from .exchange.exporting import export_dataset as export_dataset, pack_dataset as pack_dataset
from .exchange.importing import import_dataset as import_dataset
from .puzzle import Piece as Piece, Puzzle as Puzzle, Solution as Solution, Truth as Truth
from .report.axes import draw as draw
from .results.published import load_ranking as load_ranking
from .results.records import load_results as load_results
from .runner.answers import score_answers as score_answers
from .runner.preparing import list_solvers as list_solvers
from .scoring.metrics import Score as Score, score as score
from .site.build import build_site as build_site
from .store.benchmarks.building import make_benchmark as make_benchmark
from .store.benchmarks.definition import list_benchmarks as list_benchmarks
from .store.build import make_dataset as make_dataset
from .store.dataset import (
    Dataset as Dataset,
    list_datasets as list_datasets,
    load_dataset as load_dataset,
    restrict_dataset as restrict_dataset,
)
from .store.in_memory import generate_puzzles as generate_puzzles
from .store.rebuild import (
    fetch_pictures as fetch_pictures,
    rebuild_dataset as rebuild_dataset,
    rebuild_datasets as rebuild_datasets,
)
from .store.verify import verify_dataset as verify_dataset
from .verdicts import Verdict as Verdict
from .workflows.compare import compare as compare
from .workflows.demo import demo as demo
from .workflows.export_answers import export_answers as export_answers
from .workflows.publish import publish_site as publish_site
from .workflows.reproduce import reproduce as reproduce
from .workflows.run import run as run
from .workflows.solve import solve as solve

__version__: str
