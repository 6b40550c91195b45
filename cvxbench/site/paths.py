"""Where each page and picture lies, as a path from the site's root."""

import hashlib
import re

from cvxbench.results.leaderboard import Leaderboard
from cvxbench.store.benchmarks.definition import Benchmark
from cvxbench.store.manifest import PuzzleInfo
from cvxbench.system.files import portable_name

_PLAIN = re.compile(r"[a-z0-9][a-z0-9_-]{0,59}")


def slug(text: str) -> str:
    """A name for `text` that is safe in any URL and file system, and differs for any other text.

    >>> slug("paper"), slug("solvers.greedy")
    ('paper', 'solvers-greedy--708fa9df')
    """
    if _PLAIN.fullmatch(text) and "--" not in text and portable_name(text) == text:
        return text
    stem = "-".join(re.findall(r"[a-z0-9]+", text.lower()))[:40] or "x"
    return f"{stem}--{hashlib.sha256(text.encode(errors='backslashreplace')).hexdigest()[:8]}"


def dataset_folder(board: Leaderboard) -> str:
    """The folder of a dataset's pages."""
    return f"datasets/{slug(board.title)}"


def has_pages(board: Leaderboard) -> bool:
    """Whether a dataset's puzzles get pages. They need the truth, and it must not be secret."""
    return board.dataset is not None and not board.manifest.secret


def puzzle_file(board: Leaderboard, info: PuzzleInfo, ending: str = ".html") -> str | None:
    """A puzzle's page or picture, if it has one."""
    return f"{dataset_folder(board)}/puzzles/{slug(info.id)}{ending}" if has_pages(board) else None


def level_link(board: Leaderboard, level: str) -> str:
    """A dataset's page, opened at one level."""
    return f"{dataset_folder(board)}/index.html#level-{slug(level)}"


def overall_path(track: str) -> str:
    """A track's overall table, without the extension of a download."""
    return f"tables/overall-{track}"


def benchmark_path(benchmark: Benchmark, *, latest: bool) -> str:
    """A benchmark's table, without the extension of a download."""
    return f"tables/benchmark-{benchmark.name if latest else benchmark.label}"


def solver_page(name: str) -> str:
    """An entry's page."""
    return f"solvers/{slug(name)}.html"
