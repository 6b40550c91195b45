"""The scores that the package carries, and where a workspace's entries stand among them."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from cvxbench.errors import CvxbenchError
from cvxbench.results.leaderboard import as_recorded
from cvxbench.results.measures import shown_on
from cvxbench.results.overall import OverallRanking, PublishedResult, Scores, rank_benchmark
from cvxbench.results.records import Record, load_records
from cvxbench.scoring.metrics import SCORER_VERSION
from cvxbench.store.benchmarks import definition
from cvxbench.store.benchmarks.definition import Benchmark, find_benchmark
from cvxbench.store.dataset import kept_manifests
from cvxbench.system.files import StrPath, write_atomically

if TYPE_CHECKING:
    import pandas as pd

DECIMALS = 7  # The paired test takes scores that are closer than 1e-6 for equal.


def published_scores(benchmark: Benchmark) -> Scores:
    """Those of a benchmark's ranked entries. Another scorer's would not compare, so they are left out."""
    path = _path(definition.SHIPPED, benchmark)
    stored = json.loads(path.read_bytes()) if path.is_file() else {}
    return dict(stored["entries"]) if stored.get("scorer") == SCORER_VERSION else {}


def scores_of(overall: OverallRanking) -> Scores:
    """What is published of a ranking: the main scores of each ranked entry."""
    keys = [measure.key for measure in shown_on(overall.track) if measure.leads]
    return {
        row.name: {
            board.manifest.digest: {key: row.base_scores(board, key).round(DECIMALS).tolist() for key in keys}
            | {"cut_short": row.cut_short_on(board)}
            for board in overall.covered
        }
        for row in sorted(overall.rows, key=lambda row: row.name)
        if row.rank
    }


def write_published(overall: OverallRanking, folder: Path) -> None:
    """Write a benchmark's scores into the folder of a checkout's benchmarks, with a line for each entry."""
    assert overall.benchmark
    compact = json.JSONEncoder(separators=(",", ":")).encode
    entries = ",\n".join(f"{compact(name)}:{compact(scores)}" for name, scores in scores_of(overall).items())
    text = f'{{"scorer":{SCORER_VERSION},"entries":{{\n{entries}\n}}}}\n'
    write_atomically(_path(folder, overall.benchmark), text)


def _path(folder: Path, benchmark: Benchmark) -> Path:
    return folder / "scores" / benchmark.file_name


def rank_records(
    benchmark: Benchmark, records: Sequence[Record], root: StrPath, *, published: bool = True
) -> OverallRanking | None:
    """These records ranked by their stored scores, by default among the published entries."""
    digests = {member.digest for member in benchmark.datasets}
    boards = [as_recorded(m, records) for m in kept_manifests(root, quiet=True) if m.digest in digests]
    return rank_benchmark(benchmark, boards, published_scores(benchmark) if published else None)


def load_ranking(benchmark: StrPath | Benchmark, root: StrPath = ".", *, dev: bool = False) -> "pd.DataFrame":
    """A benchmark's ranking: a row for each published entry, and each of a workspace by its stored scores.

    An entry that lacks a puzzle has no mean and no rank. `digests` says which datasets the figures are for.
    Each score has its standard error in `NAME_se`. `cut_short` counts the answers that a cap or the clock cut
    short, among the `puzzles`. With `dev`, it is the ranking on the benchmark's dev split.
    """
    import pandas as pd

    found = find_benchmark(benchmark, root, dev=dev)
    if not (overall := rank_records(found, load_records(root), root)):
        raise CvxbenchError(
            f"no results for {found.label} here; run a solver with --benchmark {found.name} first"
        )
    rows, digests = [], {member.name: member.digest for member in found.datasets}
    for row in overall.rows:
        means: dict[str, float | None] = {}
        errors: dict[str, float | None] = {}
        for measure in shown_on(overall.track):
            means[measure.key], ends, errors[f"{measure.key}_se"] = row.figure(measure)
            if measure.key == "f1":
                means["f1_low"], means["f1_high"] = ends or (None, None)
        about = {"published": isinstance(row, PublishedResult), "marks": list(row.marks), "digests": digests}
        counts = dict(zip(("cut_short", "puzzles"), row.cut_short, strict=True))
        rows.append({"entry": row.name, "rank": row.rank, "tied": row.tied} | means | about | errors | counts)
    return pd.DataFrame(rows).astype({"rank": "Int64"} | dict.fromkeys(means | errors, "float"))
