"""The scores that the package carries, so that a newcomer gets a rank without a clone."""

import json
from pathlib import Path

from cvxbench.metrics import SCORER_VERSION
from cvxbench.results.measures import shown_on
from cvxbench.results.overall import Scores, Track
from cvxbench.store.benchmarks import Benchmark, definition
from cvxbench.system.files import write_atomically

DECIMALS = 7  # The paired test takes scores that are closer than 1e-6 for equal.


def published_scores(benchmark: Benchmark) -> Scores:
    """Those of a benchmark's ranked entries. Another scorer's would not compare, so they are left out."""
    path = _path(definition.SHIPPED, benchmark)
    stored = json.loads(path.read_bytes()) if path.is_file() else {}
    return dict(stored["entries"]) if stored.get("scorer") == SCORER_VERSION else {}


def scores_of(track: Track) -> Scores:
    """What is published of a ranking: the main scores of each ranked entry."""
    keys = [measure.key for measure in shown_on(track.name) if measure.leads]
    return {
        row.name: {
            board.manifest.digest: {key: row.base_scores(board, key).round(DECIMALS).tolist() for key in keys}
            for board in track.covered
        }
        for row in sorted(track.rows, key=lambda row: row.name)
        if row.rank
    }


def write_published(track: Track, folder: Path) -> None:
    """Write a benchmark's scores into the folder of a checkout's benchmarks, with a line for each entry."""
    assert track.benchmark
    compact = json.JSONEncoder(separators=(",", ":")).encode
    entries = ",\n".join(f"{compact(name)}:{compact(scores)}" for name, scores in scores_of(track).items())
    text = f'{{"scorer":{SCORER_VERSION},"entries":{{\n{entries}\n}}}}\n'
    write_atomically(_path(folder, track.benchmark), text)


def _path(folder: Path, benchmark: Benchmark) -> Path:
    return folder / "scores" / benchmark.file_name
