"""The scores that the package carries, and where a workspace's entries stand among them."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cvxbench.errors import CvxbenchError
from cvxbench.results.leaderboard import Entry, as_recorded
from cvxbench.results.overall import OverallRanking, PublishedResult, Scores, rank_benchmark
from cvxbench.results.records import Record, load_records
from cvxbench.scoring.metrics import SCORER_VERSION
from cvxbench.store.benchmarks import definition
from cvxbench.store.benchmarks.definition import Benchmark, find_benchmark
from cvxbench.store.dataset import kept_manifests
from cvxbench.store.manifest import Manifest, PuzzleInfo
from cvxbench.system.files import StrPath, write_atomically

if TYPE_CHECKING:
    import pandas as pd

DECIMALS = 7  # The paired test takes scores that are closer than 1e-6 for equal.
_FACTS = ("id", "base", "level", "xi", "pieces")  # of each puzzle


def published_scores(benchmark: Benchmark) -> Scores:
    """Those of a benchmark's ranked entries."""
    return dict(_stored(benchmark).get("entries", {}))


def published_manifests(benchmark: Benchmark) -> list[Manifest]:
    """Enough of its datasets' manifests to rank the published entries where nothing is built."""
    puzzles = _stored(benchmark).get("puzzles", {})
    return [
        Manifest(
            name=member.name, version=1, digest=member.digest, recipe=member.recipe,
            puzzles=[PuzzleInfo(**dict(zip(_FACTS, row, strict=True))) for row in puzzles[member.digest]],
        )
        for member in benchmark.datasets
        if member.digest and member.digest in puzzles
    ]  # fmt: skip


def _stored(benchmark: Benchmark) -> dict[str, Any]:
    """Another scorer's figures would not compare, so they are left out."""
    path = _path(definition.SHIPPED, benchmark)
    stored = json.loads(path.read_bytes()) if path.is_file() else {}
    return stored if stored.get("scorer") == SCORER_VERSION else {}


def scores_of(overall: OverallRanking) -> Scores:
    """What is published of a ranking: the main scores of each ranked entry."""
    keys = [measure.key for measure in overall.measures if measure.leads]

    def columns(entry: Entry) -> dict[str, list[float]]:
        results = entry.results.values()
        scores = {key: [round(getattr(r.score, key) or 0.0, DECIMALS) for r in results] for key in keys}
        return scores | {"cut_short": [int(result.cut_short is not None) for result in results]}

    ranked = sorted((row for row in overall.rows if row.rank), key=lambda row: row.name)
    return {row.name: {b.manifest.digest: columns(row.entries[b]) for b in overall.covered} for row in ranked}


def write_published(overall: OverallRanking, folder: Path) -> None:
    """Write a benchmark's scores into the folder of a checkout's benchmarks, with a line for each entry."""
    assert overall.benchmark
    compact = json.JSONEncoder(separators=(",", ":")).encode
    entries = ",\n".join(f"{compact(name)}:{compact(scores)}" for name, scores in scores_of(overall).items())
    puzzles = {
        board.manifest.digest: [[getattr(info, fact) for fact in _FACTS] for info in board.manifest.puzzles]
        for board in overall.covered
    }
    text = f'{{"scorer":{SCORER_VERSION},"puzzles":{compact(puzzles)},\n"entries":{{\n{entries}\n}}}}\n'
    write_atomically(_path(folder, overall.benchmark), text)


def _path(folder: Path, benchmark: Benchmark) -> Path:
    return folder / "scores" / benchmark.file_name


def rank_records(
    benchmark: Benchmark,
    records: Sequence[Record],
    root: StrPath,
    *,
    published: bool = True,
    compatibilities: bool = False,
) -> OverallRanking | None:
    """These records ranked by their stored scores, by default among the published entries."""
    digests = {member.digest for member in benchmark.datasets}
    manifests = {m.digest: m for m in (*published_manifests(benchmark), *kept_manifests(root, quiet=True))}
    boards = [as_recorded(manifest, records) for manifest in manifests.values() if manifest.digest in digests]
    if compatibilities:
        return rank_benchmark(benchmark, [board.of_compatibilities for board in boards])
    return rank_benchmark(benchmark, boards, published_scores(benchmark) if published else None)


def load_ranking(
    benchmark: StrPath | Benchmark, root: StrPath = ".", *, dev: bool = False, compatibilities: bool = False
) -> "pd.DataFrame":
    """A benchmark's ranking: a row for each published entry, and each of a workspace by its stored scores.

    An entry that lacks a puzzle has no mean and no rank. `digests` says which datasets the figures are for.
    Each score has its standard error in `NAME_se`. `cut_short` counts the answers that a cap or the clock cut
    short, among the `puzzles`. With `dev`, it is the ranking on the benchmark's dev split.
    With `compatibilities`, it is that of the compatibilities that ran alone, by `top_1` and `top_5`.
    """
    import pandas as pd

    found = find_benchmark(benchmark, root, dev=dev)
    if not (overall := rank_records(found, load_records(root), root, compatibilities=compatibilities)):
        raise CvxbenchError(
            f"no results for {found.label} here; run a solver with --benchmark {found.name} first"
        )
    rows, digests = [], {member.name: member.digest for member in found.datasets}
    for row in overall.rows:
        means: dict[str, float | None] = {}
        errors: dict[str, float | None] = {}
        for measure in overall.measures:
            means[measure.key], ends, errors[f"{measure.key}_se"] = row.figure(measure)
            if measure.key == row.deciding[0]:
                means[f"{measure.key}_low"], means[f"{measure.key}_high"] = ends or (None, None)
        about = {"published": isinstance(row, PublishedResult), "marks": list(row.marks), "digests": digests}
        counts = dict(zip(("cut_short", "puzzles"), row.cut_short, strict=True))
        rows.append({"entry": row.name, "rank": row.rank, "tied": row.tied} | means | about | errors | counts)
    return pd.DataFrame(rows).astype({"rank": "Int64"} | dict.fromkeys(means | errors, "float"))
